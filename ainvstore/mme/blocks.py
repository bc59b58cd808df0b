"""A block of the equations: the unknowns of the fixed effects, or of one random term."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ainvstore.mme.blockwise import clear, mix
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.relationships import Relationship
from ainvstore.mme.storage import Storage, blocks
from ainvstore.workspace.vectors import Array


def overlaps(incidences: list[LongMatrix]) -> Array:
    """Return for each two incidences the mean of zᵀz′, where z and z′ are a record's rows of them."""
    sums = np.zeros((len(incidences), len(incidences)))
    for rows in blocks(len(incidences[0]), len(incidences)):
        parts = [incidence.part(rows) for incidence in incidences]
        sums += [[first.multiply(second).sum() for second in parts] for first in parts]
    return sums / len(incidences[0])


@dataclass
class Block:
    """The unknowns are a (components, levels) array x.

    For coefficient c and trait t, the levels' effects are loadings[c, t] @ x, and incidences[c] takes them to the
    records. Usually each component is one coefficient of one trait. A covariance of reduced rank has fewer.
    """

    incidences: list[LongMatrix]
    loadings: Array  # (coefficients, traits, components)
    #: Flags over the first levels of each component; the others of those are held at 0.
    free: Array
    #: A random term adds precision ⊗ K⁻¹ to the equations, where K is its relationship.
    precision: Array
    relationship: Relationship | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.loadings.shape[2], self.incidences[0].width

    @property
    def storage(self) -> Storage:
        return self.incidences[0].storage

    @property
    def is_by_trait(self) -> bool:
        """Say whether the components are all the traits of each coefficient in turn, with the same levels held."""
        coefficients, traits, components = self.loadings.shape
        if not np.array_equal(self.loadings.reshape(coefficients * traits, components), np.eye(components)):
            return False
        free = self.free.reshape(coefficients, traits, self.free.shape[1])
        return bool(np.all(free == free[:, :1]))

    def hold(self, x: Array) -> None:
        x[:, : self.free.shape[1]][~self.free] = 0.0

    def add_fitted(self, x: Array, out: Array) -> None:
        """Add the effects on the records to `out`."""
        for c, trait, k in zip(*self.loadings.nonzero(), strict=True):
            self.incidences[c].add_product(x[k], out[trait], self.loadings[c, trait, k])

    def add_sums(self, values: Array, out: Array) -> None:
        """Do the transpose of `add_fitted`: add the records' values to the unknowns that they have."""
        for c, trait, k in zip(*self.loadings.nonzero(), strict=True):
            self.incidences[c].add_transposed_product(values[trait], out[k], self.loadings[c, trait, k])

    def set_prior(self, x: Array, out: Array) -> None:
        """Set `out` to (precision ⊗ K⁻¹) x."""
        if self.relationship is None:
            clear(out, self.storage)
            return
        for row, product in zip(x, out, strict=True):
            self.relationship.set_product(row, product)
        mix(self.precision, out, out, self.storage)

    def prior(self) -> sparse.csr_array:
        components, levels = self.shape
        if self.relationship is None or not components:
            return sparse.csr_array((components * levels, components * levels))
        return sparse.kron(self.precision, self.relationship.matrix(), "csr")
