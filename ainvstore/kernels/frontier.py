"""Inbreeding from a table of A among the animals that still have offspring to come.

Animal i is born at step[i], from parents in the table of the step before. It is in the tables of steps
step[i] to last[i] − 1, where last[i] is the latest step of its offspring, and in none if it has no offspring.
Place 0 of a table is an unknown parent, related to nobody.
"""

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.variance import mendelian


@kernel
def schedule(sire: Array, dam: Array, step: Array, last: Array, sizes: Array) -> None:
    """Turn `step` from generations into steps, set `last`, and set `sizes` to the animals in each table.

    A parent is born as late as its offspring allow, so that one who joins a deep line takes no room before.
    `last` and `sizes` start at zero.
    """
    for i in range(len(sire) - 1, -1, -1):
        if last[i] > 0:
            sizes[step[i]] += 1
            sizes[last[i]] -= 1
        for parent in (sire[i], dam[i]):
            if parent >= 0:
                step[parent] = min(step[parent], step[i] - 1) if last[parent] else step[i] - 1
                last[parent] = max(last[parent], step[i])
    for t in range(1, len(sizes)):
        sizes[t] += sizes[t - 1]


@kernel
def admit(
    now: int, born: Array, sire: Array, dam: Array, last: Array, table: Array, size: int,
    members: Array, place: Array, inbreeding: Array, sources: Array, extra: Array,
) -> int:  # fmt: skip
    """Set F of the animals born at step `now`, lay out the next table, and return its size.

    Place k of the next table is the mean of places sources[:, k] of this one, with extra[k] more on the
    diagonal. A survivor is the mean of itself and itself.
    """
    births = 0
    fresh = np.empty((len(born), 3), np.int64)
    for i in born:
        paternal = place[sire[i]] if sire[i] >= 0 else 0
        maternal = place[dam[i]] if dam[i] >= 0 else 0
        inbreeding[i] = 0.5 * table[paternal * size + maternal]
        if last[i] > 0:
            fresh[births, 0], fresh[births, 1], fresh[births, 2] = i, paternal, maternal
            births += 1
    kept = 1
    for k in range(1, size):
        if last[members[k]] > now:
            members[kept], sources[0, kept], sources[1, kept], extra[kept] = members[k], k, k, 0.0
            kept += 1
    for k in range(births):
        i = fresh[k, 0]
        members[kept], sources[0, kept], sources[1, kept] = i, fresh[k, 1], fresh[k, 2]
        extra[kept] = mendelian(inbreeding, sire[i], dam[i])
        kept += 1
    for k in range(1, kept):
        place[members[k]] = k
    return kept


@helper
def _sum_rows(out: Array, first: Array, second: Array) -> None:
    for j in range(len(out)):
        out[j] = first[j] + second[j]


@helper
def _gather(out: Array, row: Array, paternal: Array, maternal: Array) -> None:
    for j in range(len(out)):
        out[j] = 0.25 * (row[paternal[j]] + row[maternal[j]])


@kernel
def advance(
    low: int, high: int, table: Array, size: int, following: Array, next_size: int, sources: Array, extra: Array
) -> None:
    """Fill rows `low` to `high` − 1 of the next table: A[i, j] is the mean over the parents of i and of j."""
    row = np.empty(size)
    for i in range(low, high):
        paternal, maternal = np.int64(sources[0, i]) * size, np.int64(sources[1, i]) * size
        _sum_rows(row, table[paternal : paternal + size], table[maternal : maternal + size])
        _gather(following[i * next_size : (i + 1) * next_size], row, sources[0], sources[1])
        following[i * next_size + i] += extra[i]


@kernel
def small_steps(
    first: int, stop: int, order: Array, starts: Array, sire: Array, dam: Array, last: Array, tables: Array, size: int,
    members: Array, place: Array, inbreeding: Array, sources: Array, extra: Array,
) -> int:  # fmt: skip
    """Take steps `first` to `stop` − 1 in one call, and return the size of the table then."""
    for now in range(first, stop):
        table, following = tables[now % 2], tables[1 - now % 2]
        born = order[starts[now] : starts[now + 1]]
        next_size = admit(now, born, sire, dam, last, table, size, members, place, inbreeding, sources, extra)
        advance(np.int64(0), next_size, table, size, following, next_size, sources, extra)
        size = next_size
    return size
