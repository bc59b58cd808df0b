"""One sheet of an xlsx workbook as comma-separated text, a line for each row."""

import csv
import datetime
import io
import warnings
from typing import IO

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.spelling import option
from ainvstore.tables.frames import as_text
from ainvstore.tables.table import DATE_MARK
from ainvstore.wording import some


def _cell(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return DATE_MARK + str(value)
    if isinstance(value, int | float) and abs(value) >= 1e15:  # a spreadsheet keeps 15 digits
        return f"{value:.14E}"
    return " ".join(as_text(value).splitlines())


def copy_sheet(file: IO[bytes], name: str, sheet: str | None, out: IO[bytes]) -> None:
    import openpyxl

    text = io.TextIOWrapper(out, "utf-8", newline="")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which do not matter here
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            if sheet is None or sheet in titles:
                page = book[sheet or titles[0]]
                page.reset_dimensions()  # some writers state them wrongly
                writer, width = csv.writer(text, lineterminator="\n"), 3
                for row in page.iter_rows(values_only=True):
                    width = max(width, len(row))
                    writer.writerow([*map(_cell, row), *[""] * (width - len(row))])
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
            if isinstance(error, OSError) and error.errno and error.errno != 22:
                raise
            raise DataError(f"{name} is a zip file, but not a readable xlsx workbook ({error})") from None
    text.detach()
    if sheet is not None and sheet not in titles:
        raise UsageError(f"{name} has no sheet {sheet!r}; it has {some(titles)}")
    if sheet is None and len(titles) > 1:
        notes.note(f"{name}: read the first sheet, {titles[0]}; {option('sheet')} chooses another ({some(titles[1:])})")
