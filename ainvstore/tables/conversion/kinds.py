"""Telling what kind of value a caller gave.

pandas, polars and Arrow are known by their types' names, so that none of them is imported for a caller who does not
use it.
"""

import datetime
import io
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ainvstore.errors import UsageError

MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_LONGEST_SHOWN = 40  # characters of a refused value


def refusal(what: str, expected: str, value: object) -> UsageError:
    found = "None" if value is None else type(value).__name__
    if isinstance(value, str | int | float) and len(repr(value)) <= _LONGEST_SHOWN:
        found = f"the {found} {value!r}"
    elif isinstance(value, np.ndarray):
        found += f" of {value.dtype} with the shape {value.shape}"
    elif isinstance(value, io.IOBase):
        found += "; a file is given by its name"
    return UsageError(f"{what} must be {expected}, not {found}")


def is_from(library: str, value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def is_arrow_array(value: object) -> bool:
    return is_from("pyarrow", value) and hasattr(value, "null_count")


def is_sparse(value: object) -> bool:
    return is_from("scipy", value) and hasattr(value, "toarray")


def is_missing(value: object) -> bool:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return type(value).__name__ in MISSING_TYPES


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def is_sequence(value: object) -> bool:
    """Say whether iterating over this gives its values, in an order that the caller chose."""
    others = (str, bytes, bytearray, set, frozenset, Mapping, io.IOBase)
    return isinstance(value, Iterable) and not isinstance(value, others) and not is_sparse(value)


def has_index(value: object) -> bool:
    """Say whether this is a pandas Series or data frame."""
    return is_from("pandas", value) and hasattr(type(value), "iloc")


def frame_columns(value: Any) -> list[tuple[object, Any]] | None:
    """Return the name and the values of each column, or None if this is no data frame or Arrow table."""
    if has_index(value) and value.ndim == 2:
        return list(value.items())
    if is_from("polars", value) and hasattr(type(value), "get_columns"):
        return [(series.name, series) for series in value.get_columns()]
    if is_from("pyarrow", value) and hasattr(value, "column_names"):
        return list(zip(value.column_names, value.columns, strict=True))
    return None
