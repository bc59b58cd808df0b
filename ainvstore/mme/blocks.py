"""A block of the equations: the unknowns of the fixed effects, or of one random term."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ainvstore.mme.relationships import Relationship
from ainvstore.workspace.vectors import Array


def combined(weights: Array, rows: Array) -> Array:
    """Return weights @ rows. Most often that is just one of the rows, which is not copied."""
    used = np.flatnonzero(weights)
    total: Array = rows[used[0]] if len(used) == 1 and weights[used[0]] == 1 else weights @ rows
    return total


def overlaps(incidences: list[sparse.csr_array]) -> Array:
    """Return for each two incidences the mean of zᵀz′, where z and z′ are a record's rows of them."""
    sums = [[first.multiply(second).sum() for second in incidences] for first in incidences]
    means: Array = np.array(sums) / incidences[0].shape[0]
    return means


@dataclass
class Block:
    """The unknowns are a (components, levels) array x.

    For coefficient c and trait t, the levels' effects are loadings[c, t] @ x, and incidences[c] takes them to the
    records. Usually each component is one coefficient of one trait. A covariance of reduced rank has fewer.
    """

    incidences: list[sparse.csr_array]
    loadings: Array  # (coefficients, traits, components)
    #: Flags over the first levels of each component; the others of those are held at 0.
    free: Array
    #: A random term adds precision ⊗ K⁻¹ to the equations, where K is its relationship.
    precision: Array
    relationship: Relationship | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.loadings.shape[2], self.incidences[0].shape[1]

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
        for incidence, loadings in zip(self.incidences, self.loadings, strict=True):
            for weights, row in zip(loadings, out, strict=True):
                if weights.any():
                    row += incidence @ combined(weights, x)

    def add_sums(self, values: Array, out: Array) -> None:
        """Do the transpose of `add_fitted`: add the records' values to the unknowns that they have."""
        for incidence, loadings in zip(self.incidences, self.loadings, strict=True):
            for weights, row in zip(loadings, values, strict=True):
                if weights.any():
                    sums = incidence.T @ row
                    for component in np.flatnonzero(weights):
                        out[component] += sums if weights[component] == 1 else weights[component] * sums

    def add_prior(self, x: Array, out: Array) -> None:
        """Add (precision ⊗ K⁻¹) x to `out`."""
        if self.relationship is not None:
            for weights, row in zip(self.precision, out, strict=True):
                self.relationship.add_product(combined(weights, x), row)

    def prior(self) -> sparse.csr_array:
        components, levels = self.shape
        if self.relationship is None or not components:
            return sparse.csr_array((components * levels, components * levels))
        return sparse.kron(self.precision, self.relationship.matrix(), "csr")
