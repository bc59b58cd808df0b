"""Inbreeding from a table of A among the animals that still have offspring to come.

Animal i is born at step[i], from parents in the table of the step before. It is in the tables of steps
step[i] to last[i] − 1, where last[i] is the latest step of its offspring, and in none if it has no offspring.
Place 0 of a table is an unknown parent, related to nobody.

Full sibs that are in one table only share a place, which holds their parents' average. Each one's own Mendelian
variance is added where it is a parent on both sides of a relationship, so litters cost no more than single births.
"""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.hashing import mix, table_size
from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import get, prefetch, put, wide
from ainvstore.kernels.variance import mendelian

_SHARED = -1  # in place of the member of a place that full sibs share
_HALF_WORD = 32  # bits; a word of `sources` holds two places
_LOW_HALF = (1 << _HALF_WORD) - 1
_LINE = 8  # cells in a cache line
_AHEAD = 256  # how many cells ahead a row asks for its memory
#: A newborn that will have offspring: its parents' places, and each parent that shares its place, or else −1.
_BIRTH = np.dtype([(name, np.int32) for name in ("animal", "sire_place", "dam_place", "shared_sire", "shared_dam")])


class Timetable(NamedTuple):
    """The pedigree, with the steps at which its animals come and go."""

    sire: Array
    dam: Array
    last: Array
    order: Array  # the animals born at step t are order[starts[t]:starts[t + 1]]
    starts: Array


class Table(NamedTuple):
    """A among `size` places, row after row at the start of `cells`."""

    cells: Array
    size: int


class State(NamedTuple):
    """All that passes from one step to the next, besides the table."""

    place: Array  # by animal
    inbreeding: Array  # by animal
    members: Array  # by place of the next table, as are the rest: its animal, or _SHARED
    sources: Array  # its two places in the table before, the dam's in the high half of the word
    extra: Array  # the variance to add on its diagonal
    sharing: Array  # two entries a place: its sire and its dam where they shared a place, or else −1


class Step(NamedTuple):
    """A table, and the next one, which is laid out but not filled."""

    table: Table
    following: Table
    rings: Array  # for each entry of `sharing`, the next one with the same parent, in a ring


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
def _shared_parent(parent: int, state: State) -> int:
    return parent if parent >= 0 and state.members[state.place[parent]] == _SHARED else -1


@helper
def _record_births(now: int, timetable: Timetable, table: Table, state: State, births: Array) -> int:
    """Set F of the animals born at step `now`. List those that will have offspring, and return their number."""
    sires, dams, last, order, starts = timetable
    place, inbreeding = state.place, state.inbreeding
    count = 0
    sire = dam = sire_place = dam_place = -2  # no animal's parents, known or unknown
    f = 0.0
    for i in order[starts[now] : starts[now + 1]]:
        if get(sires, i) != sire or get(dams, i) != dam:  # a full sib of the one before has its F
            sire, dam = get(sires, i), get(dams, i)
            sire_place = get(place, sire) if sire >= 0 else 0
            dam_place = get(place, dam) if dam >= 0 else 0
            if sire == dam and sire >= 0:
                f = 0.5 * (1 + inbreeding[sire])
            else:
                f = 0.5 * get(table.cells, sire_place * table.size + dam_place)
        put(inbreeding, i, f)
        if get(last, i) > 0:
            birth = births[count]
            birth["animal"] = i
            birth["sire_place"], birth["dam_place"] = sire_place, dam_place
            birth["shared_sire"], birth["shared_dam"] = _shared_parent(sire, state), _shared_parent(dam, state)
            count += 1
    return count


@helper
def _place_survivors(now: int, last: Array, old_size: int, state: State) -> int:
    """Move the animals with offspring after `now` to the first places, and return the next table's size so far."""
    size = 1
    for k in range(1, old_size):
        animal = state.members[k]
        if animal != _SHARED and last[animal] > now:
            state.place[animal] = size
            state.members[size] = animal
            state.sources[size] = k << _HALF_WORD | k  # a survivor is the mean of itself and itself
            state.extra[size] = 0.0
            state.sharing[2 * size] = state.sharing[2 * size + 1] = -1
            size += 1
    return size


@helper
def _family_slot(families: Array, i: int, sire: Array, dam: Array) -> int:
    """Return the slot of the hash table `families` that holds a full sib of i, or else the empty one for i."""
    mask = len(families) - 1
    slot: int = mix(get(sire, i) << _HALF_WORD, dam[i]) & mask
    while families[slot] >= 0 and (sire[families[slot]] != sire[i] or dam[families[slot]] != dam[i]):
        slot = (slot + 1) & mask
    return slot


