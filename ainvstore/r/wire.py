"""The messages between R and Python, the same on both routes. r_wrapper/R/wire.R is the other half.

A value is a little-endian int32 kind, a float64 length, and its elements. Text is UTF-8, each string ended by a zero
byte, and its length counts bytes. A list is its names and then its values.
"""

import struct
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ainvstore.kernels.text import pack_labels
from ainvstore.pedigree.labels import byte_matrix
from ainvstore.r.conversion import LARGEST_INTEGER
from ainvstore.tables.table import arrow_strings
from ainvstore.workspace.vectors import Array, as_bytes

if TYPE_CHECKING:
    import pyarrow as pa

Piece: TypeAlias = bytes | memoryview
#: What an operation returns, which R gets as a named list.
Result: TypeAlias = dict[str, Any]

NULL, LOGICAL, INTEGER, DOUBLE, TEXT, LIST = range(6)
_ELEMENTS = {LOGICAL: "<i4", INTEGER: "<i4", DOUBLE: "<f8", TEXT: "u1"}
_HEAD = struct.Struct("<id")
_NA = -(2**31)
_SHORT = 1 << 14  # bytes of text that are not worth an Arrow array


def _strings(data: Array) -> "list[str] | pa.Array":
    if len(data) < _SHORT:
        return data.tobytes().decode().split("\0")[:-1]
    ends = np.flatnonzero(data == 0)
    return arrow_strings(np.r_[0, ends - np.arange(len(ends))], data[data != 0])


def _decode(message: memoryview, at: int) -> tuple[Any, int]:
    """Return the value that starts at byte `at`, and where it ends."""
    kind, length = _HEAD.unpack_from(message, at)
    at += _HEAD.size
    if kind == NULL:
        return None, at
    if kind == LIST:
        names, at = _decode(message, at)
        items = {}
        for name in names if isinstance(names, list) else names.to_pylist():
            items[name], at = _decode(message, at)
        return items, at
    values = np.frombuffer(message, _ELEMENTS[kind], int(length), at).copy()
    at += values.nbytes
    if kind == TEXT:
        return _strings(values), at
    if kind != DOUBLE and (values == _NA).any():
        return np.where(values == _NA, np.nan, values), at
    return values.astype(bool) if kind == LOGICAL else values, at


def decode(message: bytes | bytearray | memoryview) -> Any:
    """Return None, an array (NA is NaN), a list or Arrow array of strings (NA is empty), or a dict."""
    value, _ = _decode(memoryview(message), 0)
    return value


def _encode_labels(labels: Array) -> list[Piece]:
    # Packing drops zero bytes, so each label is ended by a 1 until it is packed. No ID holds a control character.
    marked = np.pad(byte_matrix(labels), ((0, 0), (0, 1)), constant_values=1)
    _, data = pack_labels(marked)
    data[data == 1] = 0
    return [_HEAD.pack(TEXT, len(data)), as_bytes(data)]


def _encode_strings(strings: Array) -> list[Piece]:
    text = "".join(f"{item}\0" for item in strings).encode(errors="replace")
    return [_HEAD.pack(TEXT, len(text)), text]


def _encode_numbers(values: Array) -> list[Piece]:
    if values.dtype.kind == "b":
        kind = LOGICAL
    elif values.dtype.kind in "iu" and values.max(initial=0) <= LARGEST_INTEGER:
        kind = INTEGER
    else:
        kind = DOUBLE
    by_columns = values.astype(_ELEMENTS[kind], copy=False).ravel("F")
    return [_HEAD.pack(kind, values.size), as_bytes(by_columns)]


def encode(value: object) -> list[Piece]:
    """Return the pieces of a message."""
    if value is None:
        return [_HEAD.pack(NULL, 0)]
    if isinstance(value, dict):
        pieces = [_HEAD.pack(LIST, len(value)), *encode(list(value))]
        for item in value.values():
            pieces += encode(item)
        return pieces
    textual = isinstance(value, str) or (isinstance(value, list | tuple) and all(isinstance(x, str) for x in value))
    values = np.atleast_1d(np.asarray(value, object if textual else None))
    if values.dtype.kind == "S":
        return _encode_labels(values)
    if values.dtype.kind in "OU":
        return _encode_strings(values)
    return _encode_numbers(values)


def dense(values: Array, **more: object) -> Result:
    """Return a matrix as R's from_dense takes it."""
    return {"x": values, "dim": np.array(values.shape), **more}
