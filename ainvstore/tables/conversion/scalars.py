"""Single values: flags, numbers, text, IDs and paths."""

import os
import uuid
from numbers import Integral
from typing import Any

import numpy as np

from ainvstore.errors import UsageError
from ainvstore.paths import PathName
from ainvstore.tables.conversion.kinds import TIMES, is_missing, is_number, refusal

_PATHS = (str, bytes, os.PathLike)
_SURELY_EXACT = 2**24  # whole numbers below this are exact even in single precision


def plain(value: Any) -> object:
    """Return a scalar of NumPy or Arrow as Python's own, and anything else as it is."""
    if is_missing(value):
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()])
    if isinstance(value, np.generic) and not isinstance(value, TIMES):  # a time's item may be a bare count
        return value.item()
    return value.as_py() if hasattr(type(value), "as_py") else value


def flag(value: object, what: str) -> bool:
    """Text is refused, since "False" would be true."""
    single = plain(value)
    if isinstance(single, int | float) and single in (0, 1):
        return bool(single)
    raise refusal(what, "true or false", value)


def number(value: object, what: str, expected: str = "a number") -> float:
    single: Any = plain(value)
    if not is_number(single):
        raise refusal(what, expected, value)
    return int(single) if isinstance(single, Integral) else float(single)


def whole(value: object, what: str) -> int:
    single = number(value, what, "a whole number")
    if isinstance(single, float) and not single.is_integer():
        raise refusal(what, "a whole number", value)
    return int(single)


def text(value: object, what: str) -> str:
    single = plain(value)
    if not isinstance(single, str):
        raise refusal(what, "text", value)
    return single


def size(value: object, what: str) -> str | float:
    single = plain(value)
    return single if isinstance(single, str) else number(value, what, 'a number of bytes, or text such as "2GB"')


def label(value: object, what: str, expected: str = "text or a number") -> object:
    """Return one ID, code or name of a column."""
    single = plain(value)
    if isinstance(single, bytes):
        return single.decode(errors="surrogateescape")
    if isinstance(single, float) and single.is_integer() and abs(single) < _SURELY_EXACT:
        return int(single)
    if is_number(single):
        return value if isinstance(value, np.float32) else single  # its precision tells whether it was rounded
    if isinstance(single, str):
        return single
    raise refusal(what, expected, value)


def one_id(value: object, what: str) -> object:
    if isinstance(value, tuple | uuid.UUID):
        return value
    return label(value, what, "one ID")


def is_path_like(value: object) -> bool:
    return isinstance(value, _PATHS)


def path(value: object, what: str) -> PathName:
    if not isinstance(value, _PATHS):
        raise refusal(what, "a path", value)
    name = str(os.fsdecode(value))
    if "\0" in name:
        raise UsageError(f"{what} must be a path, and no path has a NUL character")
    # A Path stays one, since Path("-") is a file and "-" is a stream.
    return value if isinstance(value, os.PathLike) and isinstance(os.fspath(value), str) else name
