"""The fixed effects: their columns of the design, and their estimates on the scale of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ainvstore.mme.blockwise import occurring
from ainvstore.mme.confounding import Basis, Levels, covariate_basis
from ainvstore.mme.group_confounding import Groups, GroupTest, estimable_groups
from ainvstore.mme.incidence import indicators
from ainvstore.mme.matrices import LongMatrix
from ainvstore.mme.records import Classes
from ainvstore.mme.storage import Storage, blocks
from ainvstore.mme.variables import Covariate, Factor
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

_MOST_TESTED = 2000  # levels beside the largest factor's that are tested for confounding


def choose_tested(sizes: Sequence[int]) -> list[bool]:
    """Given the number of levels of each factor but the largest, say which factors are tested for confounding."""
    room = _MOST_TESTED
    chosen = []
    for size in sizes:
        fits = size <= room
        chosen.append(fits)
        if fits:
            room -= size
    return chosen


class Grouped(NamedTuple):
    """An effect that follows the pedigree, and so has a fixed effect for each of its groups."""

    incidence: LongMatrix
    traits: frozenset[int]


class _Effects(NamedTuple):
    """The effects of one trait, by their places in the lists of all."""

    factors: tuple[int, ...]  # the largest comes first
    covariates: tuple[int, ...]
    grouped: tuple[int, ...]


@dataclass
class _Estimable:
    """What the records of one trait can estimate. Traits with the same records and the same effects share it."""

    seen: Array
    effects: _Effects
    levels: Array  # flags over the levels of all factors
    tested: Array  # the levels that were tested for confounding, in the order of the test
    untested: list[str]  # the factors that are too large for that
    basis: Basis
    groups: GroupTest
    first_column: int  # of the basis in the design

    @property
    def columns(self) -> slice:
        return slice(self.first_column, self.first_column + self.basis.on_covariates.shape[1])


def _size(factor: Factor) -> int:
    return len(factor.levels)


class Fixed:
    """A trait's largest factor has a column for every level and takes the mean; without factors, the mean is one.

    Each further factor's first level is held at 0, as is whatever earlier columns explain. The covariates are
    replaced by a `Basis` for each trait, so that neither their units nor their origin matter. All traits share one
    design, in which each holds the others' columns at 0.
    """

    def __init__(
        self,
        factors: list[Factor],
        covariates: list[Covariate],
        grouped: list[Grouped],
        seen: Array,
        groups: Groups,
        storage: Storage,
    ) -> None:
        self.storage = storage
        without_factors = frozenset(range(len(seen))).difference(*(factor.traits for factor in factors))
        if without_factors:
            taken = [factor.name for factor in factors] + [covariate.name for covariate in covariates]
            name = "(mean)" if "mean" in taken else "mean"
            factors = [*factors, Factor(name, [""], storage.zeros(seen.shape[1], np.int32), without_factors)]
        largest = max(factors, key=_size)
        self.factors = [largest, *(factor for factor in factors if factor is not largest)]
        #: Each factor's first column, and last the number of all their levels.
        self.starts = np.cumsum([0, *map(_size, self.factors)])
        #: The effect and the level of each estimate.
        self.names = [(factor.name, level) for factor in self.factors for level in factor.levels]
        self.names += [(covariate.name, covariate.level) for covariate in covariates]
        #: The columns of the design: the levels, and then each basis.
        self.width = int(self.starts[-1])
        self._groups_shape = len(grouped), groups.size
        shared: dict[tuple[bytes, _Effects], _Estimable] = {}
        self._of_trait = []
        for trait, flags in enumerate(seen):
            effects = self._effects_of(trait, covariates, grouped)
            key = np.packbits(flags).tobytes(), effects
            if key not in shared:
                shared[key] = self._test(flags, effects, covariates, grouped, groups)
                self.width = shared[key].columns.stop
            self._of_trait.append(shared[key])
        self._distinct = list(shared.values())
        self.untested = list(dict.fromkeys(name for estimable in self._distinct for name in estimable.untested))

    def _effects_of(self, trait: int, covariates: list[Covariate], grouped: list[Grouped]) -> _Effects:
        def own(effects: Sequence[Factor | Covariate | Grouped]) -> tuple[int, ...]:
            return tuple(k for k, effect in enumerate(effects) if trait in effect.traits)

        largest = max(own(self.factors), key=lambda k: _size(self.factors[k]))
        return _Effects((largest, *(k for k in own(self.factors) if k != largest)), own(covariates), own(grouped))

    def _part(self, factor: int) -> slice:
        return slice(int(self.starts[factor]), int(self.starts[factor + 1]))

    def _test(
        self,
        seen: Array,
        effects: _Effects,
        covariates: list[Covariate],
        grouped: list[Grouped],
        groups: Groups,
    ) -> _Estimable:
        """Test the levels, then the covariates and then the groups, each against all that came before.

        A factor is tested from its last level to its second, so that of confounded levels the earlier is held.
        """
        first, *others = effects.factors
        free = np.zeros(int(self.starts[-1]), bool)
        classes = {
            k: Classes(self.factors[k].levels, self.storage.chosen(self.factors[k].codes, seen))
            for k in effects.factors
        }
        for k, (names, codes) in classes.items():
            free[self._part(k)] = occurring(codes, len(names))
        free[self.starts[others]] = False
        is_chosen = choose_tested([_size(self.factors[k]) for k in others])
        chosen = [k for k, is_tested in zip(others, is_chosen, strict=True) if is_tested]
        tested = np.array([j for k in chosen for j in range(self.starts[k + 1] - 1, self.starts[k], -1)], np.int64)

        levels = Levels(classes[first], [classes[k] for k in chosen], self.storage)
        free[tested] = levels.kept
        basis = covariate_basis([covariates[k].values for k in effects.covariates], seen, levels)
        on_animals = [grouped[k].incidence.chosen(seen) for k in effects.grouped]
        of_groups = estimable_groups(groups, on_animals, levels, basis.columns)
        untested = [self.factors[k].name for k in others if k not in chosen]
        return _Estimable(seen, effects, free, tested, untested, basis, of_groups, self.width)

    def _parts_of_design(self, records: int) -> Iterator[sparse.csr_array]:
        done = [0] * len(self._distinct)  # the records of each basis
        for rows in blocks(records, len(self.factors) + self.width - int(self.starts[-1])):
            parts = [indicators(factor.codes[rows], _size(factor)) for factor in self.factors]
            for k, estimable in enumerate(self._distinct):
                if size := len(estimable.basis.columns):
                    before = np.r_[0, np.cumsum(estimable.seen[rows])]
                    values = estimable.basis.columns[:, done[k] : done[k] + before[-1]].T
                    done[k] += len(values)
                    columns = np.tile(np.arange(size, dtype=np.int32), len(values))
                    parts.append(Rows(before * size, columns, values.ravel()).matrix(size))
            yield sparse.hstack(parts, format="csr") if len(parts) > 1 else parts[0]

    def design(self) -> LongMatrix:
        records = len(self.factors[0].codes)
        return LongMatrix.stacked(self._parts_of_design(records), self.width, self.storage)

    def free(self) -> Array:
        """Flag, for each trait, the columns that are not held at 0."""
        flags = np.zeros((len(self._of_trait), self.width), bool)
        for row, estimable in zip(flags, self._of_trait, strict=True):
            row[: len(estimable.levels)] = estimable.levels
            row[estimable.columns] = True
        return flags

    def free_groups(self) -> Array:
        """Flag the groups that are not held at 0, as (grouped effects, traits, groups)."""
        flags = np.zeros((len(self._of_trait), *self._groups_shape), bool)
        for own, estimable in zip(flags, self._of_trait, strict=True):
            own[list(estimable.effects.grouped)] = estimable.groups.kept
        return flags.swapaxes(0, 1)

    def held_groups(self) -> Array:
        """Return the groups that are held at 0 in any effect of any trait."""
        return np.flatnonzero(~np.all([estimable.groups.kept.all(axis=0) for estimable in self._distinct], axis=0))

    def rankings_depend_on_groups(self) -> bool:
        return any(estimable.groups.rankings_depend for estimable in self._distinct)

    def _named(self, estimates: set[int]) -> list[str]:
        return [" ".join(self.names[j]).strip() for j in sorted(estimates)]

    def _covariates(self, estimable: _Estimable) -> Array:
        """Return the places of a trait's covariates among the estimates."""
        places: Array = self.starts[-1] + np.array(estimable.effects.covariates, np.int64)
        return places

    def held(self) -> list[str]:
        """Name the levels and covariates that are held at 0, for being confounded."""
        levels = {j for own in self._distinct for j in own.tested[~own.levels[own.tested]].tolist()}
        return self._named(levels | {j for own in self._distinct for j in self._covariates(own)[~own.basis.kept]})

    def doubtful_covariates(self) -> list[str]:
        return self._named({j for own in self._distinct for j in self._covariates(own)[own.basis.doubtful]})

    def log_determinant_of_bases(self) -> float:
        """Return log |T|, where the design is XT, and X has the covariates themselves. T is triangular."""
        diagonals = [np.diag(own.basis.on_covariates[own.basis.kept]) for own in self._of_trait]
        return float(np.log(np.abs(np.concatenate(diagonals))).sum())

    def estimates(self, solution: Array, means: Array) -> Array:
        """Return the effects of `names` for each trait.

        A level of the largest factor without records has none, nor has an effect that the trait lacks.
        """
        out = np.full((len(solution), len(self.names)), np.nan)
        for row, x, mean, estimable in zip(out, solution, means, self._of_trait, strict=True):
            for k in estimable.effects.factors:
                row[self._part(k)] = x[self._part(k)]
            # Each column of the basis is a sum of covariates and levels, among which its slope is shared out.
            basis = estimable.basis
            slopes = x[estimable.columns]
            row[self._covariates(estimable)] = basis.on_covariates @ slopes
            row[estimable.tested[estimable.levels[estimable.tested]]] += basis.on_others @ slopes
            of_largest = self._part(estimable.effects.factors[0])
            with_mean = row[of_largest] + mean + basis.on_largest @ slopes
            row[of_largest] = np.where(estimable.levels[of_largest], with_mean, np.nan)
        return out
