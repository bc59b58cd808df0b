"""The relationships among the levels of random terms. Each gives a product with its inverse, and a preconditioner."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsymv

from ainvstore.effects.products import symmetric
from ainvstore.genomic.stored import Block
from ainvstore.kernels import equations as kernels
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

#: Solves with an approximation to a matrix, in place.
InPlaceSolver = Callable[[Array], object]


class Relationship(ABC):
    size: int

    @abstractmethod
    def add_product(self, x: Array, out: Array) -> None:
        """Add the inverse of the relationship matrix times x to `out`."""

    @abstractmethod
    def matrix(self) -> sparse.sparray:
        """Return that inverse."""

    @abstractmethod
    def preconditioner(self, data: Array, scale: float) -> InPlaceSolver:
        """Return a function that solves roughly, in place, with diag(data) + scale × the inverse."""


class Factored(Relationship):
    """Given by B and d, as the additive effect is."""

    def __init__(self, b: Rows, variance: Array) -> None:
        self.b = b
        self.size = len(variance)
        precision = np.divide(1, variance, out=np.zeros(self.size), where=variance > 0)  # a group has no prior
        self.prior = kernels.Prior(b.offsets, b.columns, b.values, precision)

    def add_product(self, x: Array, out: Array) -> None:
        kernels.add_precision(self.prior, x, out)

    def matrix(self) -> sparse.sparray:
        i_minus_b = sparse.eye_array(self.size) - self.b.matrix(self.size)
        return i_minus_b.T @ sparse.diags_array(self.prior.precision) @ i_minus_b

    def preconditioner(self, data: Array, scale: float) -> InPlaceSolver:
        kernels.absorb_data(self.prior, scale, data)
        return lambda x: kernels.solve_absorbed(self.prior, scale, data, x)


class Stored(Relationship):
    """Given by the lower triangle of its inverse."""

    def __init__(self, lower: Rows) -> None:
        self.lower = lower
        self.size = len(lower.offsets) - 1

    @classmethod
    def identity(cls, size: int) -> "Stored":
        return cls(Rows(np.arange(size + 1), np.arange(size, dtype=np.int32), np.ones(size)))

    def add_product(self, x: Array, out: Array) -> None:
        kernels.add_symmetric(*self.lower, x, out)

    def matrix(self) -> sparse.sparray:
        return symmetric(self.lower)

    def preconditioner(self, data: Array, scale: float) -> InPlaceSolver:
        diagonal = self.lower.values[self.lower.offsets[1:] - 1]  # the last cell of each row
        data += scale * diagonal
        return lambda x: np.divide(x, data, out=x)


class WithBlock(Relationship):
    """Single-step's H, whose inverse is that of A plus a dense block."""

    def __init__(self, pedigree: Factored, block: Block) -> None:
        self.pedigree, self.block, self.size = pedigree, block, pedigree.size

    def add_product(self, x: Array, out: Array) -> None:
        rows, lower = self.block
        self.pedigree.add_product(x, out)
        out[rows] += dsymv(1.0, lower.T, x[rows])  # the transpose has Fortran's order, so BLAS needs no copy

    def matrix(self) -> sparse.sparray:
        rows, lower = self.block
        cells = sparse.coo_array(lower + np.tril(lower, -1).T)
        placed = sparse.csr_array((cells.data, (rows[cells.row], rows[cells.col])), (self.size, self.size))
        return self.pedigree.matrix() + placed

    def preconditioner(self, data: Array, scale: float) -> InPlaceSolver:
        """The block's diagonal counts as information from records, which cannot be negative."""
        rows, lower = self.block
        data[rows] += scale * np.maximum(lower.diagonal(), 0.0)
        return self.pedigree.preconditioner(data, scale)


class WithoutInverse(Relationship):
    """A dense matrix W that is never inverted (Schaeffer 2003). It serves conjugate gradients alone.

    Schaeffer gets the effects from what the records leave unexplained, as k = Ws. Plain repetition of that can
    diverge, so here it is the preconditioner. There are twice as many unknowns as levels: k, and then s. Conjugate
    gradients only add up what the preconditioner returns, so s is always W⁻¹k. The equations of s are empty.
    """

    def __init__(self, matrix: Array) -> None:
        self.w, self.levels, self.size = matrix, len(matrix), 2 * len(matrix)

    def add_product(self, x: Array, out: Array) -> None:
        out[: self.levels] += x[self.levels :]

    def matrix(self) -> sparse.sparray:
        raise TypeError("equations that are formed need the inverse")

    def preconditioner(self, data: Array, scale: float) -> InPlaceSolver:
        damping = scale + data[: self.levels].mean()

        def solve(x: Array) -> None:
            x[self.levels :] = x[: self.levels] / damping
            x[: self.levels] = self.w @ x[self.levels :]

        return solve
