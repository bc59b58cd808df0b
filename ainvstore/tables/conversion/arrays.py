"""Vectors and matrices of numbers."""

from typing import Any

import numpy as np

from ainvstore.errors import UsageError
from ainvstore.tables.conversion.kinds import (
    TIMES,
    frame_columns,
    is_arrow_array,
    is_from,
    is_number,
    is_sequence,
    is_sparse,
    refusal,
)
from ainvstore.tables.conversion.scalars import plain
from ainvstore.tables.conversion.sequences import as_column, without_dictionary
from ainvstore.workspace.sparse import require_valid
from ainvstore.workspace.vectors import Array


def _from_cells(cells: Array, what: str) -> Array:
    """Convert objects or text one by one, so that the first that is no number can be named."""
    found = np.empty(cells.shape)
    for place, cell in np.ndenumerate(cells):
        single: Any = plain(cell)
        if isinstance(single, TIMES):
            raise refusal(f"each value of {what}", "a number", cell)
        try:
            found[place] = np.nan if single is None else float(single)
        except (TypeError, ValueError, OverflowError):
            raise refusal(f"each value of {what}", "a number", single) from None
    return found


def _as_array(values: Any, what: str) -> Array:
    if isinstance(values, np.ndarray | np.generic) or is_number(plain(values)):
        return np.asarray(values if isinstance(values, np.ndarray) else plain(values))
    is_column = is_from("pandas", values) or is_from("polars", values) or is_arrow_array(values)
    if hasattr(type(values), "__array__") and not is_column:
        return np.asarray(values)
    cells: Any = as_column(values, what, "numbers")
    if is_arrow_array(cells):
        return np.asarray(without_dictionary(cells).to_numpy(zero_copy_only=False))
    if isinstance(cells, np.ndarray):
        return cells
    # NumPy would drop the mask of a value or a row, and count a time difference in its unit.
    is_simple = all(kind in (int, float, bool, list, tuple, np.float64, np.ndarray) for kind in set(map(type, cells)))
    rows = cells if is_simple else [numbers(cell, what) if is_sequence(plain(cell)) else plain(cell) for cell in cells]
    try:
        return np.array(rows)
    except ValueError:
        raise UsageError(
            f"{what} must be numbers in rows of one length, not a ragged {type(values).__name__}"
        ) from None


def numbers(values: Any, what: str) -> Array:
    """Return a number, vector or matrix as float64. True is 1, and a missing or masked value is NaN."""
    if is_sparse(values):
        require_valid(values, what)
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray) and not values.dtype.names:
        return np.where(np.ma.getmaskarray(values), np.nan, numbers(np.asarray(values.filled(0)), what))
    columns = frame_columns(values)
    if columns:
        return np.column_stack([numbers(cells, f"column {name!r} of {what}") for name, cells in columns])
    array = _as_array(values, what)
    if array.dtype.kind in "biuf":
        return np.asarray(array, np.float64)
    if array.dtype.kind in "OUST":
        return _from_cells(array, what)
    raise UsageError(f"{what} must be real numbers, not {type(values).__name__} of {array.dtype}")


def matrix_cell(value: object, what: str) -> float:
    """Return a cell of a matrix, which may be a number in text."""
    cell = np.empty((), object)
    cell[()] = value
    return float(_from_cells(cell, what))
