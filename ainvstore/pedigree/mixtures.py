"""Candidate sires as a two-parent pedigree, so that ordering and inbreeding need no other form."""

import numpy as np

from ainvstore.pedigree.structure import NO_SHARE
from ainvstore.workspace.vectors import Array


def mixtures(paternity: Array, first: int) -> tuple[Array, Array, Array, Array]:
    """Join each distinct set of candidates into a chain of mixture rows, numbered from `first`.

    A mixture is a share of one candidate and the rest of the mixture before. What the probabilities leave of 1 is an
    unknown sire, with which the chain then begins. Return the mixtures' parents and shares, then the animals and
    the row that stands for each one's sire.
    """
    animals, starts = np.unique(paternity["animal"], return_index=True)
    parents: list[tuple[int, int]] = []
    shares: list[float] = []
    tops: dict[tuple[tuple[int, float], ...], int] = {}
    pairs = list(zip(paternity["sire"].tolist(), paternity["probability"].tolist(), strict=True))
    sets = [tuple(pairs[a:b]) for a, b in zip(starts.tolist(), [*starts[1:].tolist(), len(pairs)], strict=False)]
    for candidates in dict.fromkeys(sets):
        unknown = 1 - sum(probability for _, probability in candidates)
        (top, total), *others = [(-1, unknown), *candidates] if unknown > NO_SHARE else candidates
        for sire, probability in others:
            total += probability
            parents.append((sire, top))
            shares.append(probability / total)
            top = first + len(parents) - 1
        tops[candidates] = top
    sires = np.array([tops[candidates] for candidates in sets], np.int32)
    return np.array(parents, np.int32).reshape(-1, 2), np.array(shares), animals, sires
