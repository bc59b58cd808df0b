"""Folding dams into their only offspring, so that the sweeps need no row for them.

Take a dam x who is no sire, and has one offspring y in the core. Every line from x to a sire runs through y, so
u(x) = ½ u(y), and

    v(y) = ½ v(sire of y) + ¼ v(sire of x) + ¼ v(dam of x) + (d(y) + ¼ d(x)) u(y).

The same goes for the dam of x, and so on. More than half of a large core is such dams.

A *folded* dam has the number just before her offspring's. So the animal's dam in `parents` is free to hold −k, where k
dams are folded into it. These have the k numbers before its own, and the first of them has a dam who is not folded.
"""

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, prefetch

SIRE, DAM = 0, 1  # the columns of `parents`
MOST_FOLDED = 6  # dams in one animal


@kernel
def choose_folded(parents: Array, stands_alone: Array) -> tuple[Array, Array]:
    """Return which animals are to be folded, and how many dams each then has folded into it."""
    offspring = np.zeros(len(parents), np.int8)
    for animal in range(len(parents)):
        dam = parents[animal, DAM]
        offspring[dam] = min(offspring[dam] + 1, 2)
    is_folded, dams = np.zeros(len(parents), np.bool_), np.zeros(len(parents), np.int8)
    for animal in range(1, len(parents)):
        dam = parents[animal, DAM]
        if is_folded[dam]:
            dams[animal] = dams[dam] + 1
        is_folded[animal] = offspring[animal] == 1 and not stands_alone[animal] and dams[animal] < MOST_FOLDED
    return is_folded, dams


@kernel
def after_their_dams(animals: Array, parents: Array, dams: Array) -> Array:
    """Return the animals that are not folded, each after the dams that are folded into it."""
    order = np.empty(len(parents) - 1, np.int32)
    end = 0
    for animal in animals:
        end += dams[animal] + 1
        member = animal
        for k in range(dams[animal] + 1):
            order[end - 1 - k] = member
            member = parents[member, DAM]
    return order


@helper
def folded_into(parents: Array, animal: int) -> int:
    """Return how many dams are folded into an animal."""
    dams: int = max(-get(parents, 2 * animal + DAM), 0)
    return dams


@helper
def fetch_line(parents: Array, animal: int) -> None:
    """Start loading the parents of an animal, and those of its nearest folded dams."""
    prefetch(parents, 2 * animal)
    prefetch(parents, 2 * (animal - MOST_FOLDED // 2))


@helper
def weight_on_sire(share: Array, animal: int) -> float:
    """The rest is the weight on its dam. `share` is empty if it is always ½."""
    weight: float = get(share, animal) if len(share) else 0.5
    return weight


@helper
def _fold_line(first: int, line: Array, share: Array) -> None:
    """`line` has d of some folded dams from number `first` on, and last that of their offspring."""
    part = 1.0  # of the offspring's u, that is a dam's
    for k in range(len(line) - 2, -1, -1):
        part *= 1 - weight_on_sire(share, first + k + 1)
        line[k] *= part
    for k in range(1, len(line)):
        line[k] += (1 - weight_on_sire(share, first + k)) * line[k - 1]


@kernel
def fold_variances(first: int, variance: Array, parents: Array, share: Array) -> None:
    """Turn d of the numbers from `first` into the factor of u in the sweep down.

    A folded dam is swept herself where she is a mate. Her factor is for the u of the animal that she is folded into.
    """
    end = len(variance)
    while end > 0:
        start = end - 1 - folded_into(parents, first + end - 1)
        _fold_line(first + start, variance[start:end], share)
        end = start
