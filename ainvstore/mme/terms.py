"""Random terms: each is a relationship among its levels, which gives a product and a preconditioner."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ainvstore.effects.products import symmetric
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
