"""Products and a preconditioner for the mixed model equations, one trait at a time."""

import numpy as np

from ainvstore.kernels.jit import Array, kernel
from ainvstore.kernels.machine import get, put


@kernel
def add_precision(offsets: Array, columns: Array, values: Array, precision: Array, x: Array, out: Array) -> None:
    """Add (I−B)ᵀ diag(precision) (I−B) x to `out`."""
    for r in range(len(precision)):
        deviation = x[r]
        for k in range(offsets[r], offsets[r + 1]):
            deviation -= get(values, k) * get(x, get(columns, k))
        deviation *= precision[r]
        out[r] += deviation
        for k in range(offsets[r], offsets[r + 1]):
            put(out, get(columns, k), get(out, get(columns, k)) - get(values, k) * deviation)


@kernel
def add_symmetric(offsets: Array, columns: Array, values: Array, x: Array, out: Array) -> None:
    """Add M x to `out`, given the lower triangle of M with the diagonal last in each row."""
    for r in range(len(offsets) - 1):
        total = values[offsets[r + 1] - 1] * x[r]
        for k in range(offsets[r], offsets[r + 1] - 1):
            total += get(values, k) * get(x, get(columns, k))
            put(out, get(columns, k), get(out, get(columns, k)) + get(values, k) * x[r])
        out[r] += total


@kernel
def absorb_data(offsets: Array, columns: Array, values: Array, precision: Array, scale: float, data: Array) -> None:
    """Factor diag(data) + scale × (I−B)ᵀ diag(precision) (I−B) incompletely, and leave 1/pivot in `data`.

    Levels are absorbed youngest first. One with prior precision p and information c from its records and
    descendants has the pivot c + p, and passes b² c p/(c + p) to each parent. Only the cell between the two
    parents is dropped, so the factor is exact for a tree.
    """
    for r in range(len(data) - 1, -1, -1):
        prior = scale * precision[r]
        inverse = 1 / (data[r] + prior) if data[r] + prior > 0 else 0.0
        for k in range(offsets[r], offsets[r + 1]):
            data[columns[k]] += values[k] ** 2 * data[r] * prior * inverse
        data[r] = inverse


@kernel
def solve_absorbed(
    offsets: Array, columns: Array, values: Array, precision: Array, scale: float, inverse: Array, x: Array
) -> None:
    """Solve in place with the factor of `absorb_data`: one sweep up the pedigree, and one down."""
    for r in range(len(x) - 1, -1, -1):
        x[r] *= inverse[r]
        passed = scale * precision[r] * x[r]
        for k in range(offsets[r], offsets[r + 1]):
            put(x, get(columns, k), get(x, get(columns, k)) + get(values, k) * passed)
    for r in range(len(x)):
        mean = 0.0
        for k in range(offsets[r], offsets[r + 1]):
            mean += get(values, k) * get(x, get(columns, k))
        x[r] += scale * precision[r] * inverse[r] * mean


@kernel
def step(length: float, direction: Array, product: Array, x: Array, residual: Array) -> float:
    """Move x and the residual along a direction of conjugate gradients, and return the residual's norm."""
    total = 0.0
    for i in range(len(x)):
        x[i] += length * direction[i]
        residual[i] -= length * product[i]
        total += residual[i] * residual[i]
    return float(np.sqrt(total))