@helper
def _place_births(now: int, births: Array, families: Array, size: int, timetable: Timetable, state: State) -> int:
    """Give the newborn the places from `size` on, and return the size of the next table."""
    sire, dam = timetable.sire, timetable.dam
    for k in range(len(births)):
        birth = births[k]
        i = birth["animal"]
        if timetable.last[i] == now + 1:
            slot = _family_slot(families, i, sire, dam)
            if families[slot] >= 0:
                state.place[i] = state.place[families[slot]]
                continue
            families[slot] = i
            state.members[size] = _SHARED
            state.extra[size] = 0.0
        else:
            state.members[size] = i
            state.extra[size] = mendelian(state.inbreeding, sire[i], dam[i])
        state.place[i] = size
        state.sources[size] = np.int64(birth["dam_place"]) << _HALF_WORD | birth["sire_place"]
        state.sharing[2 * size], state.sharing[2 * size + 1] = birth["shared_sire"], birth["shared_dam"]
        size += 1
    return size


@helper
def _link_rings(state: State, rings: Array) -> None:
    """Join the entries of `sharing` that name the same parent.

    These parents have left the table, so `place` is free to hold their latest entry, negated.
    """
    for k in range(2, len(rings)):
        parent = state.sharing[k]
        if parent < 0:
            continue
        latest = -state.place[parent]
        if latest > 0:
            rings[k] = rings[latest]
            rings[latest] = k
        else:
            rings[k] = k
        state.place[parent] = -k


@kernel
def admit(now: int, timetable: Timetable, tables: Array, size: int, state: State) -> Step:
    """Set F of the animals born at step `now`, and lay out the next table.

    The two rows of `tables` take turns: row now % 2 holds the present table, of `size` places.
    """
    table = Table(tables[now % 2], size)
    births = np.empty(timetable.starts[now + 1] - timetable.starts[now], _BIRTH)
    count = _record_births(now, timetable, table, state, births)
    next_size = _place_survivors(now, timetable.last, size, state)
    families = np.full(table_size(count), -1, np.int32)  # the first animal of each shared place
    next_size = _place_births(now, births[:count], families, next_size, timetable, state)
    rings = np.empty(2 * next_size, np.int32)
    _link_rings(state, rings)
    return Step(table, Table(tables[1 - now % 2], next_size), rings)


@helper
def _source_places(word: int) -> tuple[int, int]:
    return word & _LOW_HALF, word >> _HALF_WORD


@helper
def _gather(row: Array, sources: Array, j: int) -> float:
    sire_place, dam_place = _source_places(get(sources, j))
    total: float = get(row, sire_place) + get(row, dam_place)
    return total


@phase
def _next_row(out: Array, row: Array, cells: Array, parents: int, next_parents: int, sources: Array) -> None:
    """Average the two source rows and then their columns, while the next row's sources are fetched."""
    size = len(row)
    sire_place, dam_place = _source_places(parents)
    sire_row = cells[sire_place * size : (sire_place + 1) * size]
    dam_row = cells[dam_place * size : (dam_place + 1) * size]
    for j in range(size):
        row[j] = 0.25 * (sire_row[j] + dam_row[j])
    next_sire_place, next_dam_place = _source_places(next_parents)
    whole_lines = len(out) // _LINE * _LINE
    for line in range(0, whole_lines, _LINE):
        prefetch(cells, next_sire_place * size + line)
        prefetch(cells, next_dam_place * size + line)
        prefetch(out, line + _AHEAD)
        for j in range(_LINE):
            put(out, line + j, _gather(row, sources, line + j))
    for j in range(whole_lines, len(out)):
        out[j] = _gather(row, sources, j)


@helper
def _add_round_ring(out: Array, rings: Array, entry: int, variance: float) -> None:
    """Add `variance` at the place of each entry in the ring of `entry`."""
    out[entry >> 1] += variance
    k = rings[entry]
    while k != entry:
        out[k >> 1] += variance
        k = rings[k]


@phase
def _fill_rows(low: int, high: int, step: Step, timetable: Timetable, state: State, row: Array) -> None:
    sources = state.sources
    cells, size = step.following
    for i in range(low, high):
        out = cells[i * size : (i + 1) * size]
        _next_row(out, row, step.table.cells, sources[i], sources[min(i + 1, size - 1)], sources)
        out[i] += state.extra[i]
        if i == 0:  # the unknown parent has no parents
            continue
        # A shared place lacks the Mendelian variance of each sib, which that sib's offspring have in common.
        for entry in range(2 * i, 2 * i + 2):
            parent = state.sharing[entry]
            if parent >= 0:
                variance = mendelian(state.inbreeding, timetable.sire[parent], timetable.dam[parent])
                _add_round_ring(out, step.rings, entry, 0.25 * variance)


@kernel
def advance(low: int, high: int, step: Step, timetable: Timetable, state: State) -> None:
    """Fill rows `low` to `high` − 1 of the next table: A[i, j] is the mean over the parents of i and of j."""
    _fill_rows(low, high, step, timetable, state, np.empty(step.table.size))


@kernel
def small_steps(first: int, stop: int, timetable: Timetable, tables: Array, size: int, state: State) -> int:
    """Take steps `first` to `stop` − 1 in one call, and return the size of the table then."""
    for now in range(first, stop):
        step = admit(now, timetable, tables, size, state)
        size = step.following.size
        _fill_rows(wide(0), size, step, timetable, state, np.empty(step.table.size))
    return size
