"""The reduced animal model (Quaas and Pollak 1980), in which only parents have equations."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ainvstore import notes
from ainvstore.mme.absorbing import Absorbed, AbsorbingWeights
from ainvstore.mme.additive import Additive
from ainvstore.mme.equations import ANIMAL_BLOCK, Equations
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.relationships import Factored, WithBlock
from ainvstore.mme.sweeping import Sweeps
from ainvstore.wording import count
from ainvstore.workspace.vectors import Array


class Reduction:
    """An animal without progeny is its row of B times its parents, plus a Mendelian term that only its records see.

    The genotypes of an animal see that term too, so one that has any keeps its equation. So do those that share a
    record, such as pen mates, whose terms could not be absorbed one by one.
    """

    def __init__(self, full: Equations, additive: Additive) -> None:
        animals, block = full.blocks[ANIMAL_BLOCK], additive.block
        b, d = additive.b.whole(), additive.variance[:]
        incidences = [incidence.whole() for incidence in animals.incidences]
        is_kept = np.zeros(len(d), bool)
        is_kept[b.indices] = True
        is_kept[: additive.groups] = True
        if block is not None:
            is_kept[block.rows] = True
        on_records = sparse.csr_array(sum(incidence != 0 for incidence in incidences))
        is_kept[on_records[on_records @ (~is_kept).astype(float) > 1].indices] = True
        kept = np.flatnonzero(is_kept)
        without = "progeny" if block is None else "progeny or genotypes"
        notes.note(f"reduced animal model: absorbed {count(len(d) - len(kept), 'animal')} without {without}")

        as_themselves = sparse.diags_array(is_kept.astype(float))
        #: Every animal in terms of those that are kept.
        self.through_parents = sparse.csr_array(as_themselves + sparse.diags_array(1.0 - is_kept) @ b)[:, kept]
        #: The absorbed animals that have records.
        self.absorbed_rows = np.unique(on_records.indices[~is_kept[on_records.indices]])
        absorbed = Absorbed([own[:, self.absorbed_rows] for own in incidences], d[self.absorbed_rows])
        pedigree = Factored(Sweeps(LongMatrix.of(b[kept][:, kept], full.storage)), d[kept])
        blocks = list(full.blocks)
        blocks[ANIMAL_BLOCK] = replace(
            animals,
            incidences=[LongMatrix.of(incidence @ self.through_parents, full.storage) for incidence in incidences],
            relationship=pedigree if block is None else WithBlock(pedigree, block.among(kept)),
        )
        self.equations = replace(full, blocks=blocks, absorbed=absorbed if len(self.absorbed_rows) else None)

    def parts(self, x: Array) -> list[Array]:
        """Return the full model's unknowns. An absorbed animal's come from its parents' and its own records."""
        parts, weights = self.equations.parts(x), self.equations.weights
        animals = parts[ANIMAL_BLOCK] = (self.through_parents @ parts[ANIMAL_BLOCK].T).T
        if isinstance(weights, AbsorbingWeights):
            animals[:, self.absorbed_rows] += weights.mendelian(self.equations.y - self.equations.fitted(x))
        return parts
