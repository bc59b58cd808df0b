"""From the relationship of an animal's parents to its inbreeding and Mendelian variance."""

from typing import NamedTuple

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel

# What a row of the pedigree stands for; each has one number with it.
SELFED = 0  # an animal, after that many generations of selfing
GIVEN = 1  # a founder or metafounder whose diagonal of A is that number
MIXTURE = 2  # no animal: that share of its "sire" and the rest of its "dam", which may be unknown
GAMETE = 3  # an allele: that is the chance that it copies its "sire", and otherwise it copies its "dam"


class Rules(NamedTuple):
    """What some rows stand for. Both arrays are empty where every row is an ordinary animal."""

    kind: Array
    number: Array


@helper
def mendelian(inbreeding: Array, sire: int, dam: int) -> float:
    """Return d = 1 − Σ (1 + F_parent)/4, in the form that loses least when F nears 1."""
    paternal = 1.0 - inbreeding[sire] if sire >= 0 else 2.0
    maternal = 1.0 - inbreeding[dam] if dam >= 0 else 2.0
    variance: float = 0.25 * (paternal + maternal)
    return variance


@kernel
def mendelian_variances(sire: Array, dam: Array, inbreeding: Array) -> Array:
    out = np.empty(len(sire))
    for i in range(len(sire)):
        out[i] = mendelian(inbreeding, sire[i], dam[i])
    return out


@helper
def by_rule(rules: Rules, i: int, sire: int, dam: int, cross: float, inbreeding: Array) -> tuple[float, float]:
    """Return F and d of the row with rule i, given cross = ½ A[sire, dam] and the parents' F.

    Selfing k times takes F from c to 1 − (1 − c)/2ᵏ, and adds the difference to d.
    """
    kind, number = rules
    f, d = cross, mendelian(inbreeding, sire, dam)
    if len(kind):
        x = number[i]
        if kind[i] == GIVEN:
            f, d = x - 1, x
        elif kind[i] == MIXTURE:
            rest = 1 + inbreeding[dam] if dam >= 0 else 0.0
            own = x * x * (1 + inbreeding[sire]) + (1 - x) * (1 - x) * rest
            f, d = own + 4 * x * (1 - x) * cross - 1, 0.0
        elif kind[i] == GAMETE:
            f, d = 0.0, 2 * x * (1 - x) * (1 - 2 * cross)
        elif x > 0:  # SELFED
            gain = (1 - f) * (1 - 0.5**x)
            f, d = f + gain, d + gain
    return f, d


@kernel
def settle(first: int, sire: Array, dam: Array, cross: Array, rules: Rules, inbreeding: Array) -> Array:
    """Set F and return d for the rows from `first`, each by its rule."""
    variance = np.empty(len(sire))
    for i in range(len(sire)):
        inbreeding[first + i], variance[i] = by_rule(rules, i, sire[i], dam[i], cross[i], inbreeding)
    return variance
