"""The places of one step's table, and where each comes from. kernels.timetable explains the words.

A litter's place holds its parents' mean. What a member has beyond that, its Mendelian sampling, enters the next table
only, as a variance that all places which come from that member have in common. So with P for the weights on sources,

    A(t) = P A(t − 1) Pᵀ + Σ d w wᵀ,

where the sum is over the breeders born at t − 1, and w has the weight of each place on that breeder.
"""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.bits import group_by
from ainvstore.kernels.jit import Array, helper, kernel, phase, steps
from ainvstore.kernels.machine import get, wide
from ainvstore.kernels.timetable import LEAF, RANKS, STEM, TWIG, Cohorts, Lives, rank_at, sire_share
from ainvstore.kernels.variance import by_rule

NOBODY = -1
#: A mating's rows from `first` to `end` − 1, and the places of its parents.
MATING = np.dtype([(name, np.int32) for name in ("first", "end", "sire_place", "dam_place")])
PLACE_STEPS = 20  # plain steps for a place or a mating (see kernels.jit)


class Plan(NamedTuple):
    """All that is known before the first step."""

    lives: Lives
    matings: Cohorts  # the first row of each
    breeders: Cohorts
    litter: Array  # by animal: the number of its litter within its step
    places: Array  # how many, by step and rank


class State(NamedTuple):
    """What is known of each animal so far."""

    place: Array  # in the latest layout
    cross: Array  # ½ A[sire, dam]
    inbreeding: Array  # of breeders born before that; the same array as `cross` where there are no rules


class Layout(NamedTuple):
    """The places of a table: stems, then twigs, then leaves. Place 0 is an unknown parent, related to nobody.

    Place p has two *links*, 2p and 2p + 1, to its sire and its dam. A survivor uses only the first, to itself,
    and so does a litter from selfing.
    """

    stems: int
    rows: int  # stems and twigs
    survivor: Array  # by place: its animal, or NOBODY for a litter
    source: Array  # by link, as are the rest: the place in the table before
    weight: Array
    newborn: Array  # the parent, if that place was its litter's, or else NOBODY
    variance: Array  # d of that parent
    ring: Array  # among the links of stems, the next with the same newborn parent
    matings: Array  # of the next step, whose parents are in this table
    leafless: int  # so many of them come first, and have no leaf as a parent


class _Roll(NamedTuple):
    """The places of a layout before they are sorted: the unknown parent, the survivors, and then the litters."""

    animal: Array  # the survivor, or any member of the litter
    rank: Array
    place: Array


@kernel
def empty_layout(stems: int, rows: int, size: int) -> Layout:
    """Return a layout without matings, whose places all come from the unknown parent."""
    survivor, newborn = np.full(size, NOBODY, np.int32), np.full(2 * size, NOBODY, np.int32)
    source, ring = np.zeros(2 * size, np.int32), np.zeros(2 * size, np.int32)
    weight, variance = np.zeros(2 * size), np.zeros(2 * size)
    return Layout(stems, rows, survivor, source, weight, newborn, variance, ring, np.empty(0, MATING), wide(0))


@kernel
def _cohort(cohorts: Cohorts, step: int) -> Array:
    """Return the rows of a step, which may be before the first or after the last."""
    order, starts = cohorts
    return order[starts[step] : starts[step + 1]] if 0 <= step < len(starts) - 1 else order[:0]


@helper
def settled(i: int, lives: Lives, state: State) -> tuple[float, float]:
    """Return F and d of animal i."""
    return by_rule(lives.rules, i, lives.sire[i], lives.dam[i], state.cross[i], state.inbreeding)


@phase
def _settle_all(born: Array, lives: Lives, state: State) -> None:
    for i in born:
        state.inbreeding[i], _ = settled(i, lives, state)


@phase
def _list_survivors(now: int, candidates: Array, lives: Lives, roll: _Roll, count: int) -> int:
    """Append those with offspring after `now` to the `count` entries of the roll, and return the new count."""
    for i in candidates:
        if i != NOBODY and get(lives.last, i) > now:
            roll.animal[count], roll.rank[count] = i, rank_at(now, i, lives)
            count += 1
    return count


@phase
def _list_litters(now: int, born: Array, plan: Plan, roll: _Roll, first_litter: int) -> None:
    for i in born:
        k = first_litter + get(plan.litter, i)
        roll.animal[k], roll.rank[k] = i, max(get(roll.rank, k), rank_at(now, i, plan.lives))


