"""Candidate sires as a two-parent pedigree, so that ordering and inbreeding need no other form."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ainvstore.pedigree.structure import NO_SHARE
from ainvstore.workspace.vectors import Array


class Mixtures(NamedTuple):
    parents: Array  # of each mixture row: a candidate, and the mixture before
    shares: Array  # of each mixture row's candidate
    animals: Array  # that have candidate sires
    sires: Array  # the row that stands for each of those animals' sire


class _Candidate(NamedTuple):
    sire: int
    probability: float


def mixtures(paternity: Array, first: int) -> Mixtures:
    """Join each distinct set of candidates into a chain of mixture rows, numbered from `first`.

    A mixture is a share of one candidate and the rest of the mixture before. What the probabilities leave of 1 is an
    unknown sire, with which the chain then begins.
    """
    animals, starts = np.unique(paternity["animal"], return_index=True)
    listed = list(map(_Candidate, paternity["sire"].tolist(), paternity["probability"].tolist()))
    sets = [tuple(listed[low:high]) for low, high in pairwise([*starts.tolist(), len(listed)])]
    parents: list[tuple[int, int]] = []
    shares: list[float] = []
    chain_ends: dict[tuple[_Candidate, ...], int] = {}
    for candidates in dict.fromkeys(sets):
        chain = list(candidates)
        unknown = 1 - sum(candidate.probability for candidate in candidates)
        if unknown > NO_SHARE:
            chain.insert(0, _Candidate(-1, unknown))
        end, total = chain[0]
        for sire, probability in chain[1:]:
            total += probability
            parents.append((sire, end))
            shares.append(probability / total)
            end = first + len(parents) - 1
        chain_ends[candidates] = end
    sires = np.array([chain_ends[candidates] for candidates in sets], np.int32)
    return Mixtures(np.array(parents, np.int32).reshape(-1, 2), np.array(shares), animals, sires)
