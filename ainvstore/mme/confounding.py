"""Finding the fixed columns and the groups that earlier ones explain, for the records of one trait."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ainvstore.effects import products
from ainvstore.effects.factors import Factors
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, spans

_CONFOUNDED = 1e-9  # of a level's or group's sum of squares
_ROUNDING = 1e-14  # of a number that was written with 15 digits and read again
_EXACT_BELOW = 1e15  # whole numbers of up to 15 digits
_DOUBTFUL = 1e-7  # of a covariate's spread; so little may be the rounding of single precision, or of a formula
_PANEL = 64  # rows of a Cholesky factor that are updated by one matrix product
_SHIFTED = 1e-6  # breeding values that move apart by less than this share of the groups' move have moved together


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

    def __init__(self, largest: sparse.csr_array, others: sparse.csr_array) -> None:
        self.largest = largest
        #: A record's share in the mean of each level of the largest factor.
        self.share = 1 / np.maximum(largest.sum(axis=0), 1)
        # The cross-products of the other levels, with the largest factor absorbed.
        cross = largest.T @ others
        gram = (others.T @ others).toarray()
        sizes = gram.diagonal().copy()
        gram -= (cross.T @ sparse.diags_array(self.share) @ cross).toarray()
        #: Flags the columns of `others` that are not confounded.
        self.kept = skipping_cholesky(gram, _CONFOUNDED * sizes)
        self.others = others[:, self.kept]
        self.cholesky = gram[np.ix_(self.kept, self.kept)]

    def _take_out_means(self, columns: Array) -> Array:
        means: Array = self.share[:, None] * (self.largest.T @ columns)
        columns -= self.largest @ means
        return means

    def take_out(self, columns: Array) -> tuple[Array, Array]:
        """Leave residuals in the (records, k) array, and return the effects of the largest and the kept levels."""
        means = self._take_out_means(columns)
        if not len(self.cholesky):
            return means, np.empty((0, columns.shape[1]))
        effects = linalg.cho_solve((self.cholesky.T, True), self.others.T @ columns, check_finite=False)
        columns -= self.others @ effects
        return means + self._take_out_means(columns), effects


class Basis(NamedTuple):
    """Uncorrelated columns with a mean square of 1, which add to the levels just what the covariates add.

    Column j is the sum of the covariates, the largest factor's levels and the kept levels, with the weights in
    column j of the other three arrays. The arrays are empty where no covariate is estimable.
    """

    columns: Array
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
            columns=self.columns[:, self.kept],
            on_covariates=self.on_covariates[:, self.kept],
            on_largest=self.on_largest[:, self.kept],
            on_others=self.on_others[:, self.kept],
        )


def covariate_basis(covariates: Array, levels: Levels) -> Basis:
    """Orthogonalise the (records, k) covariates against the levels and each other, by Gram-Schmidt done twice.

    This works on the columns and not on their cross-products, which would lose half the digits: a cubic in the years
    2010 to 2019 differs from a quadratic only in the ninth. A covariate is confounded only if no more is left of it
    than the rounding of the numbers that it was made from.
    """
    size = covariates.shape[1]
    rounding = np.array([_rounding(column) for column in covariates.T])
    centres = covariates[0]  # any value will do, and one of their own leaves a constant exactly 0
    basis = Basis(
        columns=covariates - centres,
        on_covariates=np.eye(size),
        on_largest=np.tile(-centres, (len(levels.share), 1)),
        on_others=np.zeros((len(levels.cholesky), size)),
        kept=np.zeros(size, bool),
        doubtful=np.zeros(size, bool),
    )
    for j in range(size):
        column = basis.columns[:, j].copy()
        spread = _root_mean_square(column - column.mean())
        _orthogonalise(column, j, basis, levels)
        _orthogonalise(column, j, basis, levels)  # to take out what rounding left the first time
        left = _root_mean_square(column)
        basis.kept[j] = left > np.abs(basis.on_covariates[:, j]) @ rounding
        if basis.kept[j]:
            basis.doubtful[j] = left < _DOUBTFUL * spread and not _is_whole(covariates[:, j])
            basis.columns[:, j] = column / left
            for weights in basis.weights:
                weights[:, j] /= left
    return basis.without_confounded()


def _orthogonalise(column: Array, j: int, basis: Basis, levels: Levels) -> None:
    """Take the levels and the kept columns out of what will be column j, and keep its weights in step."""
    means, effects = levels.take_out(column[:, None])
    basis.on_largest[:, j] -= means[:, 0]
    basis.on_others[:, j] -= effects[:, 0]
    for i in np.flatnonzero(basis.kept):
        slope = float(basis.columns[:, i] @ column) / len(column)
        column -= slope * basis.columns[:, i]
        for weights in basis.weights:
            weights[:, j] -= slope * weights[:, i]


def _is_whole(column: Array) -> bool:
    return bool(np.abs(column).max() < _EXACT_BELOW and np.array_equal(column, np.rint(column)))


def _rounding(column: Array) -> float:
    """Return the error that a covariate's values may have. Whole numbers are exact until they are centred."""
    return _ROUNDING * _root_mean_square(column - column[0] if _is_whole(column) else column)


