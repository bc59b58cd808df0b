"""Tables whose columns have types: sequences, pandas, Arrow and Parquet."""

import datetime
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from numbers import Integral, Real
from typing import IO, TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ainvstore.errors import DataError
from ainvstore.kernels import text as kernels
from ainvstore.tables.conversion.kinds import is_arrow_array, is_missing
from ainvstore.tables.conversion.scalars import plain
from ainvstore.tables.conversion.sequences import Column, as_column, refuse_cells, without_dictionary
from ainvstore.tables.table import Batch, Table
from ainvstore.workspace.vectors import Array, spans

if TYPE_CHECKING:
    import pyarrow as pa

_EXACT_SINGLE = 2**24  # whole numbers below these are exact in single and in double precision
_EXACT_DOUBLE = 2**53
_QUICK_INTEGERS = 10**18  # the kernel writes those below this
_ARROW_DECIMALS = 1e10  # from here on Arrow writes an exponent, which would spoil a whole number
_MOST_BATCH_BYTES = 2**31  # a cell's offsets have 32 bits
_PARQUET_BUFFER = 1 << 20  # bytes


class _Packed(NamedTuple):
    """Texts end to end: number i is data[offsets[i]:offsets[i + 1]]."""

    offsets: Array
    data: Array


def as_text(value: object) -> str:
    """Return the text of one cell. A whole number has no decimals, unless it is too large to be trusted."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, np.timedelta64):  # which is an Integral, but means nothing without its unit
        return "" if is_missing(value) else str(value)
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite() and value == int(value):
        return str(int(value))
    if isinstance(value, Real):
        return _float_text(float(value), is_single=isinstance(value, np.float32))
    if is_missing(value):
        return ""
    if hasattr(value, "as_py"):  # a scalar of Arrow
        return as_text(plain(value))
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _float_text(number: float, is_single: bool) -> str:
    if math.isnan(number):
        return ""
    if not number.is_integer():
        return repr(number)
    exact_below = _EXACT_SINGLE if is_single else _EXACT_DOUBLE
    if abs(number) < exact_below:
        return str(int(number))
    # With an exponent it reads back as a measurement, and is refused as a rounded ID.
    return f"{number:.6E}" if is_single else f"{number:.16E}"


def _pack_objects(values: Iterable[object]) -> _Packed:
    try:
        texts = [as_text(value).encode() for value in values]
    except UnicodeEncodeError as error:
        raise DataError(f"the value {error.object!r} is not valid Unicode text") from None
    offsets = np.cumsum([0, *map(len, texts)], dtype=np.int64)
    return _Packed(offsets, np.frombuffer(b"".join(texts), np.uint8))


def _pack_numbers(values: Array) -> _Packed | None:
    """Write numbers quickly if all are whole and not negative, or NaN."""
    if values.dtype.kind == "f":
        unknown = np.isnan(values)
        limit = 2 ** (np.finfo(values.dtype).nmant + 1)  # below which whole numbers are exact
    else:
        unknown = np.zeros(len(values), bool)
        limit = _QUICK_INTEGERS
    known = np.where(unknown, 0, values)
    largest = known.max(initial=0).item()
    if known.min(initial=0) < 0 or largest >= limit:
        return None
    whole = known.astype(np.int64)
    if np.any(whole != known):
        return None
    digits = np.zeros((len(values), len(str(int(largest)))), np.uint8)
    kernels.write_integers(np.where(unknown, -1, whole), digits)
    return _Packed(*kernels.pack_labels(digits))


def _pack_arrow(column: "pa.Array | pa.ChunkedArray") -> _Packed:
    import pyarrow as pa

    column = without_dictionary(column)
    if pa.types.is_floating(column.type):
        return pack(column.to_numpy(zero_copy_only=False))
    if pa.types.is_duration(column.type):  # Arrow would write a bare count
        return _pack_objects(column.to_numpy(zero_copy_only=False))
    if pa.types.is_decimal(column.type):
        return _pack_objects(column.to_pylist())
    try:
        column = column.cast(pa.large_string())
        if column.null_count:
            column = column.fill_null("")
        column.validate(full=True)
    except pa.ArrowException as error:
        raise DataError(f"a column of type {column.type} cannot be read as text: {error}") from None
    _, offset_buffer, data = column.buffers()
    # A slice of an array shares the buffers of the whole.
    offsets = np.frombuffer(offset_buffer, np.int64)[column.offset : column.offset + len(column) + 1]
    start, end = offsets[0], offsets[-1]
    return _Packed(offsets - start, np.frombuffer(data or b"", np.uint8)[start:end])


def pack(column: Column) -> _Packed:
    """Return any column as UTF-8 text."""
    if is_arrow_array(column):
        return _pack_arrow(column)
    if type(column) is not np.ndarray or column.dtype.kind not in "iuf":
        return _pack_objects(column)
    packed = _pack_numbers(column)
    if packed is not None:
        return packed
    if column.dtype != np.float64 or np.any(np.abs(column) >= _ARROW_DECIMALS):
        return _pack_objects(column)
    import pyarrow as pa

    return _pack_arrow(pa.array(column, from_pandas=True).cast(pa.large_string()))


def make_batch(columns: Sequence[Column], first: int, lines: Sequence[int] = ()) -> Batch:
    """The rows are numbered from `first`, unless their `lines` are given."""
    packed = [pack(column) for column in columns]
    cells = np.empty((len(columns[0]), len(columns), 2), np.int32)
    if sum(len(data) for _, data in packed) >= _MOST_BATCH_BYTES:
        raise DataError(f"the rows from {first} on hold cells of many kilobytes, which is beyond the limit")
    at = 0
    for j, (offsets, data) in enumerate(packed):
        cells[:, j, 0], cells[:, j, 1] = offsets[:-1] + at, offsets[1:] + at
        at += len(data)
    text = np.concatenate([data for _, data in packed])
    kernels.trim_cells(text, cells)
    return Batch(text, cells, np.array(lines) if lines else np.arange(first, first + len(cells)))


def _is_arrow_text(kind: "pa.DataType") -> bool:
    from pyarrow import types

    return any(
        is_of(kind) for is_of in (types.is_dictionary, types.is_string, types.is_large_string, types.is_string_view)
    )


class FrameTable(Table):
    def __init__(
        self, names: Sequence[object], columns: Sequence[object], name: str = "the table", lines: Sequence[int] = ()
    ) -> None:
        self.name = name
        self.unit = "row"
        self.sample = []
        self.lines = lines
        self.names = [str(label).strip() for label in names]
        self.width = len(names)
        self.columns = [as_column(column, f"column {label!r}") for label, column in zip(names, columns, strict=True)]
        if len({len(column) for column in self.columns}) > 1:
            sizes = ", ".join(f"{label} has {len(c):,}" for label, c in zip(self.names, self.columns, strict=True))
            raise DataError(f"the columns differ in length: {sizes}")

    def is_typed_as_text(self, column: int) -> bool:
        cells: Any = self.columns[column]
        if is_arrow_array(cells):
            return _is_arrow_text(cells.type)
        if isinstance(cells, np.ndarray) and cells.dtype != object:
            return cells.dtype.kind in "UST"
        return all(isinstance(cell, str | bytes) or as_text(cell) == "" for cell in cells)

    def _described(self, column: int) -> str:
        return f"column {self.names[column] if self.names else column + 1} of {self.name}"

    def batches(self, columns: Sequence[int], rows: int, needed: int | None = None) -> Iterator[Callable[[], Batch]]:
        for j in columns:
            if isinstance(self.columns[j], list | np.ndarray):
                refuse_cells(self.columns[j], self._described(j), "one value in each row")
        self.expected_rows = len(self.columns[0])
        for low, high in spans(self.expected_rows, rows):
            yield partial(make_batch, [self.columns[j][low:high] for j in columns], low + 1, self.lines[low:high])


class ParquetTable(Table):
    buffer_bytes = 5 * _PARQUET_BUFFER  # with a page and its dictionary, packed and unpacked

    def __init__(self, file: IO[bytes], name: str) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        self.name = name
        self.unit = "row"
        self.sample = []
        try:
            self.parquet = pq.ParquetFile(file, buffer_size=_PARQUET_BUFFER, pre_buffer=False)
            self.names = list(self.parquet.schema_arrow.names)
        except (pa.ArrowException, OSError, ValueError) as error:
            raise self._damaged(error) from None
        self.width = len(self.names)

    def is_typed_as_text(self, column: int) -> bool:
        return _is_arrow_text(self.parquet.schema_arrow.types[column])

    def _damaged(self, error: Exception) -> DataError:
        return DataError(f"{self.name} is a damaged Parquet file: {' '.join(str(error).split())}")

    def batches(self, columns: Sequence[int], rows: int, needed: int | None = None) -> Iterator[Callable[[], Batch]]:
        import pyarrow as pa

        assert self.names is not None
        names = [self.names[j] for j in columns]
        first = 1
        self.expected_rows = self.parquet.metadata.num_rows
        try:
            for part in self.parquet.iter_batches(rows, columns=list(dict.fromkeys(names)), use_threads=False):
                yield partial(make_batch, [part.column(name) for name in names], first)
                first += part.num_rows
        except (pa.ArrowException, OSError, KeyError) as error:
            raise self._damaged(error) from None
