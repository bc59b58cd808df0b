"""Products and a preconditioner for the mixed model equations, one trait at a time."""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.jit import Array, kernel
from ainvstore.kernels.machine import get, put


class Prior(NamedTuple):
    """An inverse relationship matrix (I−B)ᵀ diag(precision) (I−B): the compressed rows of B, and 1/d."""

    offsets: Array
    columns: Array
    values: Array
    precision: Array


@kernel
def add_precision(prior: Prior, x: Array, out: Array) -> None:
    """Add (I−B)ᵀ diag(precision) (I−B) x to `out`."""
    offsets, columns, values, precision = prior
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
def absorb_data(prior: Prior, scale: float, data: Array) -> None:
    """Factor diag(data) + scale × (I−B)ᵀ diag(precision) (I−B) incompletely, and leave 1/pivot in `data`.

    Levels are absorbed youngest first. One with prior precision p and information c from its records and
    descendants has the pivot c + p, and passes b² c p/(c + p) to each parent. Only the cell between the two
    parents is dropped, so the factor is exact for a tree.
    """
    offsets, columns, values, precision = prior
    for r in range(len(data) - 1, -1, -1):
        own_precision = scale * precision[r]
        pivot = data[r] + own_precision
        inverse = 1 / pivot if pivot > 0 else 0.0
        for k in range(offsets[r], offsets[r + 1]):
            data[columns[k]] += values[k] * values[k] * data[r] * own_precision * inverse
        data[r] = inverse


@kernel
def solve_absorbed(prior: Prior, scale: float, inverse: Array, x: Array) -> None:
    """Solve in place with the factor of `absorb_data`: one sweep up the pedigree, and one down."""
    offsets, columns, values, precision = prior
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
def step(alpha: float, p: Array, q: Array, x: Array, r: Array) -> float:
    """Take a step of conjugate gradients in one pass: x += αp and r −= αq. Return ‖r‖."""
    total = 0.0
    for i in range(len(x)):
        x[i] += alpha * p[i]
        r[i] -= alpha * q[i]
        total += r[i] * r[i]
    return float(np.sqrt(total))
