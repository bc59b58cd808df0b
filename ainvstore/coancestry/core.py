"""The core of a pedigree: its sires and their ancestors, the only animals that the sweeps visit."""

from dataclasses import replace

import numpy as np

from ainvstore.coancestry.lineage import Lineage
from ainvstore.kernels import bits, columns, variance
from ainvstore.workspace.budget import CORE_BYTES, SWEEP_BYTES
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_SAMPLE = 8192  # rows from which the side with fewer parents is judged


def fewer_as_sires(lineage: Lineage) -> Lineage:
    """Swap the roles if the latest rows have far fewer dams than sires; F does not depend on the roles."""
    low = max(len(lineage) - _SAMPLE, 0)
    sires, dams = (np.count_nonzero(np.diff(np.sort(side[low:]))) for side in (lineage.sire, lineage.dam))
    return replace(lineage, sire=lineage.dam, dam=lineage.sire) if 2 * dams < sires and not lineage.rules else lineage


class Core:
    """Arrays over the core, numbered from 1 by generation with the related founders first."""

    def __init__(self, lineage: Lineage, space: Workspace) -> None:
        self.members = bits.empty_set(len(lineage))
        bits.add_all(self.members, lineage.base_rows)
        line = 0 if lineage.uneven_dams else columns.LONGEST_LINE
        found: list[tuple[Array, ...]] = []
        for low, high in reversed(space.spans(len(lineage))):
            sire, dam, generation = lineage.sire[low:high], lineage.dam[low:high], lineage.generation[low:high]
            rows = columns.mark_core(self.members, low, sire, dam, generation, line)
            rules = [rule[rows] if len(rule) else rule for rule in lineage.rules_of(low, high)]
            known = lineage.known(low, high)[rows] if lineage.update else np.zeros(len(rows))
            found.append((rows.astype(np.int32) + low, sire[rows], dam[rows], generation[rows], known, *rules))
            if len(found) % 16 == 0 and CORE_BYTES * sum(len(part[0]) for part in found) > space.budget.tables:
                found = [tuple(column[:0] for column in found[0])]  # too many to hold; count on, to say how many
        self.before = bits.ranks(self.members)
        self.size = int(self.before[-1]) + 1
        self.require(space, threads=1)
        rows, sire, dam, generation, known, kind, number = map(np.concatenate, zip(*reversed(found), strict=True))
        del found

        key = generation + 1
        key[np.searchsorted(rows, lineage.base_rows)] = 0
        order, starts = bits.group_by(key, int(key.max(initial=1)) + 1)
        #: Generation g has the numbers from generations[g] to generations[g + 1] − 1.
        self.generations = np.r_[1, starts[2:] + 1]
        self.number = np.empty(len(rows), np.int32)
        self.number[order] = np.arange(1, self.size, dtype=np.int32)

        def numbered(values: Array) -> Array:
            return np.concatenate([np.zeros(1, values.dtype), values[order]]) if len(values) else values

        self.parents = np.zeros((self.size, 2), np.int32)
        self.parents[1:] = self.link(sire[order], dam[order])
        self.cross = numbered(known) if len(rows) else np.zeros(1)
        self.kind, self.rule = numbered(kind), numbered(number)
        self.inbreeding = np.full(self.size, -1.0)  # an unknown parent adds nothing to the diagonal, so its F is −1

    def require(self, space: Workspace, threads: int) -> None:
        space.budget.require(self.needs(threads), f"the {self.size - 1:,} sires and ancestors of sires")

    def needs(self, threads: int) -> int:
        """Return the least bytes for the core and for `threads` sweeps: four lanes up and down, and nine indices."""
        return self.size * (CORE_BYTES + threads * SWEEP_BYTES) + 2 * self.members.nbytes

    def link(self, sire: Array, dam: Array) -> Array:
        return columns.link_parents(self.members, self.before, self.number, sire, dam)

    def shares(self) -> Array:
        """Return each animal's weight on its sire, or nothing if all are ½."""
        mixed = self.kind >= variance.MIXTURE
        return np.where(mixed, self.rule, 0.5) if mixed.any() else np.empty(0)

    def keep(self, results: Array) -> None:
        columns.keep_core(results, self.members, self.before, self.number, self.cross)

    def settle(self, low: int, high: int) -> Array:
        """Return d of the numbers from `low` to `high` − 1, whose parents' relationships are in."""
        sire, dam = np.ascontiguousarray(self.parents[low:high].T)
        part = slice(low, high)
        return variance.settle(low, sire, dam, self.cross[part], self.kind[part], self.rule[part], self.inbreeding)
