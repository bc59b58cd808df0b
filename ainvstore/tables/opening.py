"""Opening any source as a table."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from ainvstore.errors import DataError, UsageError
from ainvstore.tables.delimited import TextTable
from ainvstore.tables.frames import FrameTable, ParquetTable
from ainvstore.tables.table import Dialect, Recogniser, Table

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_UNREADABLE = {
    HDF5_MARK: "an HDF5 file, not a table",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook; save it as xlsx or CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or pack it with gzip",
}


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _frame(source: Any) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, Mapping):
        return FrameTable(list(source), list(source.values()))
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        names, columns = list(source.columns), [source.iloc[:, j] for j in range(source.shape[1])]
        index = source.index
        if index.nlevels == 1 and index.name not in names and (index.name or type(index).__name__ != "RangeIndex"):
            names, columns = [*names, source.index.name or ""], [*columns, source.index.to_series()]
        table = FrameTable(names, columns, "the data frame")
        if names[: source.shape[1]] == list(range(source.shape[1])):  # read without a header
            table.names, table.width = None, source.shape[1]
        return table
    if hasattr(source, "__arrow_c_stream__"):
        import pyarrow as pa

        arrow = pa.table(source)
        return FrameTable(arrow.column_names, arrow.columns)
    raise UsageError(f"expected a path, a data frame, an Arrow table or a dict of columns, not {type(source).__name__}")


@contextmanager
def open_table(
    source: Any, dialect: Dialect, recognise: Recogniser, least: int, scratch: Path | None = None
) -> Iterator[Table]:
    """Open a path, "-" for standard input, or a table in memory. A file's kind is told from its first bytes."""
    if not is_path(source):
        yield _frame(source)
        return
    name = "standard input" if source == "-" else os.fspath(source)
    with ExitStack() as stack:

        def spool() -> IO[bytes]:
            return stack.enter_context(tempfile.TemporaryFile(dir=scratch))

        try:
            file: IO[bytes] = sys.stdin.buffer if source == "-" else stack.enter_context(open(source, "rb"))
        except OSError as error:
            raise DataError(f"{name} cannot be read: {error.strerror}") from None
        if source == "-" or not file.seekable():
            shutil.copyfileobj(file, file := spool())
        file.seek(0)
        head = file.read(8)
        for mark, what in _UNREADABLE.items():
            if head.startswith(mark):
                raise DataError(f"{name} is {what}")
        if head.startswith(b"PAR1\x15"):
            yield ParquetTable(file, name)
        elif head.startswith(b"PK\x03\x04"):
            from ainvstore.tables.spreadsheet import copy_sheet

            copy_sheet(file, name, dialect.sheet, text := spool())
            yield TextTable(text, name, replace(dialect, separator=",", encoding=None), recognise, least, "row")
        elif dialect.sheet is not None:
            raise UsageError(f"--sheet is for xlsx workbooks, and {name} is not one")
        else:
            yield TextTable(file, name, dialect, recognise, least)
