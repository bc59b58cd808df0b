"""Products with T = (I−B)⁻¹ and with W⁻¹, a block of rows of B at a time, on (rows, k) arrays."""

from ainvstore.kernels.jit import Array, bare, helper, kernel, steps, twin
from ainvstore.kernels.rows import RowArrays

_CELLS_IN_A_STEP = 100  # that numpy adds up in the time of one plain step


def _add_row_at_once(x: Array, to: int, weight: float, source: int) -> None:
    bare(x)[to] += weight * bare(x)[source]


@twin(_add_row_at_once)
@helper
def _add_row(x: Array, to: int, weight: float, source: int) -> None:
    for j in range(x.shape[1]):
        x[to, j] += weight * x[source, j]


def _sweep_steps(first: int, b: RowArrays, x: Array) -> float:
    return float(len(b.offsets) + len(b.columns) * (3 + x.shape[1] / _CELLS_IN_A_STEP))


@steps(_sweep_steps)
@kernel
def sweep_up(first: int, b: RowArrays, x: Array) -> None:
    """One block's part of x ← Tᵀ x. Blocks come last first."""
    offsets, columns, values = b
    for r in range(len(offsets) - 2, -1, -1):
        for k in range(offsets[r], offsets[r + 1]):
            _add_row(x, columns[k], values[k], first + r)


@steps(_sweep_steps)
@kernel
def sweep_down(first: int, b: RowArrays, x: Array) -> None:
    """One block's part of x ← T x. Blocks come in order."""
    offsets, columns, values = b
    for r in range(len(offsets) - 1):
        for k in range(offsets[r], offsets[r + 1]):
            _add_row(x, first + r, values[k], columns[k])


@kernel
def add_inverse(first: int, b: RowArrays, variance: Array, x: Array, out: Array) -> None:
    """Add to `out` one block's part of (I−B)ᵀ D⁻¹ (I−B) x. A level whose variance is 0 is fixed."""
    offsets, columns, values = b
    for r in range(len(variance)):
        if not variance[r] > 0:
            continue
        for j in range(x.shape[1]):
            deviation = x[first + r, j]
            for k in range(offsets[r], offsets[r + 1]):
                deviation -= values[k] * x[columns[k], j]
            deviation /= variance[r]
            out[first + r, j] += deviation
            for k in range(offsets[r], offsets[r + 1]):
                out[columns[k], j] -= values[k] * deviation


@kernel
def mark_parents(first: int, b: RowArrays, marked: Array) -> None:
    """Mark the levels on which marked ones depend. Blocks come last first."""
    offsets, columns, _ = b
    for r in range(len(offsets) - 2, -1, -1):
        if marked[first + r]:
            for k in range(offsets[r], offsets[r + 1]):
                marked[columns[k]] = True
