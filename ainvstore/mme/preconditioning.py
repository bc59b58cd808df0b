"""The preconditioner of conjugate gradients: a rough solution of each block by itself."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from ainvstore.mme.blocks import Block, overlaps
from ainvstore.mme.blockwise import mix
from ainvstore.mme.equations import Equations
from ainvstore.mme.relationships import divider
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
    diagonal = block.storage.zeros(block.shape[1])
    for a, b in combinations_with_replacement(range(len(effects)), 2):
        of_patterns = (1 if a == b else 2) * effects[a] @ equations.weights.blocks @ effects[b]
        for rows in block.incidences[a].blocks():
            cells = block.incidences[a].part(rows)
            cells = cells.power(2) if a == b else cells.multiply(block.incidences[b].part(rows))
            of_records = equations.observed.weighted(of_patterns, rows)
            np.add.at(diagonal, cells.indices, cells.data * np.repeat(of_records, np.diff(cells.indptr)))
    return diagonal


def _of_block(block: Block, equations: Equations) -> Callable[[Array, Array], None]:
    basis = _uncorrelated(block, equations.residual)
    diagonals = [_data_diagonal(block, direction, equations) for direction in basis.T]
    relationship, storage = block.relationship, block.storage
    solvers = [
        divider(data, storage) if relationship is None else relationship.preconditioner(data) for data in diagonals
    ]

    def solve(residual: Array, out: Array) -> None:
        mix(basis.T, residual, out, storage)
        for row, solver in zip(out, solvers, strict=True):
            solver(row)
        mix(basis, out, out, storage)

    return solve


def preconditioner(equations: Equations) -> Callable[[Array, Array], Array]:
    """Return a function that takes a residual, and sets its second argument to the rough solution."""
    solvers = [_of_block(block, equations) for block in equations.blocks]

    def solve(residual: Array, out: Array) -> Array:
        for solver, part, result in zip(solvers, equations.parts(residual), equations.parts(out), strict=True):
            solver(part, result)
        return equations.hold(out)

    return solve
