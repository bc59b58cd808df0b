"""The equations (WᵀΩW + Σ G⁻¹ ⊗ K⁻¹) x = WᵀΩy, which can be applied without being formed.

W is the design, and Ω the inverse of the residual covariance. Each random term has a covariance G among its components
and a relationship K among its levels. The whole matrix on the left is C. The vector x has one block after another.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ainvstore.mme.absorbing import Absorbed, AbsorbingWeights
from ainvstore.mme.blocks import Block
from ainvstore.mme.blockwise import clear
from ainvstore.mme.storage import Storage
from ainvstore.mme.weights import Observed, Weights
from ainvstore.workspace.vectors import Array

#: The places of the first two blocks.
FIXED_BLOCK, ANIMAL_BLOCK = 0, 1


@dataclass
class Equations:
    blocks: list[Block]
    y: Array  # 0 where a trait is missing
    observed: Observed
    residual: Array  # the covariance among the traits
    absorbed: Absorbed | None = None

    @cached_property
    def weights(self) -> Weights:
        weights = Weights.of(self.observed, self.residual)
        if self.absorbed is None:
            return weights
        return AbsorbingWeights(weights, self.absorbed, self.blocks[ANIMAL_BLOCK])

    @cached_property
    def starts(self) -> list[int]:
        """Each block's first unknown, and last the number of all."""
        return [int(start) for start in np.cumsum([0, *(np.prod(block.shape) for block in self.blocks)])]

    def __len__(self) -> int:
        return self.starts[-1]

    @property
    def storage(self) -> Storage:
        return self.blocks[FIXED_BLOCK].storage

    def parts(self, x: Array) -> list[Array]:
        """Return a view of each block's unknowns."""
        pieces = np.split(x, self.starts[1:-1])
        return [piece.reshape(block.shape) for block, piece in zip(self.blocks, pieces, strict=True)]

    def hold(self, x: Array) -> Array:
        """Set the unknowns that are held to 0, and return x."""
        for block, part in zip(self.blocks, self.parts(x), strict=True):
            block.hold(part)
        return x

    def _zeros(self, shape: tuple[int, ...], given: Array | None) -> Array:
        """An iteration gives the same arrays again and again, since a new one is slow to touch, above all on disk."""
        return self.storage.zeros(shape) if given is None else clear(given, self.storage)

    def fitted(self, x: Array, out: Array | None = None) -> Array:
        """Return Wx."""
        out = self._zeros(self.y.shape, out)
        for block, part in zip(self.blocks, self.parts(x), strict=True):
            block.add_fitted(part, out)
        return out

    def _add_sums(self, weighted: Array, out: Array) -> Array:
        for block, part in zip(self.blocks, self.parts(out), strict=True):
            block.add_sums(weighted, part)
        return self.hold(out)

    def right_side(self, y: Array, out: Array | None = None, work: Array | None = None) -> Array:
        """Return WᵀΩy. `work` is room in the shape of y."""
        return self._add_sums(self.weights.times(y, work), self._zeros((len(self),), out))

    def times(self, x: Array, out: Array | None = None, work: Array | None = None) -> Array:
        """Return Cx."""
        out = self.storage.zeros(len(self)) if out is None else out
        for block, part, prior in zip(self.blocks, self.parts(x), self.parts(out), strict=True):
            block.set_prior(part, prior)
        fitted = self.fitted(x, work)
        return self._add_sums(self.weights.times(fitted, fitted), out)

    def _free(self) -> sparse.dia_array:
        return sparse.diags_array(self.hold(np.ones(len(self))))

    def _loadings(self) -> sparse.csr_array:
        """Return the matrix that takes x to the effects, over (trait, column of all the incidences)."""
        width = sum(len(block.incidences) * block.shape[1] for block in self.blocks)
        rows, columns, values, first_column = [], [], [], 0
        for block, start in zip(self.blocks, self.starts, strict=False):
            levels = np.arange(block.shape[1])
            for coefficient, trait, component in np.argwhere(block.loadings):
                rows.append(trait * width + first_column + coefficient * len(levels) + levels)
                columns.append(start + component * len(levels) + levels)
                values.append(np.full(len(levels), block.loadings[coefficient, trait, component]))
            first_column += len(block.incidences) * len(levels)
        places = np.concatenate(rows, dtype=np.int32), np.concatenate(columns, dtype=np.int32)
        return sparse.csr_array((np.concatenate(values), places), (len(self.y) * width, len(self))) @ self._free()

    def data_matrix(self, weights: Weights | None = None) -> sparse.csr_array:
        """Form WᵀΩW, or the same with other weights. What is held at 0 has no cells."""
        design = sparse.hstack([own.whole() for block in self.blocks for own in block.incidences], format="csr")
        among_effects = (weights or self.weights).between(design)
        del design
        loadings = self._loadings()
        return sparse.csr_array(sparse.csr_array(loadings.T) @ among_effects @ loadings)

    def prior_matrix(self) -> sparse.csr_array:
        """Form the rest of C. What is held at 0 has a row of the identity."""
        free = self._free()
        priors = sparse.block_diag([block.prior() for block in self.blocks], "csr")
        return sparse.csr_array(free @ priors @ free + (sparse.eye_array(len(self)) - free))

    def matrix(self) -> sparse.csr_array:
        """Form C."""
        return self.data_matrix() + self.prior_matrix()
