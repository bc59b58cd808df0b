"""The two sweeps that give a block of sires their columns of A, each sire in one *lane* of a table's rows.

A sweep is made of *steps*, each of which blends some rows of the table into another. The rows are scattered over more
memory than the processor's cache holds. So the steps are first written down, a batch at a time, and then taken while
the rows of later ones are fetched.

Three sizes count lanes. LANES (32) is the most sires in a block. WIDTH (4) is what one vector instruction takes.
`width` is what a row of the table has just now: a multiple of WIDTH, and less than LANES if the block has fewer sires
or the table is short of room.
"""

from typing import Any, NamedTuple

import numpy as np

from ainvstore.kernels.ancestors import DAM_BIT, Traced
from ainvstore.kernels.folding import DAM, MOST_FOLDED, SIRE, fetch_line, folded_into, weight_on_sire
from ainvstore.kernels.jit import Array, helper, phase
from ainvstore.kernels.machine import LANES, blend, get, prefetch, put

#: A step up: row `to` becomes row `begun` + weight × row `passed`.
_UP = np.dtype([("to", np.int32), ("begun", np.int32), ("passed", np.int32), ("weight", np.float64)], align=True)
#: A step down: row `to` becomes v of `animal`, from the rows of its parents' v and of its own u.
_DOWN = np.dtype([(name, np.int32) for name in ("to", "animal", "sire", "dam", "u")])
_BATCH = 2048  # steps that are written down before they are taken
_STEPS_AHEAD = 12  # how far ahead a step's rows are asked for
_ANIMALS_AHEAD = 16  # and an animal's place in the table
_MEAN = 1  # the row that holds the mean of an animal's parents for a moment; row 0 is zero
FIRST_ROW = 2  # of an animal
_LINE = 8  # cells in a cache line


class CoreArrays(NamedTuple):
    """The pedigree as the sweeps read it."""

    links: Array  # to the sire and dam of every row, in the core or not
    parents: Array  # by core number, as are the next two
    share: Array  # the weight on the sire; empty if it is always ½
    variance: Array  # d
    base: Array  # the covariance of the core's first animals


class Scratch(NamedTuple):
    """One thread's working space."""

    table: Array  # rows of lanes
    steps_up: Array
    steps_down: Array
    up: Array  # each core animal's row in the sweep up, or 0; all zero between blocks
    down: Array  # each core animal's row in the sweep down
    spare: Array  # a stack of the rows that are free again
    above: Traced  # the sires and their ancestors
    below: Traced  # the animals that the sweep down must reach, and their ancestors


def new_scratch(table: Array, core: CoreArrays) -> Scratch:
    size = len(core.parents)
    steps_up, steps_down = (np.zeros(_BATCH + MOST_FOLDED + _STEPS_AHEAD + 2, kind) for kind in (_UP, _DOWN))
    up, down, spare = np.zeros((3, size + 2), np.int32)
    above, below = (Traced(np.empty(size, np.int32), np.empty(size, np.uint8)) for _ in range(2))
    return Scratch(table, steps_up, steps_down, up, down, spare, above, below)


@helper
def most_rows(core: CoreArrays, n_above: int, n_below: int) -> int:
    """Return the most rows of the table that both sweeps use."""
    return min(n_above + n_below, len(core.parents) + len(core.base)) + FIRST_ROW


@helper
def _step(steps: Array, k: int) -> Any:
    return steps[np.uint64(k)]  # unsigned, so that numba does not test for a negative index


@helper
def _fetch(table: Array, width: int, row: int) -> None:
    for cell in range(0, LANES, _LINE):
        prefetch(table, row * width + cell)


@phase
def _take_steps_up(table: Array, width: int, steps: Array, count: int) -> None:
    for k in range(count):
        later = _step(steps, k + _STEPS_AHEAD)
        _fetch(table, width, later["to"])
        _fetch(table, width, later["passed"])
        step = _step(steps, k)
        blend(table, width, step["to"], 1.0, step["begun"], step["weight"], step["passed"])


