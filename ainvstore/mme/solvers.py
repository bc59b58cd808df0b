"""Solving the equations, by iteration or directly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ainvstore import notes
from ainvstore.errors import ConvergenceError
from ainvstore.kernels.equations import step
from ainvstore.mme.blockwise import dot
from ainvstore.mme.equations import Equations
from ainvstore.mme.factorising import Factoriser
from ainvstore.mme.preconditioning import preconditioner
from ainvstore.mme.storage import Storage
from ainvstore.spelling import option
from ainvstore.workspace.progress import Progress
from ainvstore.workspace.vectors import Array

_POWER_STEPS = 100  # that estimate the largest eigenvalue, from below
_LARGEST_EIGENVALUE = 1.7  # that Jacobi's method is left with


@dataclass
class Solution:
    x: Array
    iterations: int
    residual: float  # ‖b − Cx‖/‖b‖


Solver = Callable[[Equations], Solution]


def _norm(x: Array) -> float:
    return float(np.sqrt(np.vdot(x, x)))


def _share_done(residual: float, tolerance: float) -> float:
    """The residual falls about geometrically from 1 to the tolerance."""
    return float(np.log(min(max(residual, tolerance), 1.0)) / np.log(tolerance))


def _checked(solution: Solution, tolerance: float) -> Solution:
    if not solution.residual <= tolerance:
        raise ConvergenceError(
            f"no convergence: the relative residual is {solution.residual:.2g} after {solution.iterations:,} "
            f"iterations, and the tolerance is {tolerance:g}. Raise {option('max_iterations')} or "
            f"{option('tolerance')}, or use {option('solver', 'direct')}."
        )
    return solution


def _step(alpha: float, p: Array, q: Array, x: Array, r: Array, storage: Storage) -> float:
    """x += αp and r −= αq. Return ‖r‖."""
    return float(np.sqrt(sum(storage.each(lambda rows: step(alpha, p[rows], q[rows], x[rows], r[rows]), len(x)))))


def _turn(p: Array, beta: float, z: Array, storage: Storage) -> None:
    """p = z + βp."""

    def work(rows: slice) -> None:
        part = p[rows]
        part *= beta
        part += z[rows]

    storage.each(work, len(p))


def conjugate_gradients(equations: Equations, tolerance: float, max_iterations: int, progress: Progress) -> Solution:
    """Solve Cx = b with the preconditioner M, until ‖b − Cx‖/‖b‖ is at most `tolerance`.

    The letters are those of Barrett et al. (1994), Templates for the Solution of Linear Systems, SIAM: r is the
    residual, z = M⁻¹r, ρ = rᵀz, p is the search direction, and q = Cp. z and q take turns in one array.
    """
    storage = equations.storage
    precondition = preconditioner(equations)
    x, r = storage.zeros(len(equations)), storage.zeros(len(equations))
    z_or_q, work, p = storage.table(len(x)), storage.table(equations.y.shape), storage.table(len(x))
    equations.right_side(equations.y, r, work)
    norm_of_b = float(np.sqrt(dot(r, r, storage)))
    residual = 1.0 if norm_of_b else 0.0
    iterations = 0
    while residual > tolerance and iterations < max_iterations:
        rho = np.inf  # so that the first direction is z
        while residual > tolerance and iterations < max_iterations:
            z = precondition(r, z_or_q)
            previous_rho, rho = rho, dot(r, z, storage)
            _turn(p, float(np.divide(rho, previous_rho)), z, storage)
            q = equations.times(p, z_or_q, work)
            alpha = float(np.divide(rho, dot(p, q, storage)))
            residual = _step(alpha, p, q, x, r, storage) / norm_of_b
            iterations += 1
            progress.report("iteration", _share_done(residual, tolerance), f" {iterations}")
        # The updated r drifts from the true one, so it is computed afresh. If that is too large, the method restarts.
        equations.right_side(equations.y, r, work)
        r -= equations.times(x, z_or_q, work)
        residual = float(np.sqrt(dot(r, r, storage))) / norm_of_b
    return _checked(Solution(x, iterations, residual), tolerance)


def _by_splitting(
    equations: Equations,
    simple_part: Callable[[sparse.csr_array], Callable[[Array], Array]],
    tolerance: float,
    max_iterations: int,
    progress: Progress,
) -> Solution:
    """Repeat x ← x + M⁻¹(b − Cx). Given C, `simple_part` returns the function that solves with M."""
    matrix, b = equations.matrix(), equations.right_side(equations.y)
    solve = simple_part(matrix)
    x, r, norm_of_b = np.zeros_like(b), b, _norm(b) or 1.0
    iterations = 0
    while _norm(r) > tolerance * norm_of_b and iterations < max_iterations:
        x += solve(r)
        r = b - matrix @ x
        iterations += 1
        progress.report("iteration", _share_done(_norm(r) / norm_of_b, tolerance), f" {iterations}")
    return _checked(Solution(x, iterations, _norm(r) / norm_of_b), tolerance)


def _lower_triangle(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    """In its own order and without pivoting, a triangular matrix is its own factor."""
    solve: Callable[[Array], Array] = splu(sparse.tril(matrix, format="csc"), "NATURAL", diag_pivot_thresh=0).solve
    return solve


def _damped_diagonal(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    """Jacobi's method diverges if D⁻¹C has an eigenvalue above 2, as it has in most animal models."""
    diagonal = matrix.diagonal()
    vector = np.random.default_rng(0).normal(size=len(diagonal))
    for _ in range(_POWER_STEPS):
        vector = matrix @ (vector / _norm(vector)) / diagonal
    damping = min(1.0, _LARGEST_EIGENVALUE / _norm(vector))
    if damping < 1:
        notes.note(f"Jacobi's steps are damped to {damping:.2g} of their length, so that they converge")
    return lambda r: damping * r / diagonal


#: Each unknown in turn is solved for, from the newest values of the others.
gauss_seidel = partial(_by_splitting, simple_part=_lower_triangle)
#: All unknowns are solved for at once, from the others' values in the round before.
jacobi = partial(_by_splitting, simple_part=_damped_diagonal)


def directly(equations: Equations, factorise: Factoriser) -> Solution:
    b = equations.right_side(equations.y)
    x = factorise(equations.matrix()).solve(b[:, None]).ravel()
    return Solution(x, iterations=0, residual=_norm(b - equations.times(x)) / (_norm(b) or 1.0))
