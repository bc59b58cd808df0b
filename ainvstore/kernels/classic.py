"""The two textbook methods for inbreeding. Both work on a range of rows, in order."""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel, steps
from ainvstore.kernels.variance import mendelian


class Tracing(NamedTuple):
    """Working space for tracing one animal's ancestors."""

    rows: Array  # the sire's and the dam's rows of T, as two columns; zero between animals
    heap: Array  # the ancestors still to visit, youngest on top


@steps(lambda first, last, sire, *_: 3 * (last - first) * (len(sire) - first))
@kernel
def quaas_rounds(first: int, last: int, sire: Array, dam: Array, u: Array, v: Array) -> None:
    """Run rounds `first` to `last` − 1 of Quaas (1976). Round i makes column i of the Cholesky factor of A.

    v[i] = √(1 − (u[sire] + u[dam])/4), then v[j] = (v[sire] + v[dam])/2 for j > i over parents from i on,
    and u[j] += v[j]². After its own round, u[i] = 1 + F and v[i]² is the Mendelian variance.
    """
    for i in range(first, last):
        paternal = u[sire[i]] if sire[i] >= 0 else 0.0
        maternal = u[dam[i]] if dam[i] >= 0 else 0.0
        d = max(1.0 - 0.25 * (paternal + maternal), 0.0)
        v[i] = np.sqrt(d)
        u[i] += d
        for j in range(i + 1, len(sire)):
            paternal = v[sire[j]] if sire[j] >= i else 0.0
            maternal = v[dam[j]] if dam[j] >= i else 0.0
            v[j] = 0.5 * (paternal + maternal)
            u[j] += v[j] * v[j]


@helper
def _push(heap: Array, size: int, value: int) -> None:
    while size > 0 and heap[(size - 1) // 2] < value:
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size] = value


@helper
def _pop(heap: Array, size: int) -> int:
    top: int = heap[0]
    value = heap[size - 1]
    at = 0
    while 2 * at + 1 < size - 1:
        child = 2 * at + 1
        # Take the larger child by adding, because a branch could not be predicted.
        child += child + 1 < size - 1 and heap[child + 1] > heap[child]
        if heap[child] <= value:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = value
    return top


@steps(lambda first, last, *_: 10 * (last - first) * last)  # at worst, every earlier animal is an ancestor
@kernel
def meuwissen_luo_rows(first: int, last: int, sire: Array, dam: Array, inbreeding: Array, tracing: Tracing) -> None:
    """Set F of rows `first` to `last` − 1 as Meuwissen and Luo (1992) do, tracing ancestors youngest first.

    The sire's and the dam's rows of T are held apart, so that F = ½ Σ T[sire, j] T[dam, j] d[j] is exactly 0 for
    unrelated parents.
    """
    rows, heap = tracing
    for i in range(first, last):
        if sire[i] < 0 or dam[i] < 0:
            continue
        if i > 0 and sire[i] == sire[i - 1] and dam[i] == dam[i - 1]:
            inbreeding[i] = inbreeding[i - 1]
            continue
        rows[sire[i], 0] = rows[dam[i], 1] = 1.0
        heap[0], heap[1] = max(sire[i], dam[i]), min(sire[i], dam[i])
        size = 1 if sire[i] == dam[i] else 2
        total = 0.0
        while size > 0:
            j = _pop(heap, size)
            size -= 1
            paternal, maternal = 0.5 * rows[j, 0], 0.5 * rows[j, 1]
            total += rows[j, 0] * rows[j, 1] * mendelian(inbreeding, sire[j], dam[j])
            rows[j, 0] = rows[j, 1] = 0.0
            for parent in (sire[j], dam[j]):
                if parent >= 0 and paternal + maternal > 0:
                    if rows[parent, 0] + rows[parent, 1] == 0:
                        _push(heap, size, parent)
                        size += 1
                    rows[parent, 0] += paternal
                    rows[parent, 1] += maternal
        inbreeding[i] = 0.5 * total
