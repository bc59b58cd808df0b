"""Two levels for each animal, the allele from its sire and that from its dam: gametic and marked-QTL effects."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.methods import solve
from ainvstore.effects.factors import Factors, Levelled, check_variances
from ainvstore.effects.maker import Maker
from ainvstore.errors import ResourceError, StoreError
from ainvstore.kernels import gametes, variance
from ainvstore.pedigree.coded import MOST_ANIMALS, Coded
from ainvstore.pedigree.labels import byte_matrix
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Computed, Vector


@dataclass
class GameticFactors(Factors):
    """A gamete copies its parent's paternal gamete with chance `share`, and otherwise the maternal one."""

    parent: Vector  # the parent's paternal gamete, or −1
    share: Vector | None  # None where it is always ½
    variance: Vector
    narrow = True

    def rows(self, low: int, high: int) -> Rows:
        share = np.empty(0) if self.share is None else self.share[low:high]
        return Rows(*gametes.gamete_rows(self.parent[low:high], share))


def _by_gamete(coded: Coded, paternal: str, maternal: str, low: int, high: int) -> Array:
    """Interleave two columns of the animals, and return gametes `low` to `high` − 1."""
    part = slice(coded.structure.groups + low // 2, coded.structure.groups + (high + 1) // 2)
    both: Array = np.stack([coded[paternal][part], coded[maternal][part]], axis=1).ravel()
    return both[low % 2 : low % 2 + high - low]


def _parents(coded: Coded, space: Workspace) -> Vector:
    first = coded.structure.groups
    if (size := 2 * (len(coded) - first)) > MOST_ANIMALS:
        raise ResourceError(f"{coded.name} has more than the limit of {MOST_ANIMALS:,} gametes")
    out = space.vector(size, np.int32)
    return space.fill(out, lambda low, high: np.maximum(2 * (_by_gamete(coded, "sire", "dam", low, high) - first), -1))


def _levels(coded: Coded, size: int) -> Vector:
    width = coded["id"].dtype.itemsize + len(":sire")

    def make(low: int, high: int) -> Array:
        ids = coded["id"][coded.structure.groups + low // 2 : coded.structure.groups + (high + 1) // 2]
        return gametes.name_gametes(byte_matrix(ids)).view(f"S{width}")[low % 2 : low % 2 + high - low, 0]

    return Computed(size, np.dtype(f"S{width}"), make)


def _describe(coded: Coded, gamete: int) -> str:
    animal = coded.describe(coded.structure.groups + gamete // 2)
    side = "dam" if gamete % 2 else "sire"
    return f"{coded.name}: the gamete that {animal} has from its {side}"


class Gametic(Maker):
    """Schaeffer et al. (1989): d = (1 − F of the parent)/2, or 1 where the parent is unknown."""

    def make(self, inbreeding: Vector, mendelian: Vector) -> Levelled:
        coded, space = self.coded, self.space
        parent = _parents(coded, space)
        of_animals = np.asarray(inbreeding)[coded.structure.groups :]
        d = space.fill(
            space.vector(len(parent), np.float64),
            lambda low, high: gametes.gamete_variances(parent[low:high], of_animals),
        )
        check_variances(d, 0, lambda gamete: _describe(coded, gamete), "that parent is fully inbred.")
        return Levelled(self.name, _levels(coded, len(parent)), GameticFactors(parent, None, d))

    @staticmethod
    def levels_of_records(name: str, levels: Array, coded: Coded, rows: Array, space: Workspace) -> list[Array]:
        """A record has both of its animal's gametes."""
        if len(levels) != 2 * (len(coded) - coded.structure.groups):
            raise StoreError(f"{coded.name} is damaged: the effect {name} must have two levels for each animal")
        paternal = 2 * (rows - coded.structure.groups)
        return [paternal, paternal + 1]


class MarkedQtl(Gametic):
    """Fernando and Grossman (1989): d = 2ρ(1 − ρ)(1 − f), where f is the chance, given the markers, that the
    parent's two alleles are identical by descent. The gametes form a pedigree, whose inbreeding gives f."""

    def make(self, inbreeding: Vector, mendelian: Vector) -> Levelled:
        coded, space, rate = self.coded, self.space, self.options["recombination"]
        parent = _parents(coded, space)
        share_by_origin = np.array([0.5, 1 - rate, rate])  # unknown, paternal, maternal

        def column(dtype: DTypeLike, make: Callable[[int, int], Array]) -> Vector:
            return space.fill(space.vector(len(parent), dtype), make)

        def shares(low: int, high: int) -> Array:
            origins = _by_gamete(coded, "sire_origin", "dam_origin", low, high)
            return np.where(parent[low:high] >= 0, share_by_origin[origins], 0.0)

        share = column(np.float64, shares)
        maternal = column(np.int32, lambda low, high: np.where(parent[low:high] >= 0, parent[low:high] + 1, -1))
        generation = column(np.int32, lambda low, high: _by_gamete(coded, "generation", "generation", low, high))
        kind = column(np.int8, lambda low, high: np.where(parent[low:high] >= 0, variance.GAMETE, variance.SELFED))
        _, d = solve(Lineage(parent, maternal, generation, (kind, share), uneven_dams=True), space)
        cause = f"at a recombination rate of {rate:g} it is a copy of its parent's allele. Use a rate above 0."
        check_variances(d, 0, lambda gamete: _describe(coded, gamete), cause)
        return Levelled(self.name, _levels(coded, len(parent)), GameticFactors(parent, share, d))
