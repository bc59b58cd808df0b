"""Products and a preconditioner for the mixed model equations, one trait at a time.

The products run over a list of cells, and not over rows. Rows have a few cells each, in numbers that the processor
cannot predict, and each wrong guess would throw away the loads that it has begun.
"""

from typing import NamedTuple

from ainvstore.kernels.jit import Array, bare, helper, kernel, steps, twin
from ainvstore.kernels.machine import get, put


class Cells(NamedTuple):
    """The cells of a sparse matrix. If all have the same value, as most often, it is there only once."""

    rows: Array
    columns: Array
    values: Array


@helper
def _stride(values: Array) -> int:
    """Item k has the value values[stride × k]."""
    return 1 if len(values) > 1 else 0


@kernel
def deal_transposed(cells: Cells, strip: int, bucket_of: Array, places: Array, out: Cells) -> None:
    """Deal the transposed cells into buckets, by the strip of their column. `places` has each bucket's next one."""
    rows, columns, values = cells
    stride = _stride(values)
    for k in range(len(rows)):
        bucket = get(bucket_of, columns[k] // strip)
        place = get(places, bucket)
        put(places, bucket, place + 1)
        put(out.rows, place, columns[k])
        put(out.columns, place, rows[k])
        put(out.values, stride * place, get(values, stride * k))


@kernel
def add_product(cells: Cells, order: tuple[int, int, int], weights: Array, x: Array, out: Array) -> None:
    """Add diag(weights) M x to `out`, for the cells of M in range(*order); or, going backwards, M diag(weights) x.

    In a sweep, `out` is x itself. The weight is then always the offspring's, and so is read in order.
    """
    rows, columns, values = cells
    weighted = rows if order[2] > 0 else columns
    stride, weight_stride = _stride(values), _stride(weights)
    for k in range(order[0], order[1], order[2]):
        value = get(weights, weight_stride * get(weighted, k)) * get(values, stride * k)
        put(out, get(rows, k), get(out, get(rows, k)) + value * get(x, get(columns, k)))


def _add_row_at_once(out: Array, to: int, weight: float, x: Array, source: int) -> None:
    bare(out)[to] += weight * bare(x)[source]


@twin(_add_row_at_once)
@helper
def _add_row(out: Array, to: int, weight: float, x: Array, source: int) -> None:
    for j in range(x.shape[1]):
        out[to, j] += weight * x[source, j]


@steps(lambda cells, *_: 5 * len(cells.rows))
@kernel
def add_products(cells: Cells, order: tuple[int, int, int], weight: float, x: Array, out: Array) -> None:
    """Do as `add_product`, where x and `out` have several columns."""
    rows, columns, values = cells
    stride = _stride(values)
    for k in range(order[0], order[1], order[2]):
        _add_row(out, rows[k], weight * values[stride * k], x, columns[k])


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
def absorb_data(b: Cells, precision: Array, data: Array) -> None:
    """Factor diag(data) + (I−B)ᵀ diag(precision) (I−B) incompletely, and leave each level's *share* in `data`.

    Levels are absorbed youngest first. One with prior precision p and information c from its records and
    descendants has the pivot c + p and the share p/(c + p), and passes b² c p/(c + p) to each parent. Only the cell
    between the two parents is dropped, so the factor is exact for a tree. A group, which has no precision and no
    parents, gets 1/pivot.
    """
    rows, columns, values = b
    stride, k = _stride(values), len(rows) - 1
    for r in range(len(data) - 1, -1, -1):
        pivot = data[r] + precision[r]
        inverse = 1 / pivot if pivot > 0 else 0.0
        while k >= 0 and rows[k] == r:
            data[columns[k]] += values[stride * k] * values[stride * k] * data[r] * precision[r] * inverse
            k -= 1
        data[r] = precision[r] * inverse if precision[r] > 0 else inverse


@kernel
def step(alpha: float, p: Array, q: Array, x: Array, r: Array) -> float:
    """Take a step of conjugate gradients in one pass: x += αp and r −= αq. Return ‖r‖²."""
    total = 0.0
    for i in range(len(x)):
        x[i] += alpha * p[i]
        r[i] -= alpha * q[i]
        total += r[i] * r[i]
    return total
