"""A user's own levels, B and d."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ainvstore.effects.factors import CsrFactors, Levelled
from ainvstore.errors import DataError, UsageError
from ainvstore.kernels.hashing import index_labels
from ainvstore.outputs.guard import inputs
from ainvstore.pedigree import labels
from ainvstore.tables.columns import find_column, read_numbers, read_text, recogniser
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect
from ainvstore.workspace.sparse import Csr, Rows, require_valid

_COLUMNS = ("level", "parent", "weight", "variance")


def from_matrices(name: str, levels: Iterable[Any], b: Any, d: Any) -> Levelled:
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

    def level(k: int) -> str:
        return f"{names[k].decode()} (level {k + 1})"

    for k in np.flatnonzero(
        (index_labels(labels.word_matrix(names))[-1] != np.arange(len(names))) | (names == b"")
    ).tolist():
        raise DataError(f"effect {name}: {level(k)} repeats an earlier name, or has none")
    for k in np.flatnonzero(~(np.isfinite(variance) & (variance > 1e-300))).tolist():
        raise DataError(f"effect {name}: d of {level(k)} is {variance[k]}, and must be positive")
    cells = matrix.tocoo()
    for k in np.flatnonzero((cells.col >= cells.row) | ~np.isfinite(cells.data)).tolist():
        has = f"{level(cells.row[k])} has the weight {cells.data[k]} on {level(cells.col[k])}"
        raise DataError(f"effect {name}: {has}; B must be finite, and a level may depend only on earlier ones")
    return Levelled(name, names, CsrFactors(Csr(*Rows.of(matrix)), variance))


def from_table(name: str, source: Any) -> Levelled:
    """Read a row of level, parent, weight and variance for each entry of B; a level without any has no parent."""
    from scipy import sparse

    with open_table(source, Dialect(), recogniser(_COLUMNS), 4) as table:
        (levels, parents, weights, variances), lines = read_text(
            table, [find_column(table, column) for column in _COLUMNS]
        )
    index = {level: k for k, level in enumerate(dict.fromkeys(levels))}
    rows, given = np.array([index[level] for level in levels], int), read_numbers(table, "variance", variances, lines)
    d = np.empty(len(index))
    d[rows[::-1]] = given[::-1]
    for k in np.flatnonzero(d[rows] != given).tolist():
        raise DataError(f"{table.place(lines[k])}: {levels[k]} has the variance {given[k]}, but {d[rows[k]]} before")
    linked = [k for k, parent in enumerate(parents) if parent in index or parent not in ("", "0", "NA")]
    for k in linked:
        if index.get(parents[k], len(index)) >= rows[k]:
            raise DataError(f"{table.place(lines[k])}: {parents[k]} must have its own row before those of {levels[k]}")
    values = read_numbers(table, "weight", [weights[k] for k in linked], [lines[k] for k in linked])
    b = sparse.coo_array((values, (rows[linked], np.array([index[parents[k]] for k in linked], int))), (len(d), len(d)))
    return replace(from_matrices(name, list(index), b, d), files=inputs(source))
