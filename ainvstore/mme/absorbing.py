"""The weights of records whose animals' Mendelian terms have joined the residual."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ainvstore.mme.blocks import Block
from ainvstore.mme.weights import Weights, by_traits
from ainvstore.workspace.vectors import Array, spans


class Absorbed(NamedTuple):
    """Animals without equations. No record has more than one of them."""

    incidences: list[sparse.csr_array]  # of the records on them, for each coefficient
    variance: Array  # their d


class AbsorbingWeights(Weights):
    """(R + J V Jᵀ)⁻¹ = R⁻¹ − outer inner outerᵀ, where J is the absorbed animals' design and V = d G for each.

    outer is R⁻¹J, and inner is (V⁻¹ + JᵀR⁻¹J)⁻¹, which has a small block for each animal.
    """

    def __init__(self, plain: Weights, absorbed: Absorbed, animals: Block) -> None:
        super().__init__(plain.observed, plain.blocks)
        traits, components, size = range(self.blocks.shape[1]), len(animals.precision), len(absorbed.variance)
        parts = zip(animals.loadings, absorbed.incidences, strict=True)
        design = sparse.csr_array(sum(sparse.kron(loadings, incidence, "csr") for loadings, incidence in parts))
        self.outer = by_traits([[self.cells(a, b) for b in traits] for a in traits]) @ design

        of_records = sparse.coo_array(design.T @ self.outer)
        blocks = animals.precision / absorbed.variance[:, None, None]
        blocks[of_records.row % size, of_records.row // size, of_records.col // size] += of_records.data
        inverses = np.linalg.inv(blocks)
        self.inner = by_traits([[inverses[:, a, b] for b in range(components)] for a in range(components)])
        self.shape = components, size

    def mendelian(self, residuals: Array) -> Array:
        """Return the absorbed animals' Mendelian terms."""
        terms: Array = self.inner @ (self.outer.T @ residuals.ravel())
        return terms.reshape(self.shape)

    def times(self, values: Array, out: Array | None = None) -> Array:
        absorbed = self.outer @ self.mendelian(values).ravel()
        out = super().times(values, out)
        out -= absorbed.reshape(values.shape)
        return out

    def between(self, design: sparse.csr_array) -> sparse.csr_array:
        """Ω is not formed, since it has a cell for every two records of an absorbed animal."""
        by_trait = spans(self.outer.shape[0], design.shape[0])
        with_absorbed = sparse.vstack([design.T @ self.outer[low:high] for low, high in by_trait], format="csr")
        return sparse.csr_array(super().between(design) - with_absorbed @ self.inner @ with_absorbed.T)
