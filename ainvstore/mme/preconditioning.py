"""The preconditioner of conjugate gradients: a rough solution of each block by itself."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from ainvstore.mme.blocks import Block, overlaps
from ainvstore.mme.equations import Equations
from ainvstore.mme.relationships import InPlaceSolver
from ainvstore.workspace.vectors import Array


def _uncorrelated(block: Block, residual: Array) -> Array:
    """Return the basis in which the block's precision is I, and an average record's information is diagonal."""
    coefficients, traits, components = block.loadings.shape
    loadings = block.loadings.reshape(coefficients * traits, components)
    moments = overlaps(block.incidences) if coefficients > 1 else np.ones((1, 1))
    _, basis = linalg.eigh(loadings.T @ np.kron(moments, linalg.inv(residual)) @ loadings, block.precision)
    return np.asarray(basis)


def _data_diagonal(block: Block, direction: Array, equations: Equations) -> Array:
    """Return the diagonal of WᵀΩW for one combination of the block's components."""
    effects = block.loadings @ direction
    diagonal = np.zeros(block.shape[1])
    for a, b in combinations_with_replacement(range(len(effects)), 2):
        of_records = equations.observed.weighted(effects[a] @ equations.weights.blocks @ effects[b])
        diagonal += block.incidences[a].multiply(block.incidences[b]).T @ (of_records if a == b else 2 * of_records)
    return diagonal


def _divider(diagonal: Array) -> InPlaceSolver:
    return lambda x: np.divide(x, diagonal, out=x, where=diagonal > 0)


def _mix(matrix: Array, rows: Array, out: Array | None = None) -> Array:
    """Return matrix @ rows; BLAS is slow to find out that one row needs only a scaling."""
    product = np.multiply if len(rows) == 1 else np.matmul
    mixed: Array = product(matrix, rows, out=out)
    return mixed


def _of_block(block: Block, equations: Equations) -> Callable[[Array, Array], None]:
    basis = _uncorrelated(block, equations.residual)
    diagonals = [_data_diagonal(block, direction, equations) for direction in basis.T]
    relationship = block.relationship
    solvers = [_divider(data) if relationship is None else relationship.preconditioner(data, 1.0) for data in diagonals]

    def solve(residual: Array, out: Array) -> None:
        apart = _mix(basis.T, residual)
        for row, solver in zip(apart, solvers, strict=True):
            solver(row)
        _mix(basis, apart, out)

    return solve


def preconditioner(equations: Equations) -> Callable[[Array], Array]:
    solvers = [_of_block(block, equations) for block in equations.blocks]

    def solve(residual: Array) -> Array:
        out = np.empty_like(residual)
        for solver, part, result in zip(solvers, equations.parts(residual), equations.parts(out), strict=True):
            solver(part, result)
        return equations.hold(out)

    return solve
