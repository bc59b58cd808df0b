"""Dominance and additive-by-additive, sparse through levels for pairs of animals (see kernels.pairs)."""

import numpy as np

from ainvstore import notes
from ainvstore.effects.factors import CsrFactors, Levelled
from ainvstore.errors import DataError, ResourceError
from ainvstore.kernels import pairs as kernels
from ainvstore.pedigree.coded import MOST_ANIMALS, Coded, follow
from ainvstore.pedigree.labels import byte_matrix
from ainvstore.spelling import option
from ainvstore.wording import count
from ainvstore.workspace.budget import BASELINE, show_size
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr
from ainvstore.workspace.vectors import Array, Vector, spans

DOMINANCE, SQUARED = "dominance", "additive-by-additive"
LEAST_WITHIN_SUBCLASS = 1 / 8  # keeps the matrix positive definite however inbred the parents are
_ANIMAL_BYTES, _PAIR_BYTES, _LEVEL_BYTES, _ENTRY_BYTES = 100, 28, 76, 12
_SAMPLE = 2000  # owners from which the size is estimated
_SEPARATORS = ("*", "×", "⊗")


class Interaction:
    """Lists the pairs, and refuses at once if their levels will not fit."""

    def __init__(self, name: str, coded: Coded, space: Workspace) -> None:
        self.name, self.coded, self.space = name, coded, space
        self.first, size = coded.structure.groups, len(coded) - coded.structure.groups
        space.budget.require(
            (_ANIMAL_BYTES + 4 * _PAIR_BYTES) * size, f"{name} of {size:,} animals, whatever their ties"
        )
        parents = np.maximum(
            np.stack([coded["sire"][self.first :], coded["dam"][self.first :]], axis=1) - self.first, -1
        )
        # Ancestors of many come first and so own few pairs, which keeps the pairs of everyone else few too.
        self.order = np.argsort(-kernels.contributions(parents), kind="stable")
        self.rank = np.empty(size, np.int32)
        self.rank[self.order] = np.arange(size)
        self.parents = follow(parents[self.order], self.rank)
        most = min((space.budget.tables - _ANIMAL_BYTES * size) // _PAIR_BYTES, 2**29)
        partners, self.ends = np.empty(most, np.int32), np.zeros(size + 1, np.int64)
        if left := kernels.find_pairs(
            self.parents, name == SQUARED, np.empty((3 * most, 2), np.int32), partners, self.ends
        ):
            levels = int(self.ends[left]) * size // max(size - left, 1)
            raise self._refusal("at least", levels, 3 * levels)
        self.partners = partners[: self.ends[0]].copy()
        sizes = -np.diff(self.ends)
        self.owners = np.flatnonzero(sizes)
        # Owners are drawn in proportion to their partners, since the few with many make most of the levels.
        picks, draws = np.unique(
            np.searchsorted(np.cumsum(sizes), np.linspace(1, self.ends[0], _SAMPLE)), return_counts=True
        )
        if len(self.owners) > _SAMPLE:
            measured = np.array(
                [kernels.measure(picks[k : k + 1], self.parents, self.partners, self.ends) for k in range(len(picks))]
            )
            self._require(*((draws / sizes[picks]) @ measured * self.ends[0] / _SAMPLE).astype(int))

    def _bytes(self, levels: int, entries: int) -> int:
        in_memory = _ENTRY_BYTES * entries * self.space.in_memory
        return _ANIMAL_BYTES * len(self.rank) + _LEVEL_BYTES * levels + in_memory

    def _refusal(self, bound: str, levels: int, entries: int) -> ResourceError:
        needed = show_size(BASELINE + 1.65 * self._bytes(levels, entries))
        return ResourceError(
            f"{self.name} of {count(len(self.rank), 'animal')} needs {bound} {levels:,} levels while it is built, "
            f"and {bound} {option('memory', needed)}; the budget is {show_size(self.space.budget.total)}. "
            f"Raise it, or prune the pedigree with {option('keep')} and {option('depth')}."
        )

    def _require(self, levels: int, entries: int) -> None:
        if self._bytes(levels, entries) > self.space.budget.tables or levels > MOST_ANIMALS:
            raise self._refusal("about", levels, entries)

    def build(self, inbreeding: Vector, mendelian: Vector) -> Levelled:
        space, animals = self.space, len(self.rank)
        levels, entries = kernels.measure(self.owners, self.parents, self.partners, self.ends)
        self._require(levels, entries)
        f, d = (vector[self.first :][self.order] for vector in (inbreeding, mendelian))
        size = levels + animals * (self.name == DOMINANCE)
        names, variance, offsets = np.zeros((size, 2), np.int32), np.zeros(size), np.zeros(size + 1, np.int64)
        stored = [space.vector(entries + animals, dtype) for dtype in (np.int32, np.float64)]
        b, level_of, level = (offsets, *map(np.asarray, stored)), np.empty(len(self.partners), np.int32), 0
        for low, high in spans(animals, max(animals // 64, 1024)):
            level = kernels.emit(
                low, high, self.parents, f, d, self.partners, self.ends, level_of, level, names, variance, *b
            )
            space.progress.report("pairs", high / animals)
        variance /= 4 if self.name == DOMINANCE else 2
        kept = np.zeros(size, np.bool_)
        if self.name == DOMINANCE:
            subclass = kernels.find_levels(self.parents[self.rank], self.partners, self.ends, level_of)
            self._add_animals(subclass, f, levels, variance, *b)
            kept[levels:], names[levels:, 0] = True, self.rank
        else:
            kept[names[:, 0] == names[:, 1]] = True
        while size > (size := kernels.absorb(size, kept, names, variance, *b)) * 1.01:
            pass
        factors = CsrFactors(Csr(space.share(offsets[: size + 1]), stored[0], stored[1]), space.share(variance[:size]))
        return Levelled(self.name, self._labels(names[:size], kept[:size]), factors)

    def _add_animals(self, subclass: Array, f: Array, first: int, variance: Array, *b: Array) -> None:
        """An animal is its sire × dam subclass, and a deviation that brings its variance to 1."""
        offsets, columns, values = b
        known, (sire, dam) = subclass >= 0, self.parents[self.rank].T
        offsets[first + 1 :] = offsets[first] + np.cumsum(known)
        columns[offsets[first] : offsets[-1]], values[offsets[first] : offsets[-1]] = subclass[known], 1.0
        shared = np.where(known, (1 + f[sire]) * (1 + f[dam]) / 4 + f[self.rank] ** 2, 0.0)
        variance[first:] = np.maximum(1 - shared, LEAST_WITHIN_SUBCLASS)
        warn_if_inbred(f, "dominance")

    def _labels(self, names: Array, animal: Array) -> Vector:
        ids = self.coded["id"][self.first :][self.order]
        text = byte_matrix(ids).tobytes()
        joint = next((mark.encode() for mark in _SEPARATORS if mark.encode() not in text), None)
        if joint is None:
            raise DataError(f"{self.name} joins two IDs with one of {' '.join(_SEPARATORS)}, but the IDs hold them all")
        sires = np.zeros(len(ids) + 1, bool)
        sires[self.parents[:, 0]] = True

        def make(low: int, high: int) -> Array:
            (a, b), add = names[low:high].T, np.strings.add
            sampling, b = b < 0, np.where(b < 0, -1 - b, b)
            swap = sires[b] & ~sires[a] & ~sampling
            pair = add(add(ids[np.where(swap, b, a)], joint), ids[np.where(swap, a, b)])
            return np.where(animal[low:high], ids[a], add(pair, np.where(sampling, joint + b"m", b"")))

        return self.space.fill(self.space.vector(len(names), f"S{2 * ids.itemsize + 2 * len(joint) + 1}"), make)


def warn_if_inbred(inbreeding: Array, what: str) -> None:
    if inbred := int(np.count_nonzero(inbreeding > 0)):
        notes.warn(
            f"{what} is approximate: its formula is exact only without inbreeding, "
            f"and {inbred:,} of these animals are inbred"
        )