@helper
def _pass_on(steps: Array, count: int, passed: int, weight: float, parent_row: int, is_youngest: int) -> int:
    """Write the step that adds to a parent's row, or begins it, and return the new count. Row 0 needs none."""
    step = _step(steps, count)
    step["to"], step["begun"] = abs(parent_row), abs(parent_row) * ((parent_row < 0) | (is_youngest == 0))
    step["passed"], step["weight"] = passed, weight
    return count + (parent_row != 0)


@phase
def sweep_up(sires: Array, first_lane: int, core: CoreArrays, scratch: Scratch, width: int, n_above: int) -> None:
    """Give the animals above their rows of u = Tᵀ e, in the list's order: each passes its row on to its parents.

    A parent's youngest offspring starts its row, so that no row need be cleared. The block's sires are the exception,
    for theirs start with a 1 in their own lane, if it is in the table. They are marked meanwhile by a negative `up`.
    In the end that marks a folded dam, who borrows her offspring's row.
    """
    parents, share = core.parents, core.share
    table, steps, up, above = scratch.table, scratch.steps_up, scratch.up, scratch.above
    for k in range(n_above):
        put(up, get(above.animals, k), FIRST_ROW + k)
    for cell in range(width):
        put(table, cell, 0.0)
    for lane in range(len(sires)):
        row = get(up, sires[lane])
        blend(table, width, row, 0.0, 0, 0.0, 0)
        if first_lane <= lane < first_lane + width:
            put(table, row * width + lane - first_lane, 1.0)
        put(up, sires[lane], -row)

    count = 0
    for k in range(n_above):
        animal, youngest, row = get(above.animals, k), get(above.youngest, k), FIRST_ROW + k
        dams = folded_into(parents, animal)
        part = 1.0  # of the row, that is still to be passed on
        for j in range(dams + 1):
            on_sire, sire_row = weight_on_sire(share, animal - j), get(up, get(parents, 2 * (animal - j) + SIRE))
            count = _pass_on(steps, count, row, part * on_sire, sire_row, youngest >> j & 1)
            part *= 1 - on_sire
            if j > 0:
                put(up, animal - j, -row)
        dam_row = get(up, get(parents, 2 * (animal - dams) + DAM))
        count = _pass_on(steps, count, row, part, dam_row, youngest >> DAM_BIT)
        if count >= _BATCH:
            _take_steps_up(table, width, steps, count)
            count = 0
    _take_steps_up(table, width, steps, count)
    for sire in sires:
        put(up, sire, -get(up, sire))


@phase
def forget_up(parents: Array, scratch: Scratch, n_above: int) -> None:
    """Leave `up` all zero for the next block."""
    for k in range(n_above):
        animal = get(scratch.above.animals, k)
        for member in range(animal - folded_into(parents, animal), animal + 1):
            put(scratch.up, member, 0)


@phase
def _sweep_base(core: CoreArrays, scratch: Scratch, width: int, n_above: int, n_below: int) -> int:
    """Give the related founders below their v = base × u, and return how many they are. They end the list."""
    base, up, animals = core.base, scratch.up, scratch.below.animals
    done = 0
    while done < n_below and get(animals, n_below - 1 - done) <= len(base):
        founder, row = get(animals, n_below - 1 - done), FIRST_ROW + n_above + done
        put(scratch.down, founder, row)
        blend(scratch.table, width, row, 0.0, 0, 0.0, 0)
        for other in range(len(base)):
            if up[other + 1]:
                blend(scratch.table, width, row, 1.0, row, base[founder - 1, other], up[other + 1])
        done += 1
    return done


@phase
def _take_steps_down(table: Array, width: int, share: Array, variance: Array, steps: Array, count: int) -> None:
    for k in range(count):
        later = _step(steps, k + _STEPS_AHEAD)
        _fetch(table, width, later["sire"])
        _fetch(table, width, later["dam"])
        _fetch(table, width, later["u"])
        step = _step(steps, k)
        animal = step["animal"]
        mean, on_sire = _MEAN if step["u"] else step["to"], weight_on_sire(share, animal)
        blend(table, width, mean, on_sire, step["sire"], 1 - on_sire, step["dam"])
        if step["u"]:
            blend(table, width, step["to"], 1.0, _MEAN, get(variance, animal), step["u"])


