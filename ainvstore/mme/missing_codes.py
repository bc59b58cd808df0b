"""Finding codes for a missing value, such as -999, among the numbers of a column.

A number is suspected if people use it as such a code, and it lies apart from all the column's other values.
"""

import re
from collections.abc import Callable

import numpy as np

from ainvstore.tables.numbers import as_written
from ainvstore.workspace.vectors import Array

#: 0, -1, nines such as -9, 9999 and -99.9, their kin 998, 888 and 777, and the ends of the usual integer types.
_CODE = re.compile(r"0|-1|-?9+(\.9+)?|-?(9{2,}[78]|8{3,}|7{3,})|-1{3,}|-32768|32767|65535|-2147483648|2147483647")
_FAR = 3  # standard deviations between a code and the nearest other value
_SMALL_COUNT = 15  # whole numbers that start at or below this may be counts, such as litter sizes, of which 0 is one
_LONG_CODE = 99  # from this size on, a code is unlikely to be a value by chance
_PILE = 3  # equal values that are no longer a stray one
_STRAYS = 0.01  # of the records at each end, which may be slips
_MANY_VALUES = 10  # distinct ones, which show where a column's values end
_MANY_RECORDS = 50  # among fewer, the lowest of a skewed trait may be well above 0 by chance
_MOST_EXAMINED = 1 << 16  # records
_NEIGHBOURS = 8  # of a pile or an end, on each side, that are examined in any case


def codes_of_effects(codes: list[str]) -> list[str]:
    """Programs that write 0 for a missing trait still count generations, doses and the like from 0."""
    return [code for code in codes if not is_zero(code)]


def is_zero(code: str) -> bool:
    return re.fullmatch(r"[+-]?0+([.,]0*)?", code) is not None


def code_text(code: float) -> str:
    return f"{as_written(code):.10g}"


def _looks_like_a_code(value: float) -> bool:
    return value == 0 or _CODE.fullmatch(f"{as_written(float(value)):.15g}") is not None


class _Others:
    """The values against which a code is judged, given as the distinct ones in order and the count of each."""

    def __init__(self, distinct: Array, counts: Array) -> None:
        self.lowest, self.highest = float(distinct[0]), float(distinct[-1])
        self.are_many = len(distinct) >= _MANY_VALUES
        self.records = int(counts.sum())
        self.are_counts = 0 <= self.lowest <= _SMALL_COUNT and bool(np.all(distinct == np.round(distinct)))
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.average(distinct, weights=counts)
            deviation = np.sqrt(np.average((distinct - mean) ** 2, weights=counts))
            step = np.diff(distinct).min() if len(distinct) > 1 else max(abs(self.lowest), 1)
        # A rare event has a tiny deviation, and yet its values are a whole step apart.
        self.scale = float(max(deviation, step))

    def gap(self, code: float) -> float:
        return max(self.lowest - code, code - self.highest)

    def exclude(self, code: float, times: int) -> bool:
        """Say whether a code that occurs so many times lies apart from these values."""
        if code == 0 and self.are_counts:
            return False
        if self._end_above(code, times):
            return True
        shares_a_sign = self.highest > 0 if code > 0 else self.lowest < 0
        may_be_a_tail = shares_a_sign and abs(code) <= _LONG_CODE and times < _PILE
        if may_be_a_tail and self.gap(code) < self.highest - self.lowest:
            return False
        return self.gap(code) > _FAR * self.scale

    def _end_above(self, code: float, times: int) -> bool:
        """Values that are never negative, such as yields, may spread too widely for a code below them to be far."""
        if self.lowest < 0 or code > 0:
            return False
        if not self.are_many:  # as in scores from -1 on
            return code < -1 and times >= _PILE and self.gap(code) > self.scale
        if code == 0:
            return times >= _PILE and self.records >= _MANY_RECORDS and self.gap(code) > self.scale
        return times >= _PILE or abs(code) >= _LONG_CODE


def _without_strays(distinct: Array, counts: Array) -> _Others | None:
    """Return the values without the few lowest or highest, if those lie far from the rest as slips of the hand do."""
    most = max(int(_STRAYS * counts.sum()), 1)
    low = int(np.searchsorted(np.cumsum(counts), most, "right"))
    high = len(counts) - int(np.searchsorted(np.cumsum(counts[::-1]), most, "right"))
    if high - low < _PILE:
        return None
    body = _Others(distinct[low:high], counts[low:high])
    near = np.maximum(body.lowest - distinct, distinct - body.highest) <= _FAR * body.scale
    return None if near.all() else _Others(distinct[near], counts[near])


def _lies_apart(code: float, times: int, distinct: Array, counts: Array) -> bool:
    if _Others(distinct, counts).exclude(code, times):
        return True
    body = _without_strays(distinct, counts) if times > 1 else None
    return body is not None and body.exclude(code, times) and body.gap(code) > _FAR * body.scale


def _tally(ordered: Array) -> tuple[Array, Array]:
    """Return the distinct ones of sorted values, and their counts.

    Of very many, evenly spaced ones stand for those up to the next. The ends and the piles keep their neighbours.
    """
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    spaced, times = np.unique(ordered[:: len(ordered) // _MOST_EXAMINED + 1], return_counts=True)
    near = np.r_[ordered[0], spaced[times > 1], ordered[-1]]
    for _ in range(_NEIGHBOURS if len(ordered) >= _MOST_EXAMINED else 0):
        beside = np.r_[np.searchsorted(ordered, near) - 1, np.searchsorted(ordered, near, "right")]
        near = np.union1d(near, ordered.take(beside, mode="clip"))
    distinct = np.union1d(spaced, near)
    return distinct, np.diff(np.searchsorted(ordered, distinct), append=len(ordered))


def far_codes(values: Array, copy: Callable[[Array], Array] = np.array) -> list[float]:
    """Return the values that look like codes and lie apart from the others, in order. NaN is passed over."""
    if not (_looks_like_a_code(np.nanmin(values)) or _looks_like_a_code(np.nanmax(values))):
        return []
    ordered = copy(values)
    ordered.sort()
    distinct, counts = _tally(ordered)
    # One code would hide another, so all are set aside at first. The values from `low` to `high` are the others.
    low, high = _without_codes(distinct)
    while low > 0 or high < len(distinct):
        others = distinct[low:high], counts[low:high]
        if low > 0 and not _lies_apart(distinct[low - 1], counts[low - 1], *others):
            low -= 1
        elif high < len(distinct) and not _lies_apart(distinct[high], counts[high], *others):
            high += 1
        else:
            break
    return [float(code) or 0.0 for code in (*distinct[:low], *distinct[high:])]  # never -0.0


def _without_codes(distinct: Array) -> tuple[int, int]:
    """Return the span that is left without the codes at either end. If all are codes, that nearest to 0 is left."""
    low, high = 0, len(distinct)
    while low < high and _looks_like_a_code(distinct[low]):
        low += 1
    if low == high:
        nearest = int(np.argmin(np.abs(distinct)))
        return nearest, nearest + 1
    while _looks_like_a_code(distinct[high - 1]):
        high -= 1
    return low, high
