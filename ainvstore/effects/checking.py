"""Checking the B and d that an effect supplies, since the kernels trust every index and type.

Rows are numbered from 0 in the messages, as they are in the effect's code.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ainvstore.effects.factors import SMALLEST_INVERTIBLE, SUM_BLOCK, Factors, Levelled
from ainvstore.errors import DataError
from ainvstore.kernels.row_faults import first_wrong_entry
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, FileVector, Vector, chunks

_NARROW_ENTRIES = 2
_REAL_KINDS = "biuf"  # NumPy's letters for flags, integers and floats


def _numbers(given: ArrayLike, length: int, what: str) -> Array:
    array = np.asarray(given)
    if array.dtype.kind not in _REAL_KINDS:
        raise DataError(f"{what} must be real numbers, not {array.dtype}")
    if array.shape != (length,):
        raise DataError(f"{what} must be a vector of length {length}, not of shape {array.shape}")
    return array


def _converted(array: Array, dtype: DTypeLike, describe: Callable[[int], str]) -> Array:
    """Return a contiguous array of this type, unless that would change a value. `describe` names one by its place."""
    if array.dtype == dtype:
        return np.ascontiguousarray(array)
    with np.errstate(invalid="ignore", over="ignore"):
        converted = array.astype(dtype)
        both_nan = np.isnan(converted) & np.isnan(array)
        changed = np.flatnonzero((converted.astype(array.dtype) != array) & ~both_nan)
    if changed.size:
        k = int(changed[0])
        raise DataError(f"{describe(k)} is {array[k]}, which {converted.dtype} cannot hold")
    return converted


@dataclass
class _CheckedFactors(Factors):
    """An effect's factors, of which each block of B is checked whenever it is read."""

    name: str
    unchecked: Factors
    variance: Vector

    def __post_init__(self) -> None:
        self.narrow = self.unchecked.narrow

    def _row(self, row: int) -> str:
        return f"effect {self.name}: row {row} of B"

    def _block(self, low: int, high: int) -> str:
        return f"effect {self.name}: in rows {low} to {high - 1} of B"

    def _offsets(self, low: int, high: int, given: Array) -> Array:
        block = self._block(low, high)
        offsets = _numbers(given, high - low + 1, f"{block}, the offsets (a 0, then the end of each row)")
        offsets = _converted(offsets, np.int64, lambda _: f"{block}, an offset")
        if offsets[0] != 0:
            raise DataError(f"{block}, the offsets must begin with 0, not {offsets[0]}")
        falling = np.flatnonzero(offsets[1:] < offsets[:-1])
        if falling.size:
            raise DataError(f"{self._row(low + int(falling[0]))} ends before it begins; the offsets must not fall")
        return offsets

    def _require_narrow(self, low: int, offsets: Array) -> None:
        lengths = np.diff(offsets)
        too_long = np.flatnonzero(lengths > _NARROW_ENTRIES)
        if too_long.size:
            r = int(too_long[0])
            raise DataError(
                f"{self._row(low + r)} has {lengths[r]} entries, but `narrow` promises at most {_NARROW_ENTRIES}"
            )

    def _entry_error(self, row: int, column: int, value: float) -> DataError:
        if not 0 <= column < row:
            cause = "a level may depend only on earlier ones, and an unknown parent has no entry"
            return DataError(f"{self._row(row)} has the column {column}; {cause}")
        if not np.isfinite(value):
            return DataError(f"{self._row(row)} has the value {value} in column {column}; B must be finite")
        return DataError(f"{self._row(row)} has the column {column} twice or out of order; columns must ascend")

    def rows(self, low: int, high: int) -> Rows:
        offsets, columns, values = self.unchecked.rows(low, high)
        offsets = self._offsets(low, high, offsets)
        if self.narrow:
            self._require_narrow(low, offsets)

        def row_of(entry: int) -> int:
            return low + int(np.searchsorted(offsets, entry, side="right")) - 1

        block, entries = self._block(low, high), int(offsets[-1])
        columns = _numbers(columns, entries, f"{block}, the columns")
        values = _numbers(values, entries, f"{block}, the values")
        rows = Rows(
            offsets,
            _converted(columns, np.int32, lambda entry: f"{self._row(row_of(entry))}: a column"),
            _converted(values, np.float64, lambda entry: f"{self._row(row_of(entry))}: a value"),
        )
        wrong = first_wrong_entry(low, rows)
        if wrong >= 0:
            raise self._entry_error(row_of(wrong), rows.columns[wrong], rows.values[wrong])
        return rows


def _variance_as_doubles(effect: Levelled, space: Workspace) -> Vector:
    """Return d as float64, with a copy only if it is not yet a plain vector of them."""
    variance = effect.factors.variance
    is_plain = isinstance(variance, FileVector) or (isinstance(variance, np.ndarray) and variance.ndim == 1)
    if is_plain and variance.dtype == np.float64:
        return variance

    def doubles(low: int, high: int) -> Array:
        part = _numbers(variance[low:high], high - low, f"effect {effect.name}: rows {low} to {high - 1} of d")
        return _converted(part, np.float64, lambda k: f"effect {effect.name}: row {low + k} of d")

    return space.fill(space.vector(len(variance), np.float64), doubles)


def _checked_variance(effect: Levelled, space: Workspace) -> Vector:
    size, levels = len(effect.factors.variance), len(effect.levels)
    if size != levels:
        raise DataError(f"effect {effect.name}: d has {size} rows, and must have one for each of the {levels} levels")
    variance = _variance_as_doubles(effect, space)
    for low, part in chunks(variance, SUM_BLOCK):
        is_invertible = np.isfinite(part) & (part > SMALLEST_INVERTIBLE)
        wrong = np.flatnonzero(~is_invertible & (part != 0))
        if wrong.size:
            k = int(wrong[0])
            raise DataError(
                f"effect {effect.name}: row {low + k} of d is {part[k]}; "
                f"d must be finite and above {SMALLEST_INVERTIBLE:g}, or 0 for a fixed level"
            )
    return variance


def checked(effect: Levelled, space: Workspace) -> Levelled:
    """Return the effect in the kernels' types. A fault of d raises DataError now, and one of B when it is read."""
    return replace(effect, factors=_CheckedFactors(effect.name, effect.factors, _checked_variance(effect, space)))