@helper
def _write_down(steps: Array, count: int, to: int, animal: int, sire_row: int, dam_row: int, u_row: int) -> None:
    step = _step(steps, count)
    step["to"], step["animal"], step["sire"], step["dam"], step["u"] = to, animal, sire_row, dam_row, u_row


@helper
def _free(spare: Array, spares: int, row: int, is_last_use: int) -> int:
    """Push a parent's row at its last use, and return the new height of the stack."""
    put(spare, spares, row)
    return spares + (is_last_use & (row > 0))


@helper
def _fetch_places(parents: Array, scratch: Scratch, k: int) -> None:
    """Ask for what the sweep down will look up some animals after the k-th, and for the parents further ahead."""
    soon = get(scratch.below.animals, max(k - _ANIMALS_AHEAD, 0))
    prefetch(scratch.up, soon)
    prefetch(scratch.down, soon)
    prefetch(scratch.down, get(parents, 2 * soon + SIRE))
    prefetch(scratch.down, get(parents, 2 * (soon - folded_into(parents, soon)) + DAM))
    fetch_line(parents, get(scratch.below.animals, max(k - 2 * _ANIMALS_AHEAD, 0)))


@phase
def sweep_down(core: CoreArrays, scratch: Scratch, width: int, n_above: int, n_below: int) -> None:
    """Give each animal below its row v = ½ v(sire) + ½ v(dam) + d × u, oldest first.

    Animals unrelated to every sire of the block share row 0. A row is used again after its animal's last offspring,
    unless a term asks for it: such an animal was in the set before it was traced, so no offspring is its youngest.

    The free rows are the stack spare[:spares]. An animal pushes the rows of those parents whose last offspring it is,
    and pops one for itself. It may so get a parent's row, which is safe because `blend` reads each lane before it
    writes it. If the stack is empty, it takes its own row of u, which `most_rows` counts on, or else the row `unused`.
    """
    parents, share, variance = core.parents, core.share, core.variance
    steps, up, down, spare, below = scratch.steps_down, scratch.up, scratch.down, scratch.spare, scratch.below
    founders = _sweep_base(core, scratch, width, n_above, n_below)
    unused = FIRST_ROW + n_above + founders  # the first row that nobody has had
    spares = count = 0
    for k in range(n_below - founders - 1, -1, -1):
        _fetch_places(parents, scratch, k)
        # Rows and steps are written first and counted after, because these branches could not be predicted.
        animal, youngest = get(below.animals, k), get(below.youngest, k)
        dams = folded_into(parents, animal)
        dam_row = get(down, get(parents, 2 * (animal - dams) + DAM))
        spares = _free(spare, spares, dam_row, youngest >> DAM_BIT)
        for j in range(dams, 0, -1):
            sire_row = get(down, get(parents, 2 * (animal - j) + SIRE))
            spares = _free(spare, spares, sire_row, youngest >> j & 1)
            _write_down(steps, count, _MEAN, animal - j, sire_row, dam_row, 0)
            is_related = (sire_row | dam_row) != 0
            count += is_related
            dam_row = _MEAN * is_related
        sire_row, u_row = get(down, get(parents, 2 * animal + SIRE)), get(up, animal)
        spares = _free(spare, spares, sire_row, youngest & 1)

        is_related = (sire_row | dam_row | u_row) != 0
        put(spare, spares, u_row if u_row > 0 else unused)
        unused += is_related & (spares == 0) & (u_row <= 0)
        spares = max(spares - is_related, 0)
        row = get(spare, spares) * is_related
        put(down, animal, row)
        _write_down(steps, count, row, animal, sire_row, dam_row, abs(u_row))
        count += is_related
        if count >= _BATCH:
            _take_steps_down(scratch.table, width, share, variance, steps, count)
            count = 0
    _take_steps_down(scratch.table, width, share, variance, steps, count)
