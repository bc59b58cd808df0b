"""Vector instructions for the frontier's table, whose columns come in pieces of TILE *lanes*.

Here is what each does; kernels.tile_instructions has the compiled forms. They take arrays as flat, like `machine.get`.
"""

from typing import Any

from ainvstore.kernels.jit import intrinsic
from ainvstore.kernels.machine import WIDTH, get, put

TILE = 16  # cells along a tile's side; a power of two. Smaller tiles are slow to fetch, and larger ones fill the cache
TILE_CELLS = TILE * TILE
LINE = 8  # cells in a cache line


@intrinsic("ainvstore.kernels.tile_instructions:cells_to_line")
def cells_to_line(x: Any) -> int:
    """Return how many cells of x lie before the start of a cache line. It matters only to the speed."""
    return 0


@intrinsic("ainvstore.kernels.tile_instructions:mix_lanes")
def mix_lanes(out: Any, to: int, x: Any, a: float, i: int, b: float, j: int) -> None:
    """Set the lanes from out[to] to a × those from x[i] + b × those from x[j]."""
    for lane in range(TILE):
        put(out, to + lane, a * get(x, i + lane) + b * get(x, j + lane))


@intrinsic("ainvstore.kernels.tile_instructions:mix_transposed")
def mix_transposed(out: Any, to: int, x: Any, source: Any, weight: Any, first: int) -> None:
    """Mix the lanes of both sources for WIDTH places from `first`, and write each with its lanes TILE apart."""
    for k in range(WIDTH):
        link = 2 * (first + k)
        for lane in range(TILE):
            paternal = get(weight, link) * get(x, get(source, link) * TILE + lane)
            maternal = get(weight, link + 1) * get(x, get(source, link + 1) * TILE + lane)
            put(out, to + lane * TILE + k, paternal + maternal)
