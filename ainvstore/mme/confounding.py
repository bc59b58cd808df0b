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
            gram[j], kept[j] = 0.0, row[0] > least[j]
            if kept[j]:
                gram[j, j:] = row / np.sqrt(row[0])
    return kept


class Levels:
    """The largest factor, and the tested levels of the others, as a least-squares fit that can be taken out."""

    def __init__(self, largest: sparse.csr_array, others: sparse.csr_array) -> None:
        self.largest, self.share = largest, 1 / np.maximum(largest.sum(axis=0), 1)
        cross = largest.T @ others
        gram = (others.T @ others).toarray()
        sizes = gram.diagonal().copy()
        gram -= (cross.T @ sparse.diags_array(self.share) @ cross).toarray()
        #: Flags the columns of `others` that are not confounded.
        self.kept = skipping_cholesky(gram, _CONFOUNDED * sizes)
        self.others, self.factor = others[:, self.kept], gram[np.ix_(self.kept, self.kept)]

    def _take_out_means(self, columns: Array) -> Array:
        means: Array = self.share[:, None] * (self.largest.T @ columns)
        columns -= self.largest @ means
        return means

    def take_out(self, columns: Array) -> tuple[Array, Array]:
        """Leave residuals in the (records, k) array, and return the effects of the largest and the kept levels."""
        means = self._take_out_means(columns)
        if not len(self.factor):
            return means, np.empty((0, columns.shape[1]))
        effects = linalg.cho_solve((self.factor.T, True), self.others.T @ columns, check_finite=False)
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


def covariate_basis(covariates: Array, levels: Levels) -> Basis:
    """Orthogonalise the (records, k) covariates against the levels and each other, by Gram-Schmidt done twice.

    This works on the columns and not on their cross-products, which would lose half the digits: a cubic in the years
    2010 to 2019 differs from a quadratic only in the ninth. A covariate is confounded only if no more is left of it
    than the rounding of the numbers that it was made from.
    """
    records, size = covariates.shape
    rounding = np.array([_rounding(column) for column in covariates.T])
    centres = covariates[0]  # any value will do, and one of their own leaves a constant exactly 0
    columns = covariates - centres
    on_covariates, on_others = np.eye(size), np.zeros((len(levels.factor), size))
    on_largest = np.tile(-centres, (len(levels.share), 1))
    kept, doubtful = np.zeros((2, size), bool)
    for j in range(size):
        column, earlier = columns[:, [j]], np.flatnonzero(kept)
        spread = _root_mean_square(column[:, 0] - column.mean())
        for _ in range(2):
            means, effects = levels.take_out(column)
            on_largest[:, j] -= means[:, 0]
            on_others[:, j] -= effects[:, 0]
            for i in earlier:
                slope = float(columns[:, i] @ column[:, 0]) / records
                column[:, 0] -= slope * columns[:, i]
                for weights in (on_covariates, on_largest, on_others):
                    weights[:, j] -= slope * weights[:, i]
        left = _root_mean_square(column[:, 0])
        kept[j] = left > np.abs(on_covariates[:, j]) @ rounding
        if kept[j]:
            doubtful[j] = left < _DOUBTFUL * spread and not _is_whole(covariates[:, j])
            columns[:, j] = column[:, 0] / left
            for weights in (on_covariates, on_largest, on_others):
                weights[:, j] /= left
    return Basis(columns[:, kept], on_covariates[:, kept], on_largest[:, kept], on_others[:, kept], kept, doubtful)


def _is_whole(column: Array) -> bool:
    return bool(np.abs(column).max() < 1e15 and np.array_equal(column, np.rint(column)))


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
    kept: Array
    #: Holding other groups at 0 than those not kept would change the differences between animals.
    rankings_depend: bool


def _group_gram(
    groups: Groups, on_animals: sparse.csr_array, levels: Levels, basis: Array, space: Workspace
) -> tuple[Array, Array]:
    """Return Q′Z′MZQ, where M takes out the fixed effects, and the diagonal of Q′Z′ZQ. Q is never held whole."""
    gram, sizes = np.empty((groups.size, groups.size)), np.empty(groups.size)
    for low, high in spans(groups.size, groups.at_once):
        q = np.zeros((len(groups.factors), high - low))
        np.fill_diagonal(q[low:high], 1.0)
        shares = on_animals @ products.times_t(groups.factors, q, space)
        del q
        sizes[low:high] = np.einsum("ij,ij->j", shares, shares)
        levels.take_out(shares)
        if basis.size:
            shares -= basis @ (basis.T @ shares / len(basis))
        gram[:, low:high] = products.times_t_transposed(groups.factors, on_animals.T @ shares, space)[: groups.size]
        space.progress.report("groups", high / groups.size)
    return gram, sizes


def _moves_animals_apart(factor: Array, kept: Array, groups: Groups, space: Workspace) -> bool:
    """Move the groups in a way that the records cannot see, and say whether the animals then move unequally.

    The held groups move by arbitrary amounts, and the others as the Cholesky `factor` then requires.
    """
    held = np.flatnonzero(~kept)
    move = np.zeros(groups.size)
    move[held] = np.random.default_rng(0).uniform(1, 2, len(held))
    factor[held, held] = 1.0
    values = np.zeros((len(groups.factors), 1))
    values[: groups.size, 0] = linalg.solve_triangular(factor, move, check_finite=False)
    products.times_t(groups.factors, values, space)
    return bool(np.ptp(values[groups.size :]) > _SHIFTED * np.abs(values[: groups.size]).max())


def estimable_groups(
    groups: Groups, on_animals: sparse.csr_array, levels: Levels, basis: Array, space: Workspace
) -> GroupTest:
    """`on_animals` is Z, the incidence of the records on the pedigree's rows."""
    if not groups.size:
        return GroupTest(np.empty(0, bool), False)
    gram, sizes = _group_gram(groups, on_animals, levels, basis, space)
    kept = skipping_cholesky(gram, _CONFOUNDED * sizes + _ROUNDING * sizes.sum())
    return GroupTest(kept, not kept.all() and _moves_animals_apart(gram, kept, groups, space))
