"""The factors of the additive effect."""

from dataclasses import dataclass

import numpy as np

from ainvstore.effects.factors import Factors, check_variances
from ainvstore.errors import UsageError
from ainvstore.kernels import assembly
from ainvstore.pedigree.coded import PARENTS, Coded
from ainvstore.variants import applying
from ainvstore.variants.hooks import Amendment
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Computed, Vector


@dataclass
class AdditiveFactors(Factors):
    """B holds ½ for each known parent, and then whatever the variants of A make of that."""

    sire: Vector
    dam: Vector
    variance: Vector
    amendments: list[Amendment]

    def __post_init__(self) -> None:
        self.narrow = all(amendment.narrow for amendment in self.amendments)

    def rows(self, low: int, high: int) -> Rows:
        rows = Rows(*assembly.parent_rows(self.sire[low:high], self.dam[low:high]))
        for amendment in self.amendments:
            rows = amendment.amend(low, high, rows)
        return rows


def additive_factors(coded: Coded, mendelian: Vector) -> AdditiveFactors:
    return AdditiveFactors(coded["sire"], coded["dam"], mendelian, applying.amendments(coded))


def simple_factors(coded: Coded) -> AdditiveFactors:
    """Return the factors by Henderson's simple rules, in which d depends only on which parents are known."""
    if variants := [name for name in applying.names_that_change_a(coded) if name != "sire_mgs"]:
        raise UsageError(f"Henderson's simple rules are not defined with {applying.spelled(variants[0])}")
    groups = coded.structure.groups

    def variances(low: int, high: int) -> Array:
        has_sire, has_dam = (coded[role][low:high] >= groups for role in PARENTS)
        return np.where(np.arange(low, high) < groups, 0.0, 1 - has_sire / 4 - has_dam * coded.dam_weight**2)

    return additive_factors(coded, Computed(len(coded), np.dtype(np.float64), variances))


def check_invertible(coded: Coded, mendelian: Vector) -> None:
    usual = "its parents are fully inbred. Drop the later generations of this line, or declare them clones."
    cause = next(filter(None, (variant.cause_of_no_variance for variant in applying.variants_in(coded))), usual)
    check_variances(mendelian, coded.structure.groups, lambda row: f"{coded.name}: {coded.describe(row)}", cause)
