"""The factor of a sparse matrix C, in the form that every relationship matrix here has.

With its equations in the order of a `Pattern`, C⁻¹ = T D Tᵀ for T = (I−B)⁻¹. D is diagonal but for a first dense block,
as for related founders. So two sweeps solve the equations, and the tabular method gives cells of C⁻¹.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs

from ainvstore.cholesky.ordering import Pattern
from ainvstore.kernels import cholesky, sweeps
from ainvstore.kernels.cholesky import NO_ROW, Waiting
from ainvstore.workspace.blas import blas_threads
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.spill import batches
from ainvstore.workspace.vectors import Array, spans

_SINGULAR = 1e-12  # of an equation's diagonal; a smaller pivot is only rounding
_WORK_IN_A_CALL = 10**8  # products; then Python hears of Ctrl-C
_BASE_ROWS_IN_A_CALL = 256
_BASE_FOR_THREADS = 2000


class NotPositiveDefiniteError(Exception):
    """The caller knows what the matrix is, and words the message."""


class Factor:
    def __init__(self, matrix: sparse.csr_array, pattern: Pattern, space: Workspace) -> None:
        """`matrix` is symmetric, and has no cell but those from which `pattern` was made."""
        self.order, self.space = pattern.order, space
        self.b = Rows(pattern.offsets, pattern.columns, np.empty(len(pattern.columns)))
        #: The lower triangle of the base's Cholesky factor. LAPACK sees its transpose, and so an upper one.
        self.base = np.zeros((pattern.base, pattern.base))
        self.precision = np.ones(len(self.order))
        self._eliminate(Rows.of(sparse.tril(matrix[self.order][:, self.order], format="csr")))
        self._factorise_base()
        pivots = np.r_[self.base.diagonal() ** 2, self.precision[pattern.base :]]
        if not np.all(pivots > _SINGULAR * np.abs(matrix.diagonal()[self.order])):
            raise NotPositiveDefiniteError
        #: log |C|
        self.log_determinant = float(np.log(pivots).sum())

    def _sparse_spans(self) -> list[tuple[int, int]]:
        """Cut the rows after the base into spans of about equal work."""
        first = len(self.base)
        work = np.r_[0, np.cumsum((np.diff(self.b.offsets[first:]) + 1) ** 2)]
        return [(first + low, first + high) for low, high in batches(work, _WORK_IN_A_CALL)]

    def _eliminate(self, lower: Rows) -> None:
        size = len(self.order)
        waiting = Waiting(np.full(size, NO_ROW, np.int32), np.empty(size, np.int32), np.empty(size, np.int64))
        work = np.zeros(size)
        parts = [*spans(len(self.base), _BASE_ROWS_IN_A_CALL), *self._sparse_spans()]
        for done, (low, high) in enumerate(reversed(parts), start=1):
            cholesky.eliminate(low, high, self.b, lower, self.precision, self.base, waiting, work)
            self.space.progress.report("factorising", done / len(parts))

    def _threads(self, base: int) -> AbstractContextManager[object]:
        """For a small base, threads would wait for each other longer than they work."""
        budget = self.space.budget
        return blas_threads(budget if base >= _BASE_FOR_THREADS else replace(budget, threads=1))

    def _factorise_base(self) -> None:
        if len(self.base):
            with self._threads(len(self.base)):
                _, failed = dpotrf(self.base.T, clean=False, overwrite_a=True)
            if failed:
                raise NotPositiveDefiniteError

    def solve(self, right_sides: Array) -> Array:
        """Return C⁻¹ times a matrix with a row for each equation."""
        x, first = np.ascontiguousarray(right_sides[self.order], np.float64), len(self.base)
        sweeps.sweep_up(0, self.b, x)
        if first:
            x[:first], _ = dpotrs(self.base.T, x[:first])
        x[first:] /= self.precision[first:, None]
        sweeps.sweep_down(0, self.b, x)
        solutions = np.empty_like(x)
        solutions[self.order] = x
        return solutions

    def inverse(self) -> "Inverse":
        """Return the cells of C⁻¹ on the pattern. They take the factor's place, so it is of no use afterwards."""
        parts = self._sparse_spans()
        b, base, diagonal = self.b, self.base, 1 / self.precision
        del self.b, self.base
        if len(base):
            with self._threads(len(base)):
                dpotri(base.T, overwrite_c=True)
        diagonal[: len(base)] = base.diagonal()
        work = np.empty((2, int(np.diff(b.offsets).max())))
        for done, (low, high) in enumerate(parts, start=1):
            cholesky.invert(low, high, b, diagonal, base, work)
            self.space.progress.report("inverting", done / len(parts))
        place = np.empty(len(self.order), np.int32)
        place[self.order] = np.arange(len(self.order))
        return Inverse(place, diagonal, base, b.matrix(len(place)))


@dataclass
class Inverse:
    """Some cells of C⁻¹, in the factor's order: its diagonal, and the lower triangles of the base and of the rest."""

    place: Array  # of each equation in that order
    on_diagonal: Array
    base: Array
    rest: sparse.csr_array

    def diagonal(self) -> Array:
        cells: Array = self.on_diagonal[self.place]
        return cells

    def cells(self, rows: Array, columns: Array) -> Array:
        """Return C⁻¹ at these places, each of which must be a cell of the matrix from which the pattern was made."""
        first, second = self.place[rows], self.place[columns]
        later, earlier = np.maximum(first, second), np.minimum(first, second)
        out: Array = self.on_diagonal[later]
        in_base = (later != earlier) & (later < len(self.base))
        out[in_base] = self.base[later[in_base], earlier[in_base]]
        in_rest = (later != earlier) & ~in_base
        if in_rest.any():
            out[in_rest] = np.ravel(self.rest[later[in_rest], earlier[in_rest]])
        return out
