"""The parameters θ of REML: the lower triangles of all the covariance matrices, on a standard scale."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ainvstore.workspace.vectors import Array

# The least eigenvalues, as shares of the phenotypic variance. The derivatives need some variance in every direction.
TERM_FLOOR = 1e-10
RESIDUAL_FLOOR = 1e-6  # whose inverse is in the equations, and costs them as many digits
_AT_THE_FLOOR = 1e-7


@cache
def _lower_cells(rows: int, columns: int) -> tuple[Array, Array]:
    i, j = np.tril_indices(rows, m=columns)
    return i, j


@dataclass(frozen=True)
class Unknown:
    """A covariance matrix U S Uᵀ. The cells of S are the parameters, and U makes a variance of 1 the phenotypic one.

    S is positive semidefinite of at most this rank, plus the floor on its diagonal.
    """

    name: str
    rows: list[str]
    u: Array
    rank: int
    floor: float

    @property
    def cells(self) -> tuple[Array, Array]:
        return _lower_cells(len(self.rows), len(self.rows))

    def standard(self, theta: Array) -> Array:
        """Return S, given its lower triangle. With more axes before the last, return as many."""
        matrix = np.zeros((*theta.shape[:-1], len(self.rows), len(self.rows)))
        rows, columns = self.cells
        matrix[..., rows, columns] = matrix[..., columns, rows] = theta
        return matrix

    def units(self) -> Array:
        """Return the derivative of S by each of its parameters."""
        rows, _ = self.cells
        return self.standard(np.eye(len(rows)))

    def natural(self, standard: Array) -> Array:
        matrix: Array = self.u @ standard @ self.u.T
        return matrix

    def above_the_floor(self, standard: Array) -> tuple[Array, Array]:
        """Return the `rank` largest eigenvalues less the floor, in falling order, and all the eigenvectors."""
        values, vectors = np.linalg.eigh(standard)
        return np.maximum(values[::-1][: self.rank] - self.floor, 0.0), vectors[:, ::-1]

    def nearest(self, standard: Array) -> Array:
        """Return the parameters of the nearest matrix that is allowed."""
        values, vectors = self.above_the_floor(standard)
        kept = vectors[:, : self.rank]
        theta: Array = (kept * values @ kept.T + self.floor * np.eye(len(vectors)))[self.cells]
        return theta

    def face(self, standard: Array) -> "Face":
        """Return the matrices of the rank that this one has, without what is at the floor."""
        values, vectors = self.above_the_floor(standard)
        return Face.of(self, values[values > _AT_THE_FLOOR], vectors)


class Face(NamedTuple):
    """The matrices S = V L Lᵀ Vᵀ + floor of some rank. V is fixed, and any L that is 0 above its diagonal will do."""

    unknown: Unknown
    v: Array
    lower: Array  # L

    @classmethod
    def of(cls, unknown: Unknown, values: Array, vectors: Array) -> "Face":
        return cls(unknown, vectors, np.eye(len(vectors), len(values)) * np.sqrt(values))

    @property
    def free(self) -> tuple[Array, Array]:
        return _lower_cells(*self.lower.shape)

    @property
    def root(self) -> Array:
        root: Array = self.v @ self.lower
        return root

    def moved_to(self, values: Array) -> "Face":
        lower = np.zeros_like(self.lower)
        lower[self.free] = values
        return self._replace(lower=lower)

    def theta(self) -> Array:
        theta: Array = (self.root @ self.root.T + self.unknown.floor * np.eye(len(self.v)))[self.unknown.cells]
        return theta

    def jacobian(self) -> Array:
        """Return the derivatives of the parameters, with a column for each free cell of L."""
        (rows, columns), (i, j) = self.unknown.cells, self.free
        jacobian: Array = self.v[rows][:, i] * self.root[columns][:, j] + self.v[columns][:, i] * self.root[rows][:, j]
        return jacobian

    def curvature(self, slopes: Array) -> Array:
        """Return the second derivatives of slopes @ θ by the free cells of L."""
        matrix = self.unknown.standard(slopes)
        doubled = self.v.T @ (matrix + np.diag(np.diag(matrix))) @ self.v
        i, j = self.free
        curvature: Array = doubled[np.ix_(i, i)] * (j[:, None] == j)
        return curvature


@dataclass(frozen=True)
class Parameters:
    unknowns: list[Unknown]  # those of the terms, and last the residual's

    def split(self, theta: Array) -> list[Array]:
        """Cut the last axis into the parts of each matrix."""
        ends = np.cumsum([len(unknown.cells[0]) for unknown in self.unknowns])
        return np.split(theta, ends[:-1], axis=-1)

    def standard(self, theta: Array) -> list[Array]:
        return [unknown.standard(own) for unknown, own in zip(self.unknowns, self.split(theta), strict=True)]

    def natural(self, theta: Array) -> dict[str, Array]:
        return {own.name: own.natural(matrix) for own, matrix in zip(self.unknowns, self.standard(theta), strict=True)}

    def faces(self, theta: Array) -> list[Face]:
        return [own.face(matrix) for own, matrix in zip(self.unknowns, self.standard(theta), strict=True)]

    def each(self) -> list[tuple[Unknown, int, int]]:
        """Return the matrix, the row and the column of each parameter."""
        return [(own, int(i), int(j)) for own in self.unknowns for i, j in zip(*own.cells, strict=True)]
