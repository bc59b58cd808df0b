"""The frontier's table, and the pass that takes it from one step to the next. kernels.layouts explains P and C.

A(t) = P A(t − 1) Pᵀ + C mixes rows and then columns. Between steps the table holds the half-way product
H(t) = P A(t − 1), with a row for each stem and twig of t, and a column for each stem of t − 1. A *pass* takes a *panel*
of TILE rows, mixes its columns to get those rows of A(t), mixes them again by the next step's P, and writes the result
over the panel. A is symmetric, so these rows of A(t) Pᵀ are columns of H(t + 1).

So the table is read and written once in a step, no second one is needed, and panels do not depend on each other. But
it comes out transposed. It is kept in square tiles, so that a panel can run along it in one step and down it in the
next.
"""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.jit import Array, bare, helper, kernel, phase, steps, twin
from ainvstore.kernels.layouts import NOBODY, Layout
from ainvstore.kernels.machine import WIDTH, get, prefetch, put, wide
from ainvstore.kernels.tiles import LINE, TILE, TILE_CELLS, cells_to_line, mix_lanes, mix_transposed

_TILE_BITS = TILE.bit_length() - 1
CELLS_IN_A_STEP = 32  # how many cells the twin of a pass takes in the time of a plain step (see kernels.jit)


class Table(NamedTuple):
    """H, in tiles. A tile has one column after another, each with a *lane* for each row of its panel."""

    cells: Array
    down: int  # cells from a tile to the one of the next panel
    along: int  # and to the next one of the same panel


@helper
def cell_at(table: Table, row: int, column: int) -> int:
    """Return where H[row, column] is in `cells`."""
    tile = (row >> _TILE_BITS) * table.down + (column >> _TILE_BITS) * table.along
    return tile + (column & (TILE - 1)) * TILE + (row & (TILE - 1))


@helper
def _fetch(table: Table, panel: int, line: int) -> None:
    """Start loading WIDTH cache lines of a panel. Both halves of a pass fetch the next one, to keep memory busy."""
    tile, cell = (line * LINE) >> (2 * _TILE_BITS), (line * LINE) & (TILE_CELLS - 1)
    for k in range(WIDTH):
        prefetch(table.cells, panel * table.down + tile * table.along + cell + k * LINE)


@helper
def _whole_vectors(places: int) -> int:
    return (places + WIDTH - 1) // WIDTH * WIDTH


@phase
def _finish_rows(panel: int, table: Table, offset: Array, weight: Array, rows: Array) -> None:
    """Set `rows` to a panel of H Pᵀ, one column after another. `offset` is where each link's source is in a panel."""
    cells, start = table.cells, panel * table.down
    for first in range(0, len(offset) // 2, WIDTH):
        for k in range(WIDTH):
            q = first + k
            paternal, maternal = start + get(offset, 2 * q), start + get(offset, 2 * q + 1)
            mix_lanes(rows, q * TILE, cells, get(weight, 2 * q), paternal, get(weight, 2 * q + 1), maternal)
        _fetch(table, panel + 1, first)


@phase
def _add_variances(panel: int, layout: Layout, rows: Array) -> None:
    """Add C to a panel's `rows`, which makes them rows of A."""
    for link in range(2 * panel * TILE, 2 * min((panel + 1) * TILE, layout.stems)):
        if get(layout.newborn, link) == NOBODY:
            continue
        lane = (link >> 1) & (TILE - 1)
        variance = get(layout.weight, link) * get(layout.variance, link)
        other = link
        while True:
            at = (other >> 1) * TILE + lane
            put(rows, at, get(rows, at) + variance * get(layout.weight, other))
            other = get(layout.ring, other)
            if other == link:
                break


@phase
def _start_columns(panel: int, table: Table, rows: Array, source: Array, weight: Array, fetched: int) -> None:
    """Write `rows` × Pᵀ over a panel, with each tile transposed."""
    for q in range(0, len(source) // 2, WIDTH):
        to = panel * table.down + (q >> _TILE_BITS) * table.along + (q & (TILE - 1))
        mix_transposed(table.cells, to, rows, source, weight, q)
        _fetch(table, panel + 1, fetched + q)


@kernel
def _first_links(layout: Layout, places: int) -> tuple[Array, Array]:
    """Return the sources and weights of the first places, filled up with the unknown parent to whole vectors."""
    source, weight = np.zeros(2 * _whole_vectors(places), np.int32), np.zeros(2 * _whole_vectors(places))
    for link in range(2 * places):
        put(source, link, get(layout.source, link))
        put(weight, link, get(layout.weight, link))
    return source, weight


def _advance_at_once(low: int, high: int, table: Table, layout: Layout, following: Layout) -> None:
    cells, stems = bare(table.cells), layout.stems
    lanes = np.arange(low * TILE, min(high * TILE, stems))
    panels, within = lanes // TILE * table.down, lanes % TILE

    def mixed(both: Array, weight: Array) -> Array:
        both *= bare(weight)[: len(both), None]
        total: Array = both[::2] + both[1::2]
        return total

    source = bare(layout.source)[: 2 * stems, None].astype(np.int64)
    rows = mixed(cells[source // TILE * table.along + source % TILE * TILE + (panels + within)], layout.weight)
    newborn, weight = bare(layout.newborn)[: 2 * stems], bare(layout.weight)
    for link in range(2 * low * TILE, 2 * min(high * TILE, stems)):
        if layout.newborn[link] != NOBODY:
            (others,) = (newborn == newborn[link]).nonzero()
            rows[others >> 1, (link >> 1) - low * TILE] += layout.weight[link] * layout.variance[link] * weight[others]
    q = np.arange(following.rows)[:, None]
    columns = mixed(rows[bare(following.source)[: 2 * following.rows]], following.weight)
    cells[q // TILE * table.along + q % TILE + (panels + within * TILE)] = columns


@steps(lambda low, high, table, layout, following: (high - low) * TILE * following.rows // CELLS_IN_A_STEP)
@twin(_advance_at_once)
@kernel
def advance(low: int, high: int, table: Table, layout: Layout, following: Layout) -> None:
    """Pass over panels `low` to `high` − 1 of the table of `layout`."""
    source, weight = _first_links(layout, layout.stems)
    next_source, next_weight = _first_links(following, following.rows)
    offset = np.empty(len(source), np.int64)
    for link in range(len(source)):
        put(offset, link, cell_at(table, wide(0), get(source, link)))
    columns = len(source) // 2
    room = np.empty(columns * TILE + LINE)
    rows = room[cells_to_line(room) :]
    for panel in range(low, high):
        _finish_rows(panel, table, offset, weight, rows)
        _add_variances(panel, layout, rows)
        _start_columns(panel, table, rows, next_source, next_weight, columns)
