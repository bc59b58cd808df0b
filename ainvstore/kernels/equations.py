"""Products and a preconditioner for the mixed model equations, one trait at a time.

A sparse matrix has compressed rows, and only one value if that is the same in all its cells. A kernel that takes a
`span` of rows writes to no others, so threads can share a matrix.
"""

from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, put
from ainvstore.kernels.rows import RowArrays


@helper
def _stride(values: Array) -> int:
    """Cell k has the value values[stride × k]."""
    return 1 if len(values) > 1 else 0


@kernel
def transpose(matrix: RowArrays, out: RowArrays) -> None:
    """Fill the zeros of `out`, whose offsets have one place to spare, as those of `bits.group_by` do."""
    offsets, columns, values = matrix
    starts, rows, moved = out
    stride = _stride(values)
    for column in columns:
        put(starts, column + 2, get(starts, column + 2) + 1)
    for j in range(1, len(starts)):
        starts[j] += starts[j - 1]
    for r in range(len(offsets) - 1):
        for k in range(offsets[r], offsets[r + 1]):
            place = get(starts, get(columns, k) + 1)
            put(starts, get(columns, k) + 1, place + 1)
            put(rows, place, r)
            put(moved, stride * place, get(values, stride * k))


@kernel
def add_product(matrix: RowArrays, span: tuple[int, int], weight: float, x: Array, out: Array) -> None:
    """Add weight × matrix @ x to `out`, which may be x itself if the matrix lies above its diagonal."""
    offsets, columns, values = matrix
    stride = _stride(values)
    for r in range(span[0], span[1]):
        total = 0.0
        for k in range(get(offsets, r), get(offsets, r + 1)):
            total += get(values, stride * k) * get(x, get(columns, k))
        put(out, r, get(out, r) + weight * total)


@kernel
def add_products(matrix: RowArrays, span: tuple[int, int], weight: float, x: Array, out: Array) -> None:
    """Add weight × matrix @ x to `out`, where both have several columns."""
    offsets, columns, values = matrix
    stride = _stride(values)
    for r in range(span[0], span[1]):
        for k in range(offsets[r], offsets[r + 1]):
            value, source = weight * values[stride * k], columns[k]
            for j in range(x.shape[1]):
                out[r, j] += value * x[source, j]


@kernel
def deviations(b: RowArrays, span: tuple[int, int], precision: Array, x: Array, out: Array) -> None:
    """Set `out` to diag(precision) (I−B) x."""
    offsets, columns, values = b
    stride = _stride(values)
    for r in range(span[0], span[1]):
        deviation = get(x, r)
        for k in range(get(offsets, r), get(offsets, r + 1)):
            deviation -= get(values, stride * k) * get(x, get(columns, k))
        put(out, r, get(precision, r) * deviation)


@kernel
def add_symmetric(offsets: Array, columns: Array, values: Array, x: Array, out: Array) -> None:
    """Add M x to `out`, given the lower triangle of M with the diagonal last in each row."""
    for r in range(len(offsets) - 1):
        total = values[offsets[r + 1] - 1] * x[r]
        for k in range(offsets[r], offsets[r + 1] - 1):
            total += get(values, k) * get(x, get(columns, k))
            put(out, get(columns, k), get(out, get(columns, k)) + get(values, k) * x[r])
        out[r] += total


@helper
def _unit(precision: float) -> float:
    """Return what a level's value is multiplied by between the two sweeps. A group has no precision, nor parents."""
    return precision if precision > 0 else 1.0


@kernel
def absorb_data(b: RowArrays, precision: Array, data: Array) -> None:
    """Factor diag(data) + (I−B)ᵀ diag(precision) (I−B) incompletely, and leave each level's *share* in `data`.

    Levels are absorbed youngest first. One with prior precision p and information c from its records and
    descendants has the pivot c + p and the share p/(c + p), and passes b² c p/(c + p) to each parent. Only the cell
    between the two parents is dropped, so the factor is exact for a tree.
    """
    offsets, columns, values = b
    stride = _stride(values)
    for r in range(len(data) - 1, -1, -1):
        pivot = data[r] + precision[r]
        inverse = 1 / pivot if pivot > 0 else 0.0
        for k in range(offsets[r], offsets[r + 1]):
            data[columns[k]] += values[stride * k] * values[stride * k] * data[r] * precision[r] * inverse
        data[r] = _unit(precision[r]) * inverse


@kernel
def solve_upward(offspring: RowArrays, span: tuple[int, int], shares: Array, x: Array) -> None:
    """Begin to solve in place with the factor of `absorb_data`, youngest first. `offspring` is Bᵀ."""
    offsets, columns, values = offspring
    stride = _stride(values)
    for r in range(span[1] - 1, span[0] - 1, -1):
        total = get(x, r)
        for k in range(get(offsets, r), get(offsets, r + 1)):
            total += get(values, stride * k) * get(x, get(columns, k))
        put(x, r, get(shares, r) * total)


@kernel
def solve_downward(b: RowArrays, span: tuple[int, int], precision: Array, shares: Array, x: Array) -> None:
    """Finish what `solve_upward` began, oldest first."""
    offsets, columns, values = b
    stride = _stride(values)
    for r in range(span[0], span[1]):
        mean = 0.0
        for k in range(get(offsets, r), get(offsets, r + 1)):
            mean += get(values, stride * k) * get(x, get(columns, k))
        put(x, r, get(x, r) / _unit(get(precision, r)) + get(shares, r) * mean)


@kernel
def step(alpha: float, p: Array, q: Array, x: Array, r: Array) -> float:
    """Take a step of conjugate gradients in one pass: x += αp and r −= αq. Return ‖r‖²."""
    total = 0.0
    for i in range(len(x)):
        x[i] += alpha * p[i]
        r[i] -= alpha * q[i]
        total += r[i] * r[i]
    return total
