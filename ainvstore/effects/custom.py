"""A user's own levels, B and d."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ainvstore.effects.factors import SMALLEST_INVERTIBLE, CsrFactors, Levelled
from ainvstore.errors import DataError, UsageError
from ainvstore.kernels.hashing import index_labels
from ainvstore.options import Id, TableSource
from ainvstore.outputs.guard import inputs
from ainvstore.pedigree import labels
from ainvstore.tables.columns import find_column, read_numbers, read_text, recogniser
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect
from ainvstore.workspace.sparse import Csr, Rows, require_valid
from ainvstore.workspace.vectors import Array

if TYPE_CHECKING:
    from scipy import sparse

_COLUMNS = ("level", "parent", "weight", "variance")


def _check(name: str, levels: Array, b: "sparse.csr_array", variance: Array) -> None:
    def level(k: int) -> str:
        return f"{levels[k].decode()} (level {k + 1})"

    first_alike = index_labels(labels.word_matrix(levels)).firsts
    unfit = np.flatnonzero((first_alike != np.arange(len(levels))) | (levels == b""))
    if unfit.size:
        raise DataError(f"effect {name}: {level(unfit[0])} repeats an earlier name, or has none")
    unfit = np.flatnonzero(~(np.isfinite(variance) & (variance > SMALLEST_INVERTIBLE)))
    if unfit.size:
        raise DataError(f"effect {name}: d of {level(unfit[0])} is {variance[unfit[0]]}, and must be positive")
    cells = b.tocoo()
    unfit = np.flatnonzero((cells.col >= cells.row) | ~np.isfinite(cells.data))
    if unfit.size:
        k = unfit[0]
        has = f"{level(cells.row[k])} has the weight {cells.data[k]} on {level(cells.col[k])}"
        raise DataError(f"effect {name}: {has}; B must be finite, and a level may depend only on earlier ones")


def from_matrices(name: str, levels: Iterable[Id], b: "ArrayLike | sparse.sparray", d: ArrayLike) -> Levelled:
    from scipy import sparse

    names, variance = labels.encode(levels), np.array(d, np.float64)
    require_valid(b, f"B of the effect {name}")
    matrix = sparse.csr_array(b if sparse.issparse(b) else np.asarray(b, np.float64), dtype=np.float64, copy=True)
    if matrix.shape != (len(names), len(names)) or variance.shape != names.shape or not len(names):
        raise UsageError(
            f"with {len(names)} levels, B must be square and d as long; they are {matrix.shape} and {variance.shape}"
        )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    _check(name, names, matrix, variance)
    return Levelled(name, names, CsrFactors(Csr(*Rows.of(matrix)), variance))


def from_table(name: str, source: TableSource) -> Levelled:
    """Read a row of level, parent, weight and variance for each entry of B; a level without any has no parent."""
    from scipy import sparse

    with open_table(source, Dialect(), recogniser(_COLUMNS), len(_COLUMNS)) as table:
        texts, lines = read_text(table, [find_column(table, column) for column in _COLUMNS])
    levels, parents, weights, variances = texts
    index = {level: k for k, level in enumerate(dict.fromkeys(levels))}
    rows = np.array([index[level] for level in levels], int)

    given = read_numbers(table, "variance", variances, lines)
    _, firsts = np.unique(rows, return_index=True)
    d = given[firsts]
    differing = np.flatnonzero(d[rows] != given)
    if differing.size:
        k = differing[0]
        raise DataError(f"{table.place(lines[k])}: {levels[k]} has the variance {given[k]}, but {d[rows[k]]} before")

    linked = [k for k, parent in enumerate(parents) if parent in index or parent not in ("", "0", "NA")]
    for k in linked:
        if index.get(parents[k], len(index)) >= rows[k]:
            raise DataError(f"{table.place(lines[k])}: {parents[k]} must have its own row before those of {levels[k]}")
    values = read_numbers(table, "weight", [weights[k] for k in linked], [lines[k] for k in linked])
    columns = np.array([index[parents[k]] for k in linked], int)
    b = sparse.coo_array((values, (rows[linked], columns)), (len(d), len(d)))
    return replace(from_matrices(name, list(index), b, d), files=inputs(source))
