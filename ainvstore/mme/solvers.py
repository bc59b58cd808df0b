"""Solving the equations, by iteration or directly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from ainvstore.errors import ConvergenceError, ResourceError
from ainvstore.kernels.equations import step
from ainvstore.mme.equations import Equations
from ainvstore.spelling import option
from ainvstore.workspace.progress import Progress
from ainvstore.workspace.vectors import Array

MOST_DIRECT = 50_000  # equations


@dataclass
class Solution:
    x: Array
    iterations: int
    residual: float  # ‖b − Cx‖/‖b‖


def _norm(x: Array) -> float:
    return float(np.sqrt(np.vdot(x, x)))


def conjugate_gradients(equations: Equations, y: Array, tolerance: float, most: int, progress: Progress) -> Solution:
    """Iterate until the residual, computed afresh, is below `tolerance` times the right side."""
    precondition, residual = equations.preconditioner(), equations.right_side(y)
    x, size, done = np.zeros_like(residual), _norm(residual), 0
    left = 1.0 if size else 0.0
    while left > tolerance and done < most:
        direction = precondition(residual)
        agreement = np.vdot(residual, direction)
        while left > tolerance and done < most:
            product = equations.times(direction)
            length = agreement / np.vdot(direction, product)
            left, done = step(length, direction.ravel(), product.ravel(), x.ravel(), residual.ravel()) / size, done + 1
            del product
            progress.report(f"iteration {done}", float(np.log(min(max(left, tolerance), 1.0)) / np.log(tolerance)))
            rough = precondition(residual)
            before, agreement = agreement, np.vdot(residual, rough)
            direction *= agreement / before
            direction += rough
            del rough
        del direction, residual
        residual = equations.right_side(y)
        residual -= equations.times(x)
        left = _norm(residual) / size
    if not left <= tolerance:
        raise ConvergenceError(
            f"no convergence: the relative residual is {left:.2g} after {done:,} iterations, and the tolerance is "
            f"{tolerance:g}. Raise {option('max_iterations')} or {option('tolerance')}, "
            f"or use {option('solver', 'direct')} on a small problem."
        )
    return Solution(x, done, left)


def require_small(equations: int) -> None:
    if equations > MOST_DIRECT:
        raise ResourceError(
            f"the direct solver and reliabilities are limited to {MOST_DIRECT:,} equations, "
            f"and this model has {equations:,} or more"
        )


def factorise(equations: Equations) -> Callable[[Array], Array]:
    matrix = equations.matrix()
    try:
        factor: Any = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        factor = None
    if factor is None or np.any(factor.U.diagonal()[factor.perm_c] < 1e-12 * matrix.diagonal()):
        raise ConvergenceError(
            "the equations are singular, probably through large factors that are confounded; "
            f"use {option('solver', 'pcg')}"
        )
    solve: Callable[[Array], Array] = factor.solve
    return solve


def directly(equations: Equations, y: Array) -> Solution:
    right = equations.right_side(y)
    x = factorise(equations)(right.ravel()).reshape(right.shape)
    return Solution(x, 0, _norm(right - equations.times(x)) / (_norm(right) or 1.0))
