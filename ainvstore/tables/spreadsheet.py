"""One sheet of an xlsx workbook as comma-separated text, a line for each row."""

import csv
import datetime
import errno
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

from ainvstore.errors import DataError
from ainvstore.tables.frames import as_text
from ainvstore.tables.table import DATE_MARK

if TYPE_CHECKING:
    from openpyxl import Workbook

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


@contextmanager
def _workbook(file: IO[bytes], name: str) -> Iterator["Workbook"]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which do not matter here
        try:
            yield openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
            if _is_system_failure(error):
                raise
            raise DataError(f"{name} is a zip file, but not a readable xlsx workbook ({error})") from None


def sheet_titles(file: IO[bytes], name: str) -> list[str]:
    with _workbook(file, name) as book:
        titles = [page.title for page in book.worksheets]
    if not titles:
        raise DataError(f"{name} is a workbook without a sheet of cells")
    return titles


def copy_sheet(file: IO[bytes], name: str, sheet: str, out: IO[bytes]) -> None:
    text = io.TextIOWrapper(out, "utf-8", newline="")
    with _workbook(file, name) as book:
        page = book[sheet]
        page.reset_dimensions()  # some writers state them wrongly
        _write_rows(page.iter_rows(values_only=True), text)
    text.detach()
