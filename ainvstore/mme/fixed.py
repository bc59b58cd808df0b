"""The fixed effects: their columns of the design, and their estimates on the scale of the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ainvstore.mme.confounding import Basis, Groups, GroupTest, Levels, covariate_basis, estimable_groups
from ainvstore.mme.records import Factor, Records
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

_MOST_TESTED = 2000  # levels beside the largest factor's that are tested for confounding


def indicators(codes: Array, width: int) -> sparse.csr_array:
    """Return the incidence matrix of records on levels."""
    return sparse.csr_array(
        (np.ones(len(codes)), codes, np.arange(len(codes) + 1, dtype=np.int32)), (len(codes), width)
    )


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


@dataclass
class _Estimable:
    """What the records of one trait can estimate. Traits with the same records share it."""

    seen: Array
    levels: Array  # flags
    kept_levels: Array  # the columns of `Levels.others`
    basis: Basis
    groups: GroupTest
    first_column: int  # of the basis in the design

    @property
    def columns(self) -> slice:
        return slice(self.first_column, self.first_column + self.basis.on_covariates.shape[1])


class Fixed:
    """The largest factor has a column for every level and takes the mean; without factors, the mean is one.

    Each further factor's first level is held at 0, as is whatever earlier columns explain. The covariates are
    replaced by a `Basis` for each trait, so that neither their units nor their origin matter.
    """

    def __init__(self, records: Records, seen: Array, groups: Groups, space: Workspace) -> None:
        self.records = records
        factors = records.factors or [Factor("mean", [""], np.zeros(len(records.rows), np.int32))]
        largest = max(factors, key=lambda factor: len(factor.levels))
        others = [factor for factor in factors if factor is not largest]
        self.factors = [largest, *others]
        #: Each factor's first column, and last the number of all their levels.
        self.starts = np.cumsum([0, *(len(factor.levels) for factor in self.factors)])
        #: The effect and the level of each estimate.
        self.names = [(factor.name, level) for factor in self.factors for level in factor.levels]
        self.names += [(name, "") for name in records.covariates]
        #: The columns that are tested for confounding, in the order of the test, and the factors that are too large.
        self.tested, self.untested = self._choose_tested(others)
        #: The columns of the design: the levels, and then each basis.
        self.width = int(self.starts[-1])
        by_records: dict[bytes, _Estimable] = {}
        self._of_trait = []
        for flags in seen:
            key = flags.tobytes()
            if key not in by_records:
                by_records[key] = self._test(flags, groups, space)
                self.width = by_records[key].columns.stop
            self._of_trait.append(by_records[key])
        self._distinct = list(by_records.values())

    def _choose_tested(self, others: list[Factor]) -> tuple[list[int], list[str]]:
        """A factor is tested from its last level to its second, so that of confounded levels the earlier is held."""
        tested: list[int] = []
        untested = []
        chosen = choose_tested([len(factor.levels) for factor in others])
        for start, factor, is_tested in zip(self.starts[1:-1], others, chosen, strict=True):
            if is_tested:
                tested += reversed(range(start + 1, start + len(factor.levels)))
            else:
                untested.append(factor.name)
        return tested, untested

    def _test(self, seen: Array, groups: Groups, space: Workspace) -> _Estimable:
        """Test the levels, then the covariates and then the groups, each against all that came before."""
        largest, *others = (indicators(factor.codes[seen], len(factor.levels)) for factor in self.factors)
        free = np.concatenate([block.sum(axis=0) > 0 for block in (largest, *others)])
        free[self.starts[1:-1]] = False  # each further factor's first level
        tested = np.array(self.tested, np.int64)
        no_columns = largest[:, :0]  # hstack needs a block, even without further factors
        beside = sparse.hstack([no_columns, *others], format="csr")
        levels = Levels(largest, beside[:, tested - self.starts[1]])
        del others, beside
        free[tested] = levels.kept
        covariates = np.empty((largest.shape[0], len(self.records.covariates)))
        for j, column in enumerate(self.records.covariates.values()):
            covariates[:, j] = column[seen]
        basis = covariate_basis(covariates, levels)
        on_animals = indicators(self.records.rows[seen], len(groups.factors))
        of_groups = estimable_groups(groups, on_animals, levels, basis.columns, space)
        return _Estimable(seen, free, tested[levels.kept], basis, of_groups, self.width)

    def design(self) -> sparse.csr_array:
        blocks = [indicators(factor.codes, len(factor.levels)) for factor in self.factors]
        for estimable in self._distinct:
            records, size = estimable.basis.columns.shape
            offsets = np.r_[0, np.cumsum(estimable.seen)] * size
            columns = np.tile(np.arange(size, dtype=np.int32), records)
            blocks.append(Rows(offsets, columns, estimable.basis.columns.ravel()).matrix(size))
        return sparse.hstack(blocks, format="csr")

    def free(self) -> Array:
        """Flag, for each trait, the columns and after them the groups that are not held at 0."""
        rows = []
        for estimable in self._of_trait:
            flags = np.zeros(self.width, bool)
            flags[: len(estimable.levels)] = estimable.levels
            flags[estimable.columns] = True
            rows.append(np.r_[flags, estimable.groups.kept])
        return np.array(rows)

    def held_levels(self) -> list[str]:
        held = [j for j in sorted(self.tested) if not all(estimable.levels[j] for estimable in self._distinct)]
        return [" ".join(self.names[j]) for j in held]

    def held_covariates(self) -> list[str]:
        kept = np.all([estimable.basis.kept for estimable in self._distinct], axis=0)
        return [name for name, is_kept in zip(self.records.covariates, kept, strict=True) if not is_kept]

    def doubtful_covariates(self) -> list[str]:
        doubtful = np.any([estimable.basis.doubtful for estimable in self._distinct], axis=0)
        return [name for name, is_doubtful in zip(self.records.covariates, doubtful, strict=True) if is_doubtful]

    def groups(self) -> GroupTest:
        """Return which groups are kept for every trait, and whether any trait's rankings depend on that choice."""
        tests = [estimable.groups for estimable in self._distinct]
        return GroupTest(np.all([test.kept for test in tests], axis=0), any(test.rankings_depend for test in tests))

    def estimates(self, solution: Array, means: Array) -> Array:
        """Return the effects of `names` for each trait; a level of the largest factor without records has none."""
        of_largest = slice(int(self.starts[1]))
        levels = int(self.starts[-1])
        out = np.empty((len(solution), len(self.names)))
        for row, x, mean, estimable in zip(out, solution, means, self._of_trait, strict=True):
            # Each column of the basis is a sum of covariates and levels, among which its slope is shared out.
            basis = estimable.basis
            slopes = x[estimable.columns]
            row[:levels] = x[:levels]
            row[levels:] = basis.on_covariates @ slopes
            row[estimable.kept_levels] += basis.on_others @ slopes
            with_mean = row[of_largest] + mean + basis.on_largest @ slopes
            row[of_largest] = np.where(estimable.levels[of_largest], with_mean, np.nan)
        return out
