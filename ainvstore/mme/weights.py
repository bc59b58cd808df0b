"""Ω, the inverse of the residual covariance, for records that have weights and any traits missing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ainvstore.workspace.vectors import Array


@dataclass
class Observed:
    """What is known of the records' residuals, other than their covariance among the traits."""

    #: Flags the traits of each pattern, as (patterns, traits).
    patterns: Array
    pattern_of: Array  # each record
    weights: Array | None  # by which a record's covariance is divided

    @classmethod
    def of(cls, seen: Array, weights: Array | None) -> "Observed":
        if seen.all():
            return cls(seen[:, :1].T, np.zeros(seen.shape[1], np.int8), weights)
        patterns, pattern_of = np.unique(seen, axis=1, return_inverse=True)
        return cls(patterns.T, pattern_of.ravel(), weights)

    @property
    def seen(self) -> Array:
        flags: Array = self.patterns.T[:, self.pattern_of]
        return flags

    def weighted(self, of_patterns: Array) -> Array:
        """Return for each record the value of its pattern, times its weight."""
        values: Array = of_patterns[self.pattern_of]
        return values if self.weights is None else values * self.weights


def by_traits(blocks: list[list[Array]]) -> sparse.csr_array:
    """Return the matrix over (trait, item) that has blocks[a][b][i] between the traits a and b of item i."""
    return sparse.block_array([[sparse.diags_array(cells) for cells in row] for row in blocks], format="csr")


@dataclass
class Weights:
    observed: Observed
    #: For each pattern, the cells of Ω among the traits of a record of weight 1.
    blocks: Array

    @classmethod
    def of(cls, observed: Observed, residual: Array) -> "Weights":
        blocks = np.zeros((len(observed.patterns), *residual.shape))
        for block, pattern in zip(blocks, observed.patterns, strict=True):
            block[np.ix_(pattern, pattern)] = np.linalg.inv(residual[np.ix_(pattern, pattern)])
        return cls(observed, blocks)

    @cached_property
    def _cells(self) -> list[list[tuple[int, Array]]]:
        """For each trait, the traits to which Ω ties it, each with the records' cells."""
        traits = range(self.blocks.shape[1])
        return [[(b, self.cells(a, b)) for b in traits if self.blocks[:, a, b].any()] for a in traits]

    def cells(self, a: int, b: int) -> Array:
        """Return each record's cell between two traits."""
        return self.observed.weighted(self.blocks[:, a, b])

    def times(self, values: Array) -> Array:
        out = np.zeros_like(values)
        for row, ties in zip(out, self._cells, strict=True):
            for trait, cells in ties:
                row += cells * values[trait]
        return out

    def between(self, design: sparse.csr_array) -> sparse.csr_array:
        """Return (I ⊗ design)ᵀ Ω (I ⊗ design), over (trait, column). Nothing larger than the design is made for it."""
        traits = range(self.blocks.shape[1])
        transposed = sparse.csr_array(design.T)

        def of_traits(a: int, b: int) -> sparse.sparray:
            weighted = self.cells(a, b)[transposed.indices]
            weighted *= transposed.data
            return sparse.csr_array((weighted, transposed.indices, transposed.indptr), transposed.shape) @ design

        return sparse.block_array([[of_traits(a, b) for b in traits] for a in traits], format="csr")
