"""The messages between R and Python, the same on both routes. r_wrapper/R/wire.R is the other half.

A value is a little-endian int32 kind, a float64 length, and its elements. Text is UTF-8, each string ended by a zero
byte, and its length counts bytes. A list is its names and then its values.
"""

import struct
from typing import Any

import numpy as np

from ainvstore.kernels.text import pack_labels
from ainvstore.pedigree.labels import byte_matrix
from ainvstore.tables.table import arrow_strings
from ainvstore.workspace.vectors import Array, as_bytes

NULL, LOGICAL, INTEGER, DOUBLE, TEXT, LIST = range(6)
_HEAD = struct.Struct("<id")
_NA = -(2**31)
_SHORT = 1 << 14  # bytes of text that are not worth an Arrow array


def _strings(data: Array) -> Any:
    if len(data) < _SHORT:
        return data.tobytes().decode().split("\0")[:-1]
    ends = np.flatnonzero(data == 0)
    return arrow_strings(np.r_[0, ends - np.arange(len(ends))], data[data != 0])


def _decode(message: memoryview, at: int) -> tuple[Any, int]:
    kind, length = _HEAD.unpack_from(message, at)
    at, length = at + _HEAD.size, int(length)
    if kind == NULL:
        return None, at
    if kind == LIST:
        names, at = _decode(message, at)
        items = {}
        for name in names if isinstance(names, list) else names.to_pylist():
            items[name], at = _decode(message, at)
        return items, at
    values = np.frombuffer(message, {DOUBLE: "<f8", TEXT: "u1"}.get(kind, "<i4"), length, at).copy()
    at += values.nbytes
    if kind == TEXT:
        return _strings(values), at
    if kind != DOUBLE and (values == _NA).any():
        return np.where(values == _NA, np.nan, values), at
    return values.astype(bool) if kind == LOGICAL else values, at


def decode(message: bytes | bytearray | memoryview) -> Any:
    """Return None, an array (NA is NaN), a list or Arrow array of strings (NA is empty), or a dict."""
    return _decode(memoryview(message), 0)[0]


def encode(value: Any) -> list[Any]:
    """Return the pieces of a message."""
    if value is None:
        return [_HEAD.pack(NULL, 0)]
    if isinstance(value, dict):
        return [
            _HEAD.pack(LIST, len(value)),
            *encode([*value]),
            *(piece for item in value.values() for piece in encode(item)),
        ]
    textual = isinstance(value, str) or (isinstance(value, list | tuple) and all(isinstance(x, str) for x in value))
    values = np.atleast_1d(np.asarray(value, object if textual else None))
    if values.dtype.kind == "S":
        marked = np.pad(byte_matrix(values), ((0, 0), (0, 1)), constant_values=1)
        data = pack_labels(marked)[1]
        data[data == 1] = 0  # no ID holds a control character
        return [_HEAD.pack(TEXT, len(data)), as_bytes(data)]
    if values.dtype.kind in "OU":
        text = "".join(f"{item}\0" for item in values).encode(errors="replace")
        return [_HEAD.pack(TEXT, len(text)), text]
    whole = values.dtype.kind in "iu" and values.max(initial=0) < 2**31
    kind = LOGICAL if values.dtype.kind == "b" else INTEGER if whole else DOUBLE
    return [
        _HEAD.pack(kind, values.size),
        as_bytes(values.astype("<f8" if kind == DOUBLE else "<i4", copy=False).ravel("F")),
    ]
