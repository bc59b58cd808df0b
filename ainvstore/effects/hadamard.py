"""Dense products of A and D, cell by cell, such as AA and AD."""

import numpy as np

from ainvstore.effects import making, products
from ainvstore.effects.factors import Factors
from ainvstore.pedigree.coded import PARENTS, Coded
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

DENSE_LIMIT = 10_000  # animals; `get_a` and the command's A have the budget instead


def hadamard(letters: str, coded: Coded, additive: Factors, rows: Array, columns: Array, space: Workspace) -> Array:
    """Return the product between the animals in `rows` and those in `columns`, which are some or all of them."""
    relatives = [rows]
    if "D" in letters:
        making.require_plain("D", coded)
        sire, dam = (np.asarray(coded[role]) for role in PARENTS)
        relatives += [sire[rows], dam[rows]]
    needed = np.unique(np.concatenate([[-1], *relatives]))
    products.require_dense(len(needed) + len(columns))
    a = np.pad(products.submatrix(additive, needed[1:], space), (1, 0))  # row 0 is an unknown parent

    def between(first: Array, second: Array) -> Array:
        block: Array = a[np.ix_(np.searchsorted(needed, first), np.searchsorted(needed, second))]
        return block

    matrix = between(rows, columns) ** letters.count("A")
    if "D" in letters:
        d = between(sire[rows], sire[columns]) * between(dam[rows], dam[columns])
        d += between(sire[rows], dam[columns]) * between(dam[rows], sire[columns])
        matrix *= np.where(rows[:, None] == columns, 1.0, d / 4) ** letters.count("D")
    return matrix
