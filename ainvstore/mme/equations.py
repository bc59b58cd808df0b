"""The equations (WᵀΩW + Σ G⁻¹ ⊗ K⁻¹) x = WᵀΩy, applied without being formed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ainvstore.mme.terms import Relationship
from ainvstore.workspace.vectors import Array


def _block_diagonal(blocks: Array, which: Array) -> Any:
    """Return the matrix over (trait, item) that has blocks[which[i]] among the traits of item i."""
    traits = range(blocks.shape[1])
    if len(traits) == 1:
        return sparse.diags_array(blocks[which, 0, 0])
    return sparse.block_array([[sparse.diags_array(blocks[which, a, b]) for b in traits] for a in traits], format="csr")


@dataclass
class Absorbed:
    """Animals without progeny, whose Mendelian terms have joined the residual."""

    incidence: Any  # of the records on them
    variance: Array  # their d


class Weights:
    """Ω, the inverse of the residual covariance, for records with any traits missing."""

    def __init__(self, seen: Array, residual: Array, absorbed: Absorbed | None, animal: Array) -> None:
        self.which: Array
        if seen.all():
            patterns, self.which = seen[:, :1], np.zeros(seen.shape[1], np.int8)
        else:
            patterns, self.which = np.unique(seen, axis=1, return_inverse=True)
        self.blocks = np.zeros((patterns.shape[1], *residual.shape))
        for block, pattern in zip(self.blocks, patterns.T, strict=True):
            block[np.ix_(pattern, pattern)] = linalg.inv(residual[np.ix_(pattern, pattern)])
        self.plain = _block_diagonal(self.blocks, self.which.ravel())
        self.link = self.inner = None
        if absorbed is not None and len(absorbed.variance):
            # Woodbury: (R + J V Jᵀ)⁻¹ = R⁻¹ − R⁻¹J (V⁻¹ + JᵀR⁻¹J)⁻¹ JᵀR⁻¹, with V = d G for each animal.
            sums = absorbed.incidence.T @ self.blocks[self.which.ravel()].reshape(seen.shape[1], -1)
            inner = sums.reshape(-1, *residual.shape) + linalg.inv(animal) / absorbed.variance[:, None, None]
            self.inner = _block_diagonal(np.linalg.inv(inner), np.arange(len(inner)))
            self.link = (self.plain @ sparse.kron(sparse.eye_array(len(residual)), absorbed.incidence, "csr")).tocsr()

    def mendelian(self, residuals: Array) -> Array:
        """Return the absorbed animals' Mendelian terms."""
        found = np.empty(0) if self.link is None else self.inner @ (self.link.T @ residuals.ravel())
        return found.reshape(len(residuals), -1)

    def times(self, values: Array) -> Array:
        out: Array = self.plain @ values.ravel()
        if self.link is not None:
            out -= self.link @ self.mendelian(values).ravel()
        return out.reshape(values.shape)

    def matrix(self) -> Any:
        return self.plain if self.link is None else self.plain - self.link @ self.inner @ self.link.T

    def along(self, direction: Array) -> Array:
        """Return each record's weight on one combination of the traits."""
        weights: Array = (direction @ self.blocks @ direction)[self.which.ravel()]
        return weights


@dataclass
class Term:
    relationship: Relationship
    part: slice  # of the equations
    covariance: Array


@dataclass
class Equations:
    design: Any  # W
    weights: Weights
    residual: Array
    terms: list[Term]
    #: Flags over the first equations, which are the fixed effects and the groups; the others of those are held at 0.
    free: Array
    _held: tuple[Array, ...] = field(init=False)

    def __post_init__(self) -> None:
        self._held = np.nonzero(~self.free)

    def fitted(self, x: Array) -> Array:
        return (self.design @ x[0])[None] if len(x) == 1 else np.array([self.design @ row for row in x])

    def right_side(self, y: Array) -> Array:
        weighted = self.weights.times(y)
        out: Array = (
            (self.design.T @ weighted[0])[None] if len(y) == 1 else np.array([self.design.T @ row for row in weighted])
        )
        out[self._held] = 0.0
        return out

    def times(self, x: Array) -> Array:
        out = self.right_side(self.fitted(x))
        for term in self.terms:
            for mixed, row in zip(_mix(linalg.inv(term.covariance), x[:, term.part]), out, strict=True):
                term.relationship.add_product(mixed, row[term.part])
        out[self._held] = 0.0
        return out

    def matrix(self) -> Any:
        """Form the equations, with those that are held at 0 replaced by rows of the identity."""
        traits, size = len(self.residual), self.design.shape[1]
        design = sparse.kron(sparse.eye_array(traits), self.design, "csr")
        total = design.T @ self.weights.matrix() @ design
        for term in self.terms:
            place = sparse.eye_array(size, term.relationship.size, k=-term.part.start)
            total += sparse.kron(linalg.inv(term.covariance), place @ term.relationship.matrix() @ place.T, "csr")
        free = np.ones((traits, size))
        free[self._held] = 0.0
        keep = sparse.diags_array(free.ravel())
        return sparse.csc_array(keep @ total @ keep + sparse.diags_array(1 - free.ravel()))

    def preconditioner(self) -> Callable[[Array], Array]:
        """Each block is solved roughly in the basis in which its traits and the residual's are uncorrelated."""
        squares, blocks = self.design.power(2).T, []
        for term in (None, *self.terms):
            part = slice(0, self.terms[0].part.start) if term is None else term.part
            variances, vectors = linalg.eigh(
                np.diag(np.diag(self.residual)) if term is None else term.covariance, self.residual
            )
            basis = linalg.inv(vectors).T
            data = [(squares @ self.weights.along(direction))[part].copy() for direction in basis.T]
            pairs = zip(data, variances, strict=True)
            blocks.append(
                (
                    part,
                    basis,
                    [_divider(c) if term is None else term.relationship.preconditioner(c, 1 / v) for c, v in pairs],
                )
            )

        def solve(residual: Array) -> Array:
            out = np.empty_like(residual)
            for part, basis, solvers in blocks:
                turned = _mix(basis.T, residual[:, part])
                for row, solver in zip(turned, solvers, strict=True):
                    solver(row)
                _mix(basis, turned, out[:, part])
            out[self._held] = 0.0
            return out

        return solve


def _divider(diagonal: Array) -> Callable[[Array], object]:
    return lambda x: np.divide(x, diagonal, out=x, where=diagonal > 0)


def _mix(matrix: Array, rows: Array, out: Array | None = None) -> Array:
    """Return matrix @ rows; BLAS is slow to find out that one trait needs only a scaling."""
    mixed: Array = (np.multiply if len(rows) == 1 else np.matmul)(matrix, rows, out=out)
    return mixed
