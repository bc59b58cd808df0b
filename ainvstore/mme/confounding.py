"""Finding the fixed columns that earlier ones explain, for the records of one trait."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ainvstore.mme.blockwise import dot
from ainvstore.mme.incidence import indicators, of_codes
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.records import Classes
from ainvstore.mme.storage import Storage, blocks
from ainvstore.workspace.vectors import Array, spans

CONFOUNDED = 1e-9  # of a level's or group's sum of squares
ROUNDING = 1e-14  # of a number that was written with 15 digits and read again
_EXACT_BELOW = 1e15  # whole numbers of up to 15 digits
_DOUBTFUL = 1e-7  # of a covariate's spread; so little may be the rounding of single precision, or of a formula
_PANEL = 64  # rows of a Cholesky factor that are updated by one matrix product


def skipping_cholesky(gram: Array, least: Array) -> Array:
    """Overwrite `gram` with its upper Cholesky factor, and flag the columns that keep more than `least`.

    The row of any other column is zero, so that it plays no part in the columns after it.
    """
    kept = np.zeros(len(gram), bool)
    for low, high in spans(len(gram), _PANEL):
        gram[low:high, low:] -= gram[:low, low:high].T @ gram[:low, low:]
        for j in range(low, high):
            row = gram[j, j:] - gram[low:j, j] @ gram[low:j, j:]
            pivot = row[0]
            kept[j] = pivot > least[j]
            gram[j] = 0.0
            if kept[j]:
                gram[j, j:] = row / np.sqrt(pivot)
    return kept


class Levels:
    """The largest factor, and the tested levels of the others, as a least-squares fit that can be taken out."""

    def __init__(self, largest: Classes, others: list[Classes], storage: Storage) -> None:
        self._largest, self._others, self.storage = largest, others, storage
        self.records, self.size = len(largest.codes), len(largest.levels)
        gram, sizes = self._absorbed_gram() if others else (np.empty((0, 0)), np.empty(0))
        #: Flags the tested levels that are not confounded. Each factor's run from its last level to its second.
        self.kept = skipping_cholesky(gram, CONFOUNDED * sizes)
        self.cholesky = gram[np.ix_(self.kept, self.kept)]

    @cached_property
    def largest(self) -> LongMatrix:
        return of_codes(self._largest.codes, self.size, self.storage)

    @cached_property
    def others(self) -> LongMatrix:
        parts = (self._tested(rows)[:, self.kept] for rows in blocks(self.records, len(self._others)))
        return LongMatrix.stacked(parts, len(self.cholesky), self.storage)

    @cached_property
    def share(self) -> Array:
        """A record's share in the mean of each level of the largest factor."""
        return 1 / np.maximum(self.largest.cells_in_strips(1), 1)

    def _tested(self, records: slice | Array) -> sparse.csr_array:
        parts = [indicators(codes[records], len(levels))[:, :0:-1] for levels, codes in self._others]
        return sparse.hstack(parts, format="csr")

    def _absorbed_gram(self) -> tuple[Array, Array]:
        """Return the cross-products of the tested levels with the largest factor absorbed, and their sizes.

        The records come in the order of the largest factor, so that each of its levels is absorbed as it ends.
        """
        width = sum(len(levels) - 1 for levels, _ in self._others)
        gram, sizes = np.zeros((width, width)), np.zeros(width)
        in_order = self.largest.rows_by_column()
        cross = sparse.csr_array((self.size, width))  # with the levels that are not absorbed yet
        for rows in blocks(self.records):
            tested, codes = self._tested(in_order[rows]), self._largest.codes[in_order[rows]]
            sizes += tested.sum(axis=0)
            cross = cross + indicators(codes, self.size).T @ tested
            ended = self.size if rows.stop == self.records else int(codes[-1])
            absorbed = cross[:ended].T @ sparse.diags_array(self.share[:ended]) @ cross[:ended]
            gram += (tested.T @ tested - absorbed).toarray()
            cross = sparse.vstack([sparse.csr_array((ended, width)), cross[ended:]], format="csr")
        return gram, sizes

    def _take_out_means(self, columns: Array) -> Array:
        means = np.zeros((self.size, columns.shape[1]))
        self.largest.add_transposed_product(columns, means)
        means *= self.share[:, None]
        self.largest.add_product(means, columns, -1.0)
        return means

    def take_out(self, columns: Array) -> tuple[Array, Array]:
        """Leave residuals in the (records, k) array, and return the effects of the largest and the kept levels."""
        means, sums = self._take_out_means(columns), np.zeros((len(self.cholesky), columns.shape[1]))
        if not len(self.cholesky):
            return means, sums
        self.others.add_transposed_product(columns, sums)
        effects = np.ascontiguousarray(linalg.cho_solve((self.cholesky.T, True), sums, check_finite=False))
        self.others.add_product(effects, columns, -1.0)
        return means + self._take_out_means(columns), effects


