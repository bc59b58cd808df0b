"""The frontier's plan: when each animal comes and goes, and how large each table is. kernels.frontier follows it.

Animal i is born at step[i], from parents in the table of the step before. A *breeder* is an animal with offspring. It
is in the tables of steps step[i] to last[i] − 1, where last[i] is the latest step of its offspring.

A *mating* is a run of adjacent rows with the same two known parents, and so with the same ½ A[sire, dam].

A table has *places*. In its first table a breeder shares one with its *litter*, the full sibs of the same step. In
later ones it is a *survivor*, with a place of its own. A place comes from one or two *sources* in the table before.

The *rank* of a place says how much of its row of A is needed, which is less for those whose line soon ends:

    LEAF    It is the source of no place. Only the few cells that give F of its offspring are needed.
    TWIG    It is the source of leaves alone. Its row is half made, since their cells are looked up in it.
    STEM    Its row is made in full.
"""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.hashing import mix, table_size
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, put
from ainvstore.kernels.variance import MIXTURE, Rules

LEAF, TWIG, STEM = range(3)
RANKS = 3
BEFORE_ALL = -1  # the step of the related founders, whose table is given


class Lives(NamedTuple):
    """The pedigree, with the steps at which its animals come and go."""

    sire: Array
    dam: Array
    rules: Rules
    step: Array
    last: Array  # 0 for an animal without offspring
    last_rank: Array  # in its last table


class Cohorts(NamedTuple):
    """The rows of step t are order[starts[t]:starts[t + 1]]."""

    order: Array
    starts: Array


@helper
def rank_at(now: int, i: int, lives: Lives) -> int:
    """Return the rank that breeder i needs in the table of step `now`."""
    rank: int = get(lives.last_rank, i) if get(lives.last, i) == now + 1 else STEM
    return rank


@helper
def sire_share(rules: Rules, i: int) -> float:
    """Return the weight of row i on its sire; the rest is on its dam."""
    share: float = rules.number[i] if len(rules.kind) and rules.kind[i] >= MIXTURE else 0.5
    return share


@helper
def _note_offspring(parent: int, born: int, rank: int, lives: Lives) -> None:
    """Keep `parent` in the table before step `born`, with at least this rank."""
    step, last, last_rank = lives.step, lives.last, lives.last_rank
    latest = get(last, parent)
    if latest == 0 or born <= get(step, parent):
        put(step, parent, born - 1)
    if born > latest or (born == latest and rank > get(last_rank, parent)):
        put(last, parent, born)
        put(last_rank, parent, rank)


@kernel
def schedule(lives: Lives, due: Array) -> None:
    """Turn `step` from generations into steps, and set `last`, `last_rank` and `due`, which start at zero.

    A parent is born as late as its offspring allow, so that one who joins a deep line takes no room before.
    At the first row of each mating, `due` gets the earliest step among its rows.
    """
    sire = dam = born = earliest = -1
    for i in range(len(due) - 1, -1, -1):
        is_breeder = get(lives.last, i) > 0
        if get(lives.sire, i) != sire or get(lives.dam, i) != dam:
            if sire >= 0 and dam >= 0:
                put(due, i + 1, earliest)
            sire, dam, earliest = get(lives.sire, i), get(lives.dam, i), get(lives.step, i)
        elif not is_breeder and get(lives.step, i) == born:
            continue  # it asks no more of its parents than its sib did
        born = get(lives.step, i)
        earliest = min(earliest, born)
        rank = min(rank_at(born, i, lives) + 1, STEM) if is_breeder else LEAF
        if sire >= 0:
            _note_offspring(sire, born, rank, lives)
        if dam >= 0:
            _note_offspring(dam, born, rank, lives)


@helper
def _are_full_sibs(i: int, j: int, lives: Lives) -> bool:
    same_parents = lives.sire[i] == lives.sire[j] and lives.dam[i] == lives.dam[j]
    return bool(same_parents and sire_share(lives.rules, i) == sire_share(lives.rules, j))


@helper
def _litter_slot(slots: Array, i: int, lives: Lives) -> int:
    """Return the slot of a hash table of animals that holds a full sib of i, or else the empty one for i."""
    mask = len(slots) - 1
    share = int(sire_share(lives.rules, i) * (1 << 52))
    slot: int = mix(mix(share, get(lives.sire, i)), get(lives.dam, i)) & mask
    while slots[slot] >= 0 and not _are_full_sibs(i, slots[slot], lives):
        slot = (slot + 1) & mask
    return slot


@kernel
def find_litters(lives: Lives, breeders: Cohorts, litter: Array, places: Array) -> None:
    """Number each step's litters from 0, in `litter` by animal, and add them to `places`, by step and rank."""
    order, starts = breeders
    for now in range(len(places)):
        born = order[starts[now] : starts[now + 1]]
        slots = np.full(table_size(len(born)), -1, np.int32)
        ranks = np.zeros(len(born), np.int8)
        litters = 0
        for i in born:
            slot = _litter_slot(slots, i, lives)
            if slots[slot] < 0:
                slots[slot], litter[i] = i, litters
                litters += 1
            else:
                litter[i] = litter[slots[slot]]
            ranks[litter[i]] = max(ranks[litter[i]], rank_at(now, i, lives))
        for rank in ranks[:litters]:
            places[now, rank] += 1


@kernel
def count_survivors(lives: Lives, breeders: Array, places: Array) -> None:
    """Add the survivors among `breeders` to `places`, by step and rank."""
    change = np.zeros(len(places), np.int64)  # in the number of those that are not yet in their last table
    for i in breeders:
        first, final = lives.step[i] + 1, lives.last[i] - 1
        if first <= final:
            change[first] += 1
            change[final] -= 1
            places[final, lives.last_rank[i]] += 1
    staying = 0
    for now in range(len(places)):
        staying += change[now]
        places[now, STEM] += staying
