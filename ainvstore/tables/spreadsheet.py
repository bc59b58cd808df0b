"""One sheet of an xlsx workbook as comma-separated text, a line for each row."""

import csv
import datetime
import errno
import io
import warnings
from collections.abc import Iterable
from typing import IO

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.spelling import option
from ainvstore.tables.frames import as_text
from ainvstore.tables.table import DATE_MARK
from ainvstore.wording import some

_ROUNDED_FROM = 1e15  # a spreadsheet keeps 15 digits
_LEAST_WIDTH = 3  # the animal, its sire and its dam


def _cell(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return DATE_MARK + str(value)
    if isinstance(value, int | float) and abs(value) >= _ROUNDED_FROM:
        return f"{value:.14E}"
    return " ".join(as_text(value).splitlines())


def _write_rows(rows: Iterable[tuple[object, ...]], out: IO[str]) -> None:
    """A workbook leaves out the empty cells at a row's end, so each row is padded to the widest so far."""
    writer = csv.writer(out, lineterminator="\n")
    width = _LEAST_WIDTH
    for row in rows:
        width = max(width, len(row))
        padding = [""] * (width - len(row))
        writer.writerow([*map(_cell, row), *padding])


def _is_system_failure(error: Exception) -> bool:
    """EINVAL is none: it comes of seeking to an offset that a damaged zip file gave."""
    return isinstance(error, OSError) and bool(error.errno) and error.errno != errno.EINVAL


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
                _write_rows(page.iter_rows(values_only=True), text)
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
            if _is_system_failure(error):
                raise
            raise DataError(f"{name} is a zip file, but not a readable xlsx workbook ({error})") from None
    text.detach()
    if sheet is not None and sheet not in titles:
        raise UsageError(f"{name} has no sheet {sheet!r}; it has {some(titles)}")
    if sheet is None and len(titles) > 1:
        notes.note(f"{name}: read the first sheet, {titles[0]}; {option('sheet')} chooses another ({some(titles[1:])})")
