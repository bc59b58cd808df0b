"""Random terms: each is a relationship among its levels, which gives a product and a preconditioner."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ainvstore.effects.products import symmetric
from ainvstore.kernels import equations as kernels
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array


class Relationship(ABC):
    size: int

    @abstractmethod
    def add_product(self, x: Array, out: Array) -> None:
        """Add the inverse of the relationship matrix times x to `out`."""

    @abstractmethod
    def matrix(self) -> Any:
        """Return that inverse."""

    @abstractmethod
    def preconditioner(self, data: Array, scale: float) -> Callable[[Array], object]:
        """Return a function that solves roughly, in place, with diag(data) + scale × the inverse."""


class Factored(Relationship):
    """Given by B and d, as the additive effect is."""

    def __init__(self, b: Rows, variance: Array) -> None:
        self.b, self.size = b, len(variance)
        self.precision = np.divide(1, variance, out=np.zeros(self.size), where=variance > 0)

    def add_product(self, x: Array, out: Array) -> None:
        kernels.add_precision(*self.b, self.precision, x, out)

    def matrix(self) -> Any:
        step = sparse.eye_array(self.size) - self.b.matrix(self.size)
        return step.T @ sparse.diags_array(self.precision) @ step

    def preconditioner(self, data: Array, scale: float) -> Callable[[Array], object]:
        kernels.absorb_data(*self.b, self.precision, scale, data)
        return lambda x: kernels.solve_absorbed(*self.b, self.precision, scale, data, x)


class Stored(Relationship):
    """Given by the lower triangle of its inverse."""

    def __init__(self, lower: Rows) -> None:
        self.lower, self.size = lower, len(lower.offsets) - 1

    @classmethod
    def identity(cls, size: int) -> "Stored":
        return cls(Rows(np.arange(size + 1), np.arange(size, dtype=np.int32), np.ones(size)))

    def add_product(self, x: Array, out: Array) -> None:
        kernels.add_symmetric(*self.lower, x, out)

    def matrix(self) -> Any:
        return symmetric(self.lower)

    def preconditioner(self, data: Array, scale: float) -> Callable[[Array], object]:
        data += scale * self.lower.values[self.lower.offsets[1:] - 1]
        return lambda x: np.divide(x, data, out=x)
