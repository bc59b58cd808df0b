"""The relationship of the terms that follow the pedigree: A or H, with its groups."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ainvstore.effects.factors import Factors
from ainvstore.genomic.stored import Block
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.relationships import Factored, Relationship, WithBlock
from ainvstore.mme.storage import Storage, blocks
from ainvstore.mme.sweeping import Sweeps
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Vector


@dataclass(frozen=True)
class Additive:
    """A group is a level with no prior, and an animal's level includes its groups (Quaas and Pollak 1981)."""

    b: LongMatrix
    variance: Vector
    groups: int
    #: What genotypes add to the inverse.
    block: Block | None
    #: log |A| or log |H|, among the animals.
    log_determinant: float

    def __len__(self) -> int:
        return len(self.b)

    @cached_property
    def sweeps(self) -> Sweeps:
        return Sweeps(self.b)

    def without_groups(self) -> "Additive":
        """Cut the links to the groups. Their levels stay, as founders without records or offspring."""
        block = self.block
        if block is not None:
            block = Block(block.rows[self.groups :], np.ascontiguousarray(block.lower[self.groups :, self.groups :]))
        variance = self.b.storage.copy(self.variance)
        variance[: self.groups] = 1.0
        return replace(self, b=self.b.without_first_columns(self.groups), variance=variance, block=block)

    @cached_property
    def relationship(self) -> Relationship:
        pedigree = Factored(self.sweeps, self.variance)
        return pedigree if self.block is None else WithBlock(pedigree, self.block)


def long_b(factors: Factors, storage: Storage) -> LongMatrix:
    """The iteration sweeps the pedigree many times, so B is read only once."""
    parts = (Rows(*factors.rows(rows.start, rows.stop)) for rows in blocks(len(factors)))
    return LongMatrix.stacked(parts, len(factors), storage)
