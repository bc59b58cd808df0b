"""Finding the groups that the fixed effects and earlier groups explain, for the records of one trait."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ainvstore.mme.blockwise import clear
from ainvstore.mme.confounding import CONFOUNDED, ROUNDING, Levels, skipping_cholesky
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.storage import Storage, blocks
from ainvstore.mme.sweeping import Sweeps
from ainvstore.workspace.vectors import Array, spans

_SHIFTED = 1e-6  # breeding values that move apart by less than this share of the groups' move have moved together


class Groups(NamedTuple):
    """A pedigree whose first rows are groups, and how many of their columns of Q fit the budget at once."""

    size: int
    sweeps: Sweeps
    at_once: int


class GroupTest(NamedTuple):
    kept: Array  # a row of flags for each effect that follows the pedigree
    #: Holding other groups at 0 than those not kept would change the differences between animals.
    rankings_depend: bool


def columns_of_q(groups: Groups, first: int, q: Array) -> Array:
    """Fill the zeros of q with the shares that the groups from `first` on have of every row of the pedigree."""
    np.fill_diagonal(q[first : first + q.shape[1]], 1.0)
    groups.sweeps.down(q)
    return q


def _take_out_basis(basis: Array, shares: Array) -> None:
    parts = blocks(len(shares), shares.shape[1])
    slopes = sum(basis[:, rows] @ shares[rows] for rows in parts) / len(shares)
    for rows in parts:
        shares[rows] -= basis[:, rows].T @ slopes


def _group_gram(groups: Groups, incidences: list[LongMatrix], levels: Levels, basis: Array) -> tuple[Array, Array]:
    """Return Q′Z′MZQ, where M takes out the fixed effects, and the diagonal of Q′Z′ZQ. Q is never held whole.

    Each incidence Z has a block of rows and columns.
    """
    gram = np.empty((len(incidences), groups.size, len(incidences), groups.size))
    sizes = np.empty((len(incidences), groups.size))
    storage, rows, most = levels.storage, len(groups.sweeps.b), min(groups.at_once, groups.size)
    room_of_rows, room_of_records = storage.table(rows * most), storage.table(levels.records * most)

    def zeros(room: Array, length: int, width: int) -> Array:
        return clear(room[: length * width], storage).reshape(length, width)

    for k, incidence in enumerate(incidences):
        for low, high in spans(groups.size, most):
            shares = zeros(room_of_records, levels.records, high - low)
            incidence.add_product(columns_of_q(groups, low, zeros(room_of_rows, rows, high - low)), shares)
            sizes[k, low:high] = np.einsum("ij,ij->j", shares, shares)
            levels.take_out(shares)
            if basis.size:
                _take_out_basis(basis, shares)
            for j, other in enumerate(incidences):
                sums = zeros(room_of_rows, rows, high - low)
                other.add_transposed_product(shares, sums)
                groups.sweeps.up(sums)
                gram[j, :, k, low:high] = sums[: groups.size]
            storage.space.progress.report("groups", (k + high / groups.size) / len(incidences))
    return gram.reshape(sizes.size, sizes.size), sizes


def _moves_animals_apart(factor: Array, kept: Array, groups: Groups, storage: Storage) -> bool:
    """Move the groups in a way that the records cannot see, and say whether the animals then move unequally.

    The held groups move by arbitrary amounts, and the others as the Cholesky `factor` then requires.
    """
    held = np.flatnonzero(~kept)
    move = np.zeros(len(kept))
    move[held] = np.random.default_rng(0).uniform(1, 2, len(held))
    factor[held, held] = 1.0
    values = storage.zeros((len(groups.sweeps.b), len(kept) // groups.size))
    values[: groups.size] = linalg.solve_triangular(factor, move, check_finite=False).reshape(-1, groups.size).T
    groups.sweeps.down(values)
    return bool(np.ptp(values[groups.size :], axis=0).max() > _SHIFTED * np.abs(values[: groups.size]).max())


def estimable_groups(groups: Groups, incidences: list[LongMatrix], levels: Levels, basis: Array) -> GroupTest:
    """`incidences` are those of the records on the pedigree's rows, such as the direct and the maternal one."""
    if not groups.size or not incidences:
        return GroupTest(np.empty((len(incidences), groups.size), bool), rankings_depend=False)
    gram, sizes = _group_gram(groups, incidences, levels, basis)
    kept = skipping_cholesky(gram, (CONFOUNDED * sizes + ROUNDING * sizes.sum(axis=1, keepdims=True)).ravel())
    return GroupTest(
        kept.reshape(sizes.shape), not kept.all() and _moves_animals_apart(gram, kept, groups, levels.storage)
    )