def _root_mean_square(column: Array) -> float:
    """BLAS scales as it sums, so that neither tiny nor huge units overflow."""
    return float(linalg.norm(np.ascontiguousarray(column), check_finite=False) / np.sqrt(len(column)))


class Groups(NamedTuple):
    """A pedigree whose first rows are groups, and how many of their columns of Q fit the budget at once."""

    size: int
    factors: Factors
    at_once: int


class GroupTest(NamedTuple):
    kept: Array  # a row of flags for each effect that follows the pedigree
    #: Holding other groups at 0 than those not kept would change the differences between animals.
    rankings_depend: bool


def columns_of_q(groups: Groups, low: int, high: int, space: Workspace) -> Array:
    """Return these groups' shares of every row of the pedigree."""
    q = np.zeros((len(groups.factors), high - low))
    np.fill_diagonal(q[low:high], 1.0)
    return products.times_t(groups.factors, q, space)


def _group_gram(
    groups: Groups, incidences: list[sparse.csr_array], levels: Levels, basis: Array, space: Workspace
) -> tuple[Array, Array]:
    """Return Q′Z′MZQ, where M takes out the fixed effects, and the diagonal of Q′Z′ZQ. Q is never held whole.

    Each incidence Z has a block of rows and columns.
    """
    gram = np.empty((len(incidences), groups.size, len(incidences), groups.size))
    sizes = np.empty((len(incidences), groups.size))
    for k, incidence in enumerate(incidences):
        for low, high in spans(groups.size, groups.at_once):
            shares = incidence @ columns_of_q(groups, low, high, space)
            sizes[k, low:high] = np.einsum("ij,ij->j", shares, shares)
            levels.take_out(shares)
            if basis.size:
                shares -= basis @ (basis.T @ shares / len(basis))
            for j, other in enumerate(incidences):
                sums = products.times_t_transposed(groups.factors, other.T @ shares, space)
                gram[j, :, k, low:high] = sums[: groups.size]
                del sums
            space.progress.report("groups", (k + high / groups.size) / len(incidences))
    return gram.reshape(sizes.size, sizes.size), sizes


def _moves_animals_apart(factor: Array, kept: Array, groups: Groups, space: Workspace) -> bool:
    """Move the groups in a way that the records cannot see, and say whether the animals then move unequally.

    The held groups move by arbitrary amounts, and the others as the Cholesky `factor` then requires.
    """
    held = np.flatnonzero(~kept)
    move = np.zeros(len(kept))
    move[held] = np.random.default_rng(0).uniform(1, 2, len(held))
    factor[held, held] = 1.0
    values = np.zeros((len(groups.factors), len(kept) // groups.size))
    values[: groups.size] = linalg.solve_triangular(factor, move, check_finite=False).reshape(-1, groups.size).T
    products.times_t(groups.factors, values, space)
    return bool(np.ptp(values[groups.size :], axis=0).max() > _SHIFTED * np.abs(values[: groups.size]).max())


def estimable_groups(
    groups: Groups, incidences: list[sparse.csr_array], levels: Levels, basis: Array, space: Workspace
) -> GroupTest:
    """`incidences` are those of the records on the pedigree's rows, such as the direct and the maternal one."""
    if not groups.size or not incidences:
        return GroupTest(np.empty((len(incidences), groups.size), bool), rankings_depend=False)
    gram, sizes = _group_gram(groups, incidences, levels, basis, space)
    kept = skipping_cholesky(gram, (_CONFOUNDED * sizes + _ROUNDING * sizes.sum(axis=1, keepdims=True)).ravel())
    return GroupTest(kept.reshape(sizes.shape), not kept.all() and _moves_animals_apart(gram, kept, groups, space))
