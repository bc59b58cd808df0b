"""The fixed effects: their columns of the design, and which of those repeat others."""

from typing import Any

import numpy as np
from scipy import sparse

from ainvstore.effects import products
from ainvstore.effects.factors import Factors
from ainvstore.mme.records import Factor, Records
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_MOST_TESTED = 2000  # columns beside the largest factor that are tested for confounding
_CONFOUNDED = 1e-9  # what is left of a column's sum of squares


def indicators(codes: Array, width: int) -> Any:
    """Return the incidence matrix of records on levels."""
    return sparse.csr_array(
        (np.ones(len(codes)), codes, np.arange(len(codes) + 1, dtype=np.int32)), (len(codes), width)
    )


def _independent(gram: Array, sizes: Array) -> Array:
    """Flag the columns that those before them do not explain, by a Cholesky factor that skips the others."""
    factor, kept = np.zeros_like(gram), np.zeros(len(gram), bool)
    for j in range(len(gram)):
        column = gram[j, j:] - factor[:j, j] @ factor[:j, j:]
        if column[0] > _CONFOUNDED * sizes[j]:
            factor[j, j:], kept[j] = column / np.sqrt(column[0]), True
    return kept


class Fixed:
    """The largest factor has a column for every level and takes the mean; without factors, the mean is one.

    Covariates are centred and scaled while the equations are solved.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        factors = records.factors or [Factor("mean", [""], np.zeros(len(records.rows), np.int32))]
        largest = max(factors, key=lambda factor: len(factor.levels))
        self.factors = [largest, *(factor for factor in factors if factor is not largest)]
        self.starts = np.cumsum([0, *(len(factor.levels) for factor in self.factors)])
        self.centres = np.array([column.mean() for column in records.covariates.values()])
        self.spreads = np.array([column.std() if np.ptp(column) else np.inf for column in records.covariates.values()])
        self.names = [(factor.name, level) for factor in self.factors for level in factor.levels]
        self.names += [(name, "") for name in records.covariates]
        room, self.tested, self.untested = _MOST_TESTED, list[int](), list[str]()
        for start, factor in zip(self.starts[1:], self.factors[1:], strict=False):
            if len(factor.levels) <= room:
                self.tested += range(start + len(factor.levels) - 1, start, -1)
                room -= len(factor.levels)
            else:
                self.untested.append(factor.name)
        self.tested += range(self.starts[-1], len(self.names))

    def design(self) -> Any:
        blocks = [indicators(factor.codes, len(factor.levels)) for factor in self.factors]
        scaled = zip(self.records.covariates.values(), self.centres, self.spreads, strict=True)
        blocks += [sparse.csr_array(((column - centre) / spread)[:, None]) for column, centre, spread in scaled]
        return sparse.hstack(blocks, format="csr")

    def estimable(self, seen: Array, factors: Factors, groups: int, space: Workspace) -> Array:
        """Flag the columns, and after them the groups, that stay free for a trait with the records `seen`.

        The others are set to 0: each further factor's first level, and whatever is confounded with earlier columns.
        """
        x = self.design() if seen.all() else self.design()[seen]
        sizes, first = x.power(2).sum(axis=0), int(self.starts[1])
        free: Array = np.r_[sizes > 0, np.ones(groups, bool)]
        free[self.starts[1:-1]] = False
        if not self.tested and not groups:
            return free
        rest = x[:, self.tested]
        cross, gram = x.T @ rest, (rest.T @ rest).toarray()
        if groups:
            on_x, among = self._group_products(x, self.records.rows[seen], factors, groups, space)
            cross = sparse.hstack([cross, sparse.csr_array(on_x)])
            gram = np.block([[gram, on_x[self.tested]], [on_x[self.tested].T, among]])
        cross = sparse.csr_array(cross)[:first]
        absorbed = (cross.T @ sparse.diags_array(1 / np.maximum(sizes[:first], 1)) @ cross).toarray()
        free[[*self.tested, *range(len(self.names), len(free))]] = _independent(gram - absorbed, np.diag(gram))
        return free

    @staticmethod
    def _group_products(x: Any, rows: Array, factors: Factors, groups: int, space: Workspace) -> tuple[Array, Array]:
        """Return X′ZQ and Q′Z′ZQ, a column of Q at a time."""
        on_x, among = np.empty((x.shape[1], groups)), np.empty((groups, groups))
        for g in range(groups):
            q = np.zeros((len(factors), 1))
            q[g] = 1.0
            shares = products.times_t(factors, q, space)[rows, 0]
            on_x[:, g], q[:, 0] = x.T @ shares, np.bincount(rows, shares, len(factors))
            among[:, g] = products.times_t_transposed(factors, q, space)[:groups, 0]
        return on_x, among

    def estimates(self, solution: Array, free: Array, means: Array) -> Array:
        """Return the effects on the scale of the data; a level of the largest factor without records has none."""
        out, first, slopes = solution.copy(), int(self.starts[1]), slice(int(self.starts[-1]), None)
        out[:, slopes] /= self.spreads
        out[:, :first] += (means - out[:, slopes] @ self.centres)[:, None]
        out[:, :first][~free[:, :first]] = np.nan
        return out
