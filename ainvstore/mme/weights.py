"""Ω, the inverse of the residual covariance, for records that have weights and any traits missing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ainvstore.mme.blockwise import mix, numbered
from ainvstore.mme.storage import Storage
from ainvstore.workspace.vectors import Array


@dataclass
class Observed:
    """What is known of the records' residuals, other than their covariance among the traits."""

    #: Flags the traits of each pattern, as (patterns, traits).
    patterns: Array
    pattern_of: Array  # each record
    weights: Array | None  # by which a record's covariance is divided
    storage: Storage

    @classmethod
    def of(cls, seen: Array, weights: Array | None, storage: Storage) -> "Observed":
        traits, records = seen.shape
        if seen.all():
            return cls(np.ones((1, traits), bool), np.broadcast_to(np.int8(0), records), weights, storage)

        def as_text(rows: slice) -> Array:
            packed = np.ascontiguousarray(np.packbits(seen[:, rows], axis=0).T)
            return packed.view(f"S{packed.shape[1]}")[:, 0]

        texts, pattern_of = numbered(as_text, records, storage)
        patterns = np.unpackbits(texts[:, None].view(np.uint8), axis=1, count=traits)
        return cls(patterns.astype(bool), pattern_of, weights, storage)

    @property
    def seen(self) -> Array:
        flags: Array = self.patterns.T[:, self.pattern_of]
        return flags

    def weighted(self, of_patterns: Array, rows: slice = slice(None)) -> Array:
        """Return for each record the value of its pattern, times its weight."""
        pattern_of = self.pattern_of[rows]
        values = np.full(len(pattern_of), of_patterns[0]) if len(of_patterns) == 1 else of_patterns.take(pattern_of)
        return values if self.weights is None else values * self.weights[rows]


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
    def _ties(self) -> Array:
        """The pairs of traits that Ω ties."""
        return np.argwhere(self.blocks.any(axis=0))

    def cells(self, a: int, b: int) -> Array:
        """Return each record's cell between two traits."""
        return self.observed.weighted(self.blocks[:, a, b])

    def times(self, values: Array, out: Array | None = None) -> Array:
        """Return Ω times the values, in `out` if that is given. It may be `values` itself."""
        observed, ties = self.observed, self._ties.tolist()
        product = observed.storage.zeros(values.shape) if out is None else out
        if len(self.blocks) == 1 and observed.weights is None:
            return mix(self.blocks[0], values, product, observed.storage)

        def work(rows: slice) -> None:
            sums = np.zeros_like(values[:, rows])
            for a, b in ties:
                sums[a] += observed.weighted(self.blocks[:, a, b], rows) * values[b, rows]
            product[:, rows] = sums

        observed.storage.each(work, values.shape[1])
        return product

    def between(self, design: sparse.csr_array) -> sparse.csr_array:
        """Return (I ⊗ design)ᵀ Ω (I ⊗ design), over (trait, column). Nothing larger than the design is made for it."""
        traits = range(self.blocks.shape[1])
        transposed = sparse.csr_array(design.T)

        def of_traits(a: int, b: int) -> sparse.sparray:
            weighted = self.cells(a, b)[transposed.indices]
            weighted *= transposed.data
            return sparse.csr_array((weighted, transposed.indices, transposed.indptr), transposed.shape) @ design

        return sparse.block_array([[of_traits(a, b) for b in traits] for a in traits], format="csr")