class Basis(NamedTuple):
    """Uncorrelated columns with a mean square of 1, which add to the levels just what the covariates add.

    Column j is the sum of the covariates, the largest factor's levels and the kept levels, with the weights in
    column j of the other three arrays. The arrays are empty where no covariate is estimable.
    """

    columns: Array  # as (columns, records)
    on_covariates: Array
    on_largest: Array
    on_others: Array
    #: Flags the covariates that are not confounded, and those of them that may differ from others only by rounding.
    kept: Array
    doubtful: Array

    @property
    def weights(self) -> list[Array]:
        return [self.on_covariates, self.on_largest, self.on_others]

    def without_confounded(self) -> "Basis":
        return self._replace(
            columns=self.columns[: self.kept.sum()],
            on_covariates=self.on_covariates[:, self.kept],
            on_largest=self.on_largest[:, self.kept],
            on_others=self.on_others[:, self.kept],
        )


def covariate_basis(covariates: list[Array], seen: Array, levels: Levels) -> Basis:
    """Orthogonalise the covariates of the `seen` records against the levels and each other, by Gram-Schmidt done twice.

    This works on the columns and not on their cross-products, which would lose half the digits: a cubic in the years
    2010 to 2019 differs from a quadratic only in the ninth. A covariate is confounded only if no more is left of it
    than the rounding of the numbers that it was made from.
    """
    size, storage = len(covariates), levels.storage
    basis = Basis(
        columns=storage.zeros((size, levels.records)),
        on_covariates=np.eye(size),
        on_largest=np.zeros((levels.size, size)),
        on_others=np.zeros((len(levels.cholesky), size)),
        kept=np.zeros(size, bool),
        doubtful=np.zeros(size, bool),
    )
    rounding = np.zeros(size)  # the error that each covariate's values may have
    for j, covariate in enumerate(covariates):
        values, column = storage.chosen(covariate, seen), basis.columns[basis.kept.sum()]
        centre = values[0]  # any value will do, and one of their own leaves a constant exactly 0
        np.subtract(values, centre, out=column)
        basis.on_largest[:, j] = -centre
        is_whole = _is_whole(values)
        rounding[j] = ROUNDING * _root_mean_square(column if is_whole else values)  # exact until they are centred
        spread = _root_mean_square(column, about=column.mean())
        _orthogonalise(column, j, basis, levels)
        _orthogonalise(column, j, basis, levels)  # to take out what rounding left the first time
        left = _root_mean_square(column)
        basis.kept[j] = left > np.abs(basis.on_covariates[:, j]) @ rounding
        if basis.kept[j]:
            basis.doubtful[j] = left < _DOUBTFUL * spread and not is_whole
            column /= left
            for weights in basis.weights:
                weights[:, j] /= left
    return basis.without_confounded()


def _orthogonalise(column: Array, j: int, basis: Basis, levels: Levels) -> None:
    """Take the levels and the kept columns out of what is left of covariate j, and keep its weights in step."""
    means, effects = levels.take_out(column[:, None])
    basis.on_largest[:, j] -= means[:, 0]
    basis.on_others[:, j] -= effects[:, 0]
    for i, earlier in zip(np.flatnonzero(basis.kept), basis.columns, strict=False):
        slope = dot(earlier, column, levels.storage) / len(column)
        for rows in blocks(len(column)):
            column[rows] -= slope * earlier[rows]
        for weights in basis.weights:
            weights[:, j] -= slope * weights[:, i]


def _is_whole(column: Array) -> bool:
    parts = (column[rows] for rows in blocks(len(column)))
    return all(np.abs(part).max() < _EXACT_BELOW and np.array_equal(part, np.rint(part)) for part in parts)


def _root_mean_square(column: Array, about: float = 0.0) -> float:
    """BLAS scales as it sums, so that neither tiny nor huge units overflow."""
    norms = [linalg.norm(column[rows] - about, check_finite=False) for rows in blocks(len(column))]
    return float(linalg.norm(np.array(norms), check_finite=False) / np.sqrt(len(column)))
