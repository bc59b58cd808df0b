"""Two levels for each animal, the allele from its sire and that from its dam: gametic and marked-QTL effects."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.methods import solve
from ainvstore.effects.factors import Factors, Levelled, check_variances
from ainvstore.errors import ResourceError
from ainvstore.kernels import gametes, variance
from ainvstore.pedigree.coded import MOST_ANIMALS, Coded
from ainvstore.pedigree.labels import byte_matrix
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Computed, Vector

GAMETIC, MARKED = "gametic", "marked-qtl"


@dataclass
class GameticFactors(Factors):
    """A gamete copies its parent's paternal gamete with chance `share`, and otherwise the maternal one."""

    parent: Vector  # the parent's paternal gamete, or −1
    share: Vector | None  # None where it is always ½
    variance: Vector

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
    width = coded["id"].dtype.itemsize + 5

    def make(low: int, high: int) -> Array:
        ids = coded["id"][coded.structure.groups + low // 2 : coded.structure.groups + (high + 1) // 2]
        return gametes.name_gametes(byte_matrix(ids)).view(f"S{width}")[low % 2 : low % 2 + high - low, 0]

    return Computed(size, np.dtype(f"S{width}"), make)


def _describe(coded: Coded, gamete: int) -> str:
    animal, side = coded.describe(coded.structure.groups + gamete // 2), ("sire", "dam")[gamete % 2]
    return f"{coded.name}: the gamete that {animal} has from its {side}"


def gametic(coded: Coded, inbreeding: Vector, space: Workspace) -> Levelled:
    """Schaeffer et al. (1989): d = (1 − F of the parent)/2, or 1 where the parent is unknown."""
    parent, f = _parents(coded, space), np.asarray(inbreeding)[coded.structure.groups :]
    d = space.fill(
        space.vector(len(parent), np.float64), lambda low, high: gametes.gamete_variances(parent[low:high], f)
    )
    check_variances(d, 0, lambda gamete: _describe(coded, gamete), "that parent is fully inbred.")
    return Levelled(GAMETIC, _levels(coded, len(parent)), GameticFactors(parent, None, d))


def marked_qtl(coded: Coded, recombination: float, space: Workspace) -> Levelled:
    """Fernando and Grossman (1989): d = 2ρ(1 − ρ)(1 − f), where f is the chance, given the markers, that the
    parent's two alleles are identical by descent. The gametes form a pedigree, whose inbreeding gives f."""
    parent = _parents(coded, space)
    chances = np.array([0.5, 1 - recombination, recombination])

    def column(dtype: type, make: Callable[[int, int], Array]) -> Vector:
        return space.fill(space.vector(len(parent), dtype), make)

    def shares(low: int, high: int) -> Array:
        origins = _by_gamete(coded, "sire_origin", "dam_origin", low, high)
        return np.where(parent[low:high] >= 0, chances[origins], 0.0)

    share = column(np.float64, shares)
    maternal = column(np.int32, lambda a, b: parent[a:b] + (parent[a:b] >= 0))
    generation = column(np.int32, lambda a, b: _by_gamete(coded, "generation", "generation", a, b))
    kind = column(np.int8, lambda a, b: np.where(parent[a:b] >= 0, variance.GAMETE, variance.SELFED))
    d = solve(Lineage(parent, maternal, generation, (kind, share), uneven_dams=True), space)[1]
    cause = f"at a recombination rate of {recombination:g} it is a copy of its parent's allele. Use a rate above 0."
    check_variances(d, 0, lambda gamete: _describe(coded, gamete), cause)
    return Levelled(MARKED, _levels(coded, len(parent)), GameticFactors(parent, share, d))