@phase
def _set_keys(keys: Array, roll: _Roll, first_litter: int, sources: int, sire: Array, place: Array) -> None:
    """Give keys that sort by rank, and then by the first source, which a pass so reads in sequence."""
    for k in range(1, len(keys)):
        parent = get(roll.animal, k) if k < first_litter else get(sire, get(roll.animal, k))
        keys[k] = (STEM - get(roll.rank, k)) * sources + (get(place, parent) if parent >= 0 else 0)


@helper
def _link(layout: Layout, link: int, parent: int, weight: float, before: Layout, lives: Lives, state: State) -> None:
    if parent < 0:
        return
    source = state.place[parent]
    layout.source[link], layout.weight[link] = source, weight
    if before.survivor[source] == NOBODY:
        layout.newborn[link] = parent
        _, layout.variance[link] = settled(parent, lives, state)


@phase
def _link_all(layout: Layout, roll: _Roll, first_litter: int, before: Layout, lives: Lives, state: State) -> None:
    for k in range(1, len(roll.animal)):
        i, place = get(roll.animal, k), get(roll.place, k)
        if k < first_litter:
            layout.survivor[place] = i
            _link(layout, 2 * place, i, 1.0, before, lives, state)
        elif get(lives.sire, i) == get(lives.dam, i):
            _link(layout, 2 * place, get(lives.sire, i), 1.0, before, lives, state)
        else:
            share = sire_share(lives.rules, i)
            _link(layout, 2 * place, get(lives.sire, i), share, before, lives, state)
            _link(layout, 2 * place + 1, get(lives.dam, i), 1 - share, before, lives, state)


@phase
def _close_rings(layout: Layout, place: Array) -> None:
    """Join the links to the same newborn parent. Its `place` has been read, and now holds its latest link, negated."""
    for link in range(2 * layout.stems):
        parent = layout.newborn[link]
        if parent == NOBODY:
            continue
        latest = -place[parent]
        if latest > 0:
            layout.ring[link] = layout.ring[latest]
            layout.ring[latest] = link
        else:
            layout.ring[link] = link
        place[parent] = -link


@phase
def _list_matings(firsts: Array, first_leaf: int, lives: Lives, place: Array, matings: Array) -> int:
    """Fill `matings` from their first rows, with those of leaves last, and return the number of the others."""
    leafless = 0
    for k in range(len(firsts)):
        first = get(firsts, k)
        sire, dam = get(lives.sire, first), get(lives.dam, first)
        end = first + 1
        while end < len(lives.sire) and get(lives.sire, end) == sire and get(lives.dam, end) == dam:
            end += 1
        is_leafless = max(get(place, sire), get(place, dam)) < first_leaf
        mating = matings[leafless if is_leafless else len(firsts) - 1 - (k - leafless)]
        mating["first"], mating["end"] = first, end
        mating["sire_place"], mating["dam_place"] = get(place, sire), get(place, dam)
        leafless += is_leafless
    return leafless


@steps(lambda now, before, plan, state: PLACE_STEPS * plan.places[now].sum())
@kernel
def lay_out(now: int, before: Layout, plan: Plan, state: State) -> Layout:
    """Return the layout of step `now`, and set the place of its breeders.

    It needs `cross` only of those born before `now`, and so can be done during the pass of the step before.
    """
    lives, born, born_before = plan.lives, _cohort(plan.breeders, now), _cohort(plan.breeders, now - 1)
    _settle_all(born_before, lives, state)
    stems = plan.places[now, STEM]
    rows = stems + plan.places[now, TWIG]
    size = rows + plan.places[now, LEAF]

    roll = _Roll(np.zeros(size, np.int32), np.zeros(size, np.int8), np.zeros(size, np.int32))
    first_litter = _list_survivors(now, before.survivor, lives, roll, wide(1))
    first_litter = _list_survivors(now, born_before, lives, roll, first_litter)
    _list_litters(now, born, plan, roll, first_litter)

    keys = np.zeros(size, np.int32)
    _set_keys(keys, roll, first_litter, len(before.survivor), lives.sire, state.place)
    order, _ = group_by(keys, RANKS * len(before.survivor))
    for place in range(size):
        roll.place[order[place]] = place

    layout = empty_layout(stems, rows, size)
    _link_all(layout, roll, first_litter, before, lives, state)
    _close_rings(layout, state.place)
    for k in range(1, first_litter):
        state.place[roll.animal[k]] = roll.place[k]
    for i in born:
        state.place[i] = roll.place[first_litter + plan.litter[i]]

    firsts = _cohort(plan.matings, now + 1)
    matings = np.empty(len(firsts), MATING)
    leafless = _list_matings(firsts, rows, lives, state.place, matings)
    _, _, survivor, source, weight, newborn, variance, ring, _, _ = layout
    return Layout(stems, rows, survivor, source, weight, newborn, variance, ring, matings, leafless)
