"""Arithmetic on long arrays, without temporaries of their length."""

from collections.abc import Callable

import numpy as np

from ainvstore.mme.storage import Storage, blocks
from ainvstore.workspace.vectors import Array


def dot(x: Array, y: Array, storage: Storage) -> float:
    """BLAS is not used, since its sums depend on its own threads."""
    return float(sum(storage.each(lambda rows: np.einsum("i,i", x[rows], y[rows]), len(x))))


def clear(values: Array, storage: Storage) -> Array:
    """Set all cells to 0, and return the array."""
    cells = values.reshape(-1)
    storage.each(lambda rows: cells[rows].fill(0), len(cells))
    return values


def scale(x: Array, factors: Array, storage: Storage) -> None:
    storage.each(lambda rows: np.multiply(x[rows], factors[rows], out=x[rows]), len(x))


def copy_into(out: Array, x: Array, storage: Storage) -> None:
    storage.each(lambda rows: np.copyto(out[rows], x[rows]), len(x))


def mix(matrix: Array, rows: Array, out: Array, storage: Storage) -> Array:
    """Set `out` to matrix @ rows, where the rows are few and long, and return it. It may be `rows` itself."""

    def work(part: slice) -> None:
        if matrix.shape == (1, 1):
            np.multiply(matrix[0, 0], rows[0, part], out=out[0, part])
        else:
            out[:, part] = np.einsum("ij,jk->ik", matrix, rows[:, part])

    storage.each(work, rows.shape[1], len(out))
    return out


def numbered(keys: Callable[[slice], Array], length: int, storage: Storage) -> tuple[Array, Array]:
    """Return the distinct keys in order, which must fit in memory, and each row's place among them."""
    found: list[Array] = []
    for rows in blocks(length):
        found.append(np.unique(keys(rows)))
        if sum(map(len, found)) > 2 * len(found[0]):
            found = [np.unique(np.concatenate(found))]
    distinct, places = np.unique(np.concatenate(found)), storage.zeros(length, np.int32)
    storage.each(lambda rows: np.copyto(places[rows], np.searchsorted(distinct, keys(rows))), length)
    return distinct, places


def occurring(codes: Array, size: int) -> Array:
    """Flag the codes from 0 to size − 1 that occur. Any −1 is passed over."""
    flags = np.zeros(size + 1, bool)
    for rows in blocks(len(codes)):
        flags[codes[rows]] = True
    return flags[:-1]
