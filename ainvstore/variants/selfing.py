"""Generations of selfing after a cross, which have no rows of their own. k of them give F = 1 − (1 − F₀)/2ᵏ."""

import numpy as np

from ainvstore.coancestry.lineage import Lineage
from ainvstore.kernels.variance import SELFED
from ainvstore.pedigree.coded import Coded
from ainvstore.variants.building_blocks import with_rules
from ainvstore.variants.hooks import Variant
from ainvstore.workspace.space import Workspace


class Selfing(Variant):
    def lineage(self, coded: Coded, lineage: Lineage, space: Workspace) -> Lineage:
        lineage, kind, number = with_rules(lineage, space)
        for low, high in space.spans(len(coded)):
            number[low:high] = np.where(kind[low:high] == SELFED, coded["selfing"][low:high], number[low:high])
        return lineage
