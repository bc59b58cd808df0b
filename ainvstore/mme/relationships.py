"""The relationships among the levels of random terms. Each gives a product with its inverse, and a preconditioner."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsymv

from ainvstore.effects.products import symmetric
from ainvstore.genomic.stored import Block
from ainvstore.kernels import equations as kernels
from ainvstore.mme.blockwise import copy_into, scale
from ainvstore.mme.storage import Storage
from ainvstore.mme.sweeping import Sweeps
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Vector

#: Solves with an approximation to a matrix, in place.
InPlaceSolver = Callable[[Array], object]


def divider(diagonal: Array, storage: Storage) -> InPlaceSolver:
    """An unknown whose diagonal is 0 is left as it is."""

    def solve(x: Array) -> None:
        storage.each(lambda rows: np.divide(x[rows], diagonal[rows], out=x[rows], where=diagonal[rows] > 0), len(x))

    return solve


class Relationship(ABC):
    size: int

    @abstractmethod
    def set_product(self, x: Array, out: Array) -> None:
        """Set `out` to the inverse of the relationship matrix times x."""

    @abstractmethod
    def matrix(self) -> sparse.sparray:
        """Return that inverse."""

    @abstractmethod
    def preconditioner(self, data: Array) -> InPlaceSolver:
        """Return a function that solves roughly, in place, with diag(data) + the inverse. It takes over `data`."""


class Factored(Relationship):
    """Given by B and d, as the additive effect is."""

    def __init__(self, sweeps: Sweeps, variance: Vector) -> None:
        self.sweeps, self.b, self.size, self.storage = sweeps, sweeps.b, len(sweeps.b), sweeps.b.storage
        # A group has no prior.
        self.precision = self.storage.map(lambda d: np.divide(1, d, out=np.zeros(len(d)), where=d > 0), variance)

    def set_product(self, x: Array, out: Array) -> None:
        copy_into(out, x, self.storage)
        self.b.add_product(x, out, -1.0)
        scale(out, self.precision, self.storage)
        self.sweeps.subtract_offspring(out)

    def matrix(self) -> sparse.sparray:
        i_minus_b = sparse.eye_array(self.size) - self.b.whole()
        return i_minus_b.T @ sparse.diags_array(self.precision) @ i_minus_b

    def preconditioner(self, data: Array) -> InPlaceSolver:
        """With the shares S of `absorb_data`, the rough inverse is (I − SB)⁻¹ SD (I − BᵀS)⁻¹."""
        kernels.absorb_data(self.b.cells, self.precision, data)
        shares, precision = data, self.precision

        def solve(x: Array) -> None:
            def divide_by_pivots(rows: slice) -> None:
                part = x[rows]
                part *= shares[rows]
                np.divide(part, precision[rows], out=part, where=precision[rows] > 0)

            self.sweeps.up(x, shares)
            self.storage.each(divide_by_pivots, self.size)
            self.sweeps.down(x, shares)

        return solve


class Independent(Relationship):
    """The identity."""

    def __init__(self, size: int, storage: Storage) -> None:
        self.size, self.storage = size, storage

    def set_product(self, x: Array, out: Array) -> None:
        copy_into(out, x, self.storage)

    def matrix(self) -> sparse.sparray:
        return sparse.eye_array(self.size, format="csr")

    def preconditioner(self, data: Array) -> InPlaceSolver:
        data += 1.0
        return divider(data, self.storage)


class Stored(Relationship):
    """Given by the lower triangle of its inverse."""

    def __init__(self, lower: Rows) -> None:
        self.lower = lower
        self.size = len(lower.offsets) - 1

    def set_product(self, x: Array, out: Array) -> None:
        out[:] = 0.0
        kernels.add_symmetric(*self.lower, x, out)

    def matrix(self) -> sparse.sparray:
        return symmetric(self.lower)

    def preconditioner(self, data: Array) -> InPlaceSolver:
        diagonal = self.lower.values[self.lower.offsets[1:] - 1]  # the last cell of each row
        data += diagonal
        return lambda x: np.divide(x, data, out=x)


class WithBlock(Relationship):
    """Single-step's H, whose inverse is that of A plus a dense block."""

    def __init__(self, pedigree: Factored, block: Block) -> None:
        self.pedigree, self.block, self.size = pedigree, block, pedigree.size

    def set_product(self, x: Array, out: Array) -> None:
        rows, lower = self.block
        self.pedigree.set_product(x, out)
        out[rows] += dsymv(1.0, lower.T, x[rows])  # the transpose has Fortran's order, so BLAS needs no copy

    def matrix(self) -> sparse.sparray:
        rows, lower = self.block
        cells = sparse.coo_array(lower + np.tril(lower, -1).T)
        placed = sparse.csr_array((cells.data, (rows[cells.row], rows[cells.col])), (self.size, self.size))
        return self.pedigree.matrix() + placed

    def preconditioner(self, data: Array) -> InPlaceSolver:
        """The block's diagonal counts as information from records, which cannot be negative."""
        rows, lower = self.block
        data[rows] += np.maximum(lower.diagonal(), 0.0)
        return self.pedigree.preconditioner(data)


class WithoutInverse(Relationship):
    """A dense matrix W that is never inverted (Schaeffer 2003). It serves conjugate gradients alone.

    Schaeffer gets the effects from what the records leave unexplained, as k = Ws. Plain repetition of that can
    diverge, so here it is the preconditioner. There are twice as many unknowns as levels: k, and then s. Conjugate
    gradients only add up what the preconditioner returns, so s is always W⁻¹k. The equations of s are empty.
    """

    def __init__(self, matrix: Array) -> None:
        self.w, self.levels, self.size = matrix, len(matrix), 2 * len(matrix)

    def set_product(self, x: Array, out: Array) -> None:
        out[: self.levels] = x[self.levels :]
        out[self.levels :] = 0.0

    def matrix(self) -> sparse.sparray:
        raise TypeError("equations that are formed need the inverse")

    def preconditioner(self, data: Array) -> InPlaceSolver:
        damping = 1 + data[: self.levels].mean()

        def solve(x: Array) -> None:
            x[self.levels :] = x[: self.levels] / damping
            x[: self.levels] = self.w @ x[self.levels :]

        return solve
