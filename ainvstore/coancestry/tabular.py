"""The tabular method: all of A, a row at a time, for a small pedigree that is deep and tangled.

There the other methods take about as many steps as A has cells, and would have to be compiled. This needs numpy alone.
"""

import numpy as np

from ainvstore.coancestry.lineage import Lineage
from ainvstore.kernels.variance import GIVEN, MIXTURE, SELFED, by_rule
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Writable

_MOST_ROWS = 4000
_CELL_BYTES = 8


class Tabular:
    """A plan for the tabular method."""

    def __init__(self, lineage: Lineage, space: Workspace) -> None:
        self.lineage, self.space = lineage, space

    def fits(self) -> bool:
        """Tell whether the pedigree is small enough, and there is room for its A."""
        size = len(self.lineage)
        return size <= _MOST_ROWS and _CELL_BYTES * (size + 1) ** 2 <= self.space.budget.tables

    def run(self) -> Writable:
        """Return ½ A[sire, dam] for every row."""
        lineage, size = self.lineage, len(self.lineage)
        rules = lineage.rules_of(0, size)
        a = np.zeros((size + 1, size + 1))  # the last row and column, −1, are the unknown parent's
        a[np.ix_(lineage.base_rows, lineage.base_rows)] = lineage.base
        cross, inbreeding = np.zeros(size), np.zeros(size)
        for i, (sire, dam) in enumerate(zip(lineage.sire[:size].tolist(), lineage.dam[:size].tolist(), strict=True)):
            kind, number = (rules.kind[i], rules.number[i]) if len(rules.kind) else (SELFED, 0.0)
            cross[i] = inbreeding[i] = 0.5 * a[sire, dam]
            if kind != SELFED or number != 0:
                inbreeding[i], _ = by_rule(rules, i, sire, dam, float(cross[i]), inbreeding)
            if sire >= 0 or dam >= 0:
                share = number if kind >= MIXTURE else 0.5
                a[i] = a[:, i] = share * a[sire] + (1 - share) * a[dam]
            a[i, i] = number if kind == GIVEN else 1 + inbreeding[i]

        if lineage.update is not None:  # the animals that an update leaves alone keep their last digit
            cross = np.where(lineage.wanted(0, size), cross, lineage.known(0, size))
        return self.space.fill(self.space.vector(size, np.float64), lambda low, high: cross[low:high])
