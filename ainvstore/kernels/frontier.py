"""Inbreeding from a table of A among the animals that still have offspring to come.

Animal i is born at step[i], from parents in the table of the step before. It is in the tables of steps
step[i] to last[i] − 1, where last[i] is the latest step of its offspring, and in none if it has no offspring.
Place 0 of a table is an unknown parent, related to nobody.

Full sibs that are in one table only share a place, which holds their parents' average. Each one's own Mendelian
variance is added where it is a parent on both sides of a relationship, so litters cost no more than single births.

The *state* is: members[k], the animal of place k or −1 for shared ones; place[i]; F; and for each place of the next
table its two source places in one word, the variance to add on its diagonal, and its two parents where they
share a place.
"""

import numpy as np

from ainvstore.kernels.hashing import mix, table_size
from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import get, prefetch, put, wide
from ainvstore.kernels.variance import mendelian


@kernel
def schedule(sire: Array, dam: Array, step: Array, last: Array, sizes: Array) -> None:
    """Turn `step` from generations into steps, set `last`, and count in `sizes` the animals in each table.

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


@helper
def _shared_parent(parent: int, members: Array, place: Array) -> int:
    return parent if parent >= 0 and members[place[parent]] < 0 else -1


@kernel
def admit(
    now: int, born: Array, sire: Array, dam: Array, last: Array, table: Array, size: int,
    members: Array, place: Array, inbreeding: Array, sources: Array, extra: Array, sharing: Array,
) -> tuple[int, Array]:  # fmt: skip
    """Set F of the animals born at step `now`, and lay out the next table. Return its size, and for each entry of
    `sharing` the next one with the same parent, in a ring. A survivor is the mean of itself and itself."""
    births = 0
    fresh = np.empty((len(born), 5), np.int32)
    s = d = paternal = maternal = -2
    f = 0.0
    for i in born:
        if get(sire, i) != s or get(dam, i) != d:
            s, d = get(sire, i), get(dam, i)
            paternal, maternal = get(place, s) if s >= 0 else 0, get(place, d) if d >= 0 else 0
            f = 0.5 * (1 + inbreeding[s] if s == d >= 0 else get(table, paternal * size + maternal))
        put(inbreeding, i, f)
        if get(last, i) > 0:
            row = fresh[births]
            row[0], row[1], row[2] = i, paternal, maternal
            row[3], row[4] = _shared_parent(s, members, place), _shared_parent(d, members, place)
            births += 1
    kept = 1
    for k in range(1, size):
        if members[k] >= 0 and last[members[k]] > now:
            members[kept], sources[kept], extra[kept] = members[k], k << 32 | k, 0.0
            place[members[kept]], sharing[2 * kept], sharing[2 * kept + 1] = kept, -1, -1
            kept += 1
    families = np.full(table_size(births), -1, np.int32)  # a hash table of the first animal of each shared place
    for k in range(births):
        i = fresh[k, 0]
        if last[i] == now + 1:
            slot = mix(get(sire, i) << 32, dam[i]) & (len(families) - 1)
            while families[slot] >= 0 and (sire[families[slot]] != sire[i] or dam[families[slot]] != dam[i]):
                slot = (slot + 1) & (len(families) - 1)
            if families[slot] >= 0:
                place[i] = place[families[slot]]
                continue
            families[slot], members[kept], extra[kept] = i, -1, 0.0
        else:
            members[kept], extra[kept] = i, mendelian(inbreeding, sire[i], dam[i])
        place[i], sources[kept] = kept, np.int64(fresh[k, 2]) << 32 | fresh[k, 1]
        sharing[2 * kept], sharing[2 * kept + 1] = fresh[k, 3], fresh[k, 4]
        kept += 1
    rings = np.empty(2 * kept, np.int32)
    for k in range(2, 2 * kept):  # these parents have left the table, so `place` is free to hold a ring's entry
        if sharing[k] >= 0:
            first = -place[sharing[k]]
            rings[k] = rings[first] if first > 0 else k
            if first > 0:
                rings[first] = k
            place[sharing[k]] = -k
    return kept, rings


@helper
def _gather(row: Array, sources: Array, j: int) -> float:
    both = get(sources, j)
    total: float = get(row, both & 0xFFFFFFFF) + get(row, both >> 32)
    return total


@phase
def _next_row(out: Array, row: Array, table: Array, parents: int, next_parents: int, sources: Array) -> None:
    """Average the two source rows and then their columns, while the next row's sources are fetched."""
    size = len(row)
    paternal, maternal = (parents & 0xFFFFFFFF) * size, (parents >> 32) * size
    first_row, second_row = table[paternal : paternal + size], table[maternal : maternal + size]
    for j in range(size):
        row[j] = 0.25 * (first_row[j] + second_row[j])
    paternal, maternal = (next_parents & 0xFFFFFFFF) * size, (next_parents >> 32) * size
    for line in range(0, len(out) - 7, 8):
        prefetch(table, paternal + line)
        prefetch(table, maternal + line)
        prefetch(out, line + 256)
        for j in range(8):
            put(out, line + j, _gather(row, sources, line + j))
    for j in range(len(out) // 8 * 8, len(out)):
        out[j] = _gather(row, sources, j)


@kernel
def advance(
    low: int, high: int, table: Array, size: int, following: Array, next_size: int, rings: Array,
    sire: Array, dam: Array, inbreeding: Array, sources: Array, extra: Array, sharing: Array,
) -> None:  # fmt: skip
    """Fill rows `low` to `high` − 1 of the next table: A[i, j] is the mean over the parents of i and of j."""
    row = np.empty(size)
    for i in range(low, high):
        out = following[i * next_size : (i + 1) * next_size]
        _next_row(out, row, table, sources[i], sources[min(i + 1, next_size - 1)], sources)
        out[i] += extra[i]
        for first in range(2 * i, 2 * i + 2 if i else 0):
            parent, k = sharing[first], first
            own = 0.25 * mendelian(inbreeding, sire[parent], dam[parent]) if parent >= 0 else 0.0
            while parent >= 0:
                out[k >> 1] += own
                k = rings[k]
                parent = -1 if k == first else parent


@kernel
def small_steps(
    first: int, stop: int, order: Array, starts: Array, sire: Array, dam: Array, last: Array, tables: Array, size: int,
    members: Array, place: Array, inbreeding: Array, sources: Array, extra: Array, sharing: Array,
) -> int:  # fmt: skip
    """Take steps `first` to `stop` − 1 in one call, and return the size of the table then."""
    for now in range(first, stop):
        table, following, born = tables[now % 2], tables[1 - now % 2], order[starts[now] : starts[now + 1]]
        grown, rings = admit(
            now, born, sire, dam, last, table, size, members, place, inbreeding, sources, extra, sharing
        )
        advance(wide(0), grown, table, size, following, grown, rings, sire, dam, inbreeding, sources, extra, sharing)
        size = grown
    return size
