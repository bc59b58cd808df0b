"""The relationship of the terms that follow the pedigree: A or H, with its groups."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ainvstore.effects.factors import CsrFactors, Factors
from ainvstore.genomic.stored import Block
from ainvstore.mme.relationships import Factored, Relationship, WithBlock
from ainvstore.workspace.sparse import Csr, Rows


@dataclass(frozen=True)
class Additive:
    """A group is a level with no prior, and an animal's level includes its groups (Quaas and Pollak 1981)."""

    factors: CsrFactors
    groups: int
    #: What genotypes add to the inverse.
    block: Block | None
    #: log |A| or log |H|, among the animals.
    log_determinant: float

    @classmethod
    def of(cls, factors: Factors, groups: int, block: Block | None, log_determinant: float) -> "Additive":
        """Testing the groups sweeps the pedigree many times, so B is read only once."""
        return cls(CsrFactors(Csr(*factors.rows(0, len(factors))), factors.variance[:]), groups, block, log_determinant)

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def b(self) -> Rows:
        return self.factors.rows(0, len(self))

    def without_groups(self) -> "Additive":
        """Cut the links to the groups. Their levels stay, as founders without records or offspring."""
        b = self.b.matrix(len(self)) @ sparse.diags_array((np.arange(len(self)) >= self.groups).astype(float))
        block = self.block
        if block is not None:
            block = Block(block.rows[self.groups :], np.ascontiguousarray(block.lower[self.groups :, self.groups :]))
        variance = np.array(self.factors.variance)
        variance[: self.groups] = 1.0
        return replace(self, factors=CsrFactors(Csr(*Rows.of(sparse.csr_array(b))), variance), block=block)

    def relationship(self) -> Relationship:
        pedigree = Factored(self.b, self.factors.variance[:])
        return pedigree if self.block is None else WithBlock(pedigree, self.block)
