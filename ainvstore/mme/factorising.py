"""Factorising the equations within the budget, for the direct solver, reliabilities and REML."""

from dataclasses import dataclass

from scipy import sparse

from ainvstore.cholesky.factor import Factor, NotPositiveDefiniteError
from ainvstore.cholesky.ordering import Pattern, pattern_of
from ainvstore.errors import ConvergenceError, ResourceError
from ainvstore.spelling import option
from ainvstore.workspace.budget import show_size, too_small
from ainvstore.workspace.space import Workspace

_MATRIX_CELL_BYTES = 48  # the matrix, and the copies from which its lower triangle is made in the factor's order
_TO_SPARE = 2  # times what the ordering has needed so far, where it could not finish


@dataclass(frozen=True)
class Factoriser:
    total: int  # bytes in the budget
    taken: int  # by the rest of the evaluation
    space: Workspace
    #: Some factors had too many levels to be tested for confounding.
    has_untested: bool

    def __call__(self, matrix: sparse.csr_array, pattern: Pattern | None = None) -> Factor:
        """Without a pattern, the matrix is ordered first."""
        try:
            return Factor(matrix, self.pattern(matrix) if pattern is None else pattern, self.space)
        except NotPositiveDefiniteError:
            raise ConvergenceError(self._why_singular()) from None

    def pattern(self, matrix: sparse.csr_array) -> Pattern:
        """Order the matrix. That takes no arithmetic, and tells whether its factor fits."""
        beside = self.taken + _MATRIX_CELL_BYTES * matrix.nnz
        equations = f"{matrix.shape[0]:,} equations"

        def require(size: int, is_all: bool) -> None:
            if beside + size <= self.total:
                return
            if is_all:
                raise too_small(self.total, f"the factor of {equations}, which takes {show_size(size)}", beside + size)
            error = too_small(self.total, f"even the ordering of {equations}", beside + _TO_SPARE * size)
            raise ResourceError(f"{error} The ordering then tells whether their factor needs more.")

        return pattern_of(matrix, require, self.space.progress)

    def _why_singular(self) -> str:
        if self.has_untested:
            return (
                "the equations are singular, probably through large factors that are confounded; "
                f"only blup with {option('solver', 'pcg')}, and no reliabilities, can solve them"
            )
        return (
            "the equations are singular to within rounding. Look for a Mendelian variance near 0, as after some 40 "
            "generations of selfing, for a correlation near 1 or -1, or for variances of very different sizes"
        )
