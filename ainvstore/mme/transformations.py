"""Equivalent equations for other combinations of the traits, y* = Ty. The solutions are transformed back."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg

from ainvstore.errors import UsageError
from ainvstore.mme.blocks import Block
from ainvstore.mme.blockwise import mix
from ainvstore.mme.equations import ANIMAL_BLOCK, Equations
from ainvstore.mme.solvers import Solution, Solver
from ainvstore.spelling import option
from ainvstore.workspace.vectors import Array

Transformation = Literal["auto", "canonical", "triangular", "none"]


class _Transformed(NamedTuple):
    equations: Equations
    #: For each block, the matrix that takes its new components to the old.
    backs: list[Array]

    def undo(self, solution: Solution) -> Solution:
        for part, back in zip(self.equations.parts(solution.x), self.backs, strict=True):
            mix(back, part, part, self.equations.storage)
        return solution


def _transformed_block(block: Block, t: Array, is_diagonal: bool) -> tuple[Block, Array]:
    """Effects that all traits have are transformed as the traits are, so that G* = TGTᵀ. Others are only scaled."""
    if block.is_by_trait and not is_diagonal:
        loadings, back = block.loadings, np.kron(np.eye(len(block.incidences)), linalg.inv(t))
    else:
        loadings = t @ block.loadings
        lengths = np.linalg.norm(loadings, axis=(0, 1))
        loadings, back = loadings / lengths, np.diag(1 / lengths)
    precision = block.precision if block.relationship is None else back.T @ block.precision @ back
    return replace(block, loadings=loadings, precision=precision), back


def _transformed(equations: Equations, t: Array, residual: Array) -> _Transformed:
    is_diagonal = np.array_equal(t, np.diag(np.diag(t)))
    blocks, backs = zip(*(_transformed_block(block, t, is_diagonal) for block in equations.blocks), strict=True)
    storage, observed = equations.storage, equations.observed
    y = mix(t, equations.y, storage.zeros(equations.y.shape), storage)

    def keep_missing(rows: slice) -> None:
        y[:, rows] *= observed.patterns.T[:, observed.pattern_of[rows]]

    if not is_diagonal:
        storage.each(keep_missing, y.shape[1])
    return _Transformed(replace(equations, blocks=list(blocks), y=y, residual=residual), list(backs))


def scaled(equations: Equations) -> _Transformed:
    """Give every trait a residual variance of 1, so that the tolerance treats them alike."""
    t = np.diag(1 / np.sqrt(np.diag(equations.residual)))
    return _transformed(equations, t, t @ equations.residual @ t)


def _in_order_of_recording(equations: Equations) -> Array:
    return np.argsort(-equations.observed.patterns.sum(axis=0), kind="stable")


def _why_not_triangular(equations: Equations) -> str | None:
    patterns = equations.observed.patterns[:, _in_order_of_recording(equations)]
    if np.any(patterns[:, 1:] > patterns[:, :-1]):
        return "an order of the traits in which a record that has one has all before it"
    return None


def _triangular(equations: Equations, solver: Solver) -> Solution:
    """With R = LLᵀ, L⁻¹y has independent residuals, and each of its traits needs only earlier ones (Quaas 1984)."""
    order = np.ix_(*[_in_order_of_recording(equations)] * 2)
    identity = np.eye(len(equations.residual))
    t = np.zeros_like(identity)
    t[order] = linalg.solve_triangular(linalg.cholesky(equations.residual[order], lower=True), identity, lower=True)
    transformed = _transformed(equations, t, identity)
    return transformed.undo(solver(transformed.equations))


def _why_not_canonical(equations: Equations) -> str | None:
    if not equations.observed.patterns.all():
        return "every trait in every record"
    if len(equations.blocks) > 2 or len(equations.blocks[ANIMAL_BLOCK].incidences) > 1:
        return "no random effect but the animal's"
    if not all(block.is_by_trait for block in equations.blocks):
        return "the same effects for all traits, and a genetic covariance of full rank"
    return None


def _of_one_trait(equations: Equations, trait: int) -> Equations:
    own = slice(trait, trait + 1)
    blocks = [
        replace(block, loadings=np.ones((1, 1, 1)), free=block.free[own], precision=block.precision[own, own])
        for block in equations.blocks
    ]
    observed = replace(equations.observed, patterns=np.ones((1, 1), bool))
    return replace(equations, blocks=blocks, y=equations.y[own], observed=observed, residual=np.ones((1, 1)))


def _canonical(equations: Equations, solver: Solver) -> Solution:
    """Solve one by one for combinations of the traits whose genetic and residual parts are both uncorrelated."""
    _, vectors = linalg.eigh(linalg.inv(equations.blocks[ANIMAL_BLOCK].precision), equations.residual)
    transformed = _transformed(equations, vectors.T, np.eye(len(vectors)))
    total = Solution(equations.storage.zeros(len(equations)), iterations=0, residual=0.0)
    for trait in range(len(vectors)):
        single = _of_one_trait(transformed.equations, trait)
        solution = solver(single)
        for part, own in zip(equations.parts(total.x), single.parts(solution.x), strict=True):
            part[trait] = own[0]
        total.iterations += solution.iterations
        total.residual = max(total.residual, solution.residual)
        del solution, own  # before the next trait's vectors are made
    return transformed.undo(total)


def choose(equations: Equations, wanted: Transformation) -> Transformation:
    """Return the transformation to use: that which is wanted, or the best whose conditions hold."""
    lacking = {"canonical": _why_not_canonical(equations), "triangular": _why_not_triangular(equations)}
    if len(equations.y) == 1:
        lacking = dict.fromkeys(lacking, "several traits")
    if lacking.get(wanted):
        raise UsageError(f"{option('transformation', wanted)} needs {lacking[wanted]}")
    if wanted != "auto":
        return wanted
    return "canonical" if not lacking["canonical"] else "triangular" if not lacking["triangular"] else "none"


def solve(equations: Equations, solver: Solver, transformation: Transformation) -> Solution:
    transformed = scaled(equations)
    if transformation == "canonical":
        return transformed.undo(_canonical(transformed.equations, solver))
    if transformation == "triangular":
        return transformed.undo(_triangular(transformed.equations, solver))
    return transformed.undo(solver(transformed.equations))
