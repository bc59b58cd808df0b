"""The figures of a report, gathered a chunk at a time."""

from dataclasses import dataclass

import numpy as np

from ainvstore.kernels.order import complete_generations
from ainvstore.pedigree.coded import Coded
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr, row_blocks
from ainvstore.workspace.vectors import Array, Vector

#: Upper ends of the classes of F. They hold the matings of cousins (1/16), half sibs (1/8) and full sibs (1/4) apart.
CLASSES = np.array([0, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])
TOP = 10
_PIXELS = 240
_MOST_PERIODS = 400


@dataclass
class Statistics:
    parents_known: Array  # animals with 0, 1 and 2
    classes: Array
    by_year: bool
    periods: Array
    #: For each period: animals, and sums of F, of known parents and of complete generations.
    sums: Array
    undated: int
    sires: int
    dams: int
    top_sires: list[tuple[int, int]]  # row and offspring
    most_inbred: list[int]
    pattern: Array  # cells of the inverse in each square


def _largest(values: Array, first: int = 0) -> Array:
    """Return the rows of the largest positive values, the earlier row first among equals."""
    floor = np.partition(values, -TOP)[-TOP] if len(values) > TOP else 0
    rows = np.flatnonzero((values >= floor) & (values > 0))
    return first + rows[np.argsort(-values[rows], kind="stable")[:TOP]]


def _pattern(inverse: Csr, space: Workspace) -> Array:
    size = len(inverse.offsets) - 1
    side = min(size, _PIXELS)
    counts = np.zeros(side * side, np.int64)

    def tally(span: tuple[int, int]) -> Array:
        block = inverse.rows(*span)
        rows = np.repeat(np.arange(*span) * side // size, np.diff(block.offsets))
        return np.bincount(rows * side + block.columns.astype(np.int64) * side // size, minlength=side * side)

    space.run("pattern", tally, row_blocks(inverse, space), lambda part: np.add(counts, part, out=counts))
    lower = counts.reshape(side, side)
    pattern: Array = lower + np.tril(lower, -1).T
    return pattern


def _periods(coded: Coded, space: Workspace) -> tuple[bool, Vector, int, int]:
    """Return whether periods are birth years, their column, its divisor, and the number of periods."""
    if "birth" in coded.columns:
        dated = sum(np.count_nonzero(coded["birth"][low:high]) for low, high in space.spans(len(coded)))
        if 2 * dated > len(coded):
            return True, coded["birth"], 10_000, 10_000
    deepest = max(int(coded["generation"][low:high].max()) for low, high in space.spans(len(coded)))
    step = deepest // _MOST_PERIODS + 1
    return False, coded["generation"], step, deepest // step + 1


def gather(coded: Coded, inbreeding: Vector, inverse: Csr, space: Workspace) -> Statistics:
    first = coded.structure.first_animal
    by_year, column, step, count = _periods(coded, space)
    sums, known_parents, classes = np.zeros((4, count)), np.zeros(3, np.int64), np.zeros(len(CLASSES), np.int64)
    depth, offspring = space.table(len(coded), np.float32, of=3), space.table(len(coded), np.int32, of=3)
    is_dam, inbred = space.table(len(coded), np.bool_, of=12), list[tuple[float, int]]()
    for low, high in space.spans(len(coded), first):
        sire, dam = (np.where((part := coded[role][low:high]) >= first, part, np.int32(-1)) for role in ("sire", "dam"))
        f, period, known = inbreeding[low:high], column[low:high] // step, (sire >= 0) * 1 + (dam >= 0)
        complete_generations(low, sire, dam, depth)
        for row, weights in zip(sums, (None, f, known, depth[low:high]), strict=True):
            row += np.bincount(period, weights, count)
        known_parents += np.bincount(known, minlength=3)
        classes += np.bincount(np.searchsorted(CLASSES[:-1], f), minlength=len(CLASSES))
        np.add.at(offspring, sire[sire >= 0], np.int32(1))
        is_dam[dam[dam >= 0]] = True
        inbred += [(-float(f[k]), low + int(k)) for k in _largest(f)]
    busy = sorted(
        (-int(offspring[k]), int(k))
        for low, high in space.spans(len(coded))
        for k in _largest(offspring[low:high], low)
    )
    periods = np.flatnonzero(sums[0])
    periods = periods[periods > 0] if by_year else periods
    return Statistics(
        parents_known=known_parents,
        classes=classes,
        by_year=by_year,
        periods=periods * (1 if by_year else step),
        sums=sums[:, periods],
        undated=int(sums[0, 0]) * by_year,
        sires=int(np.count_nonzero(offspring)),
        dams=int(np.count_nonzero(is_dam)),
        top_sires=[(row, -negative) for negative, row in busy[:TOP]],
        most_inbred=[row for _, row in sorted(inbred)[:TOP]],
        pattern=_pattern(inverse, space),
    )
