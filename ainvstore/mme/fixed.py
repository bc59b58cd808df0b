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
    room, chosen = _MOST_TESTED, []
    for size in sizes:
        chosen.append(size <= room)
        if chosen[-1]:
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
        self.starts = np.cumsum([0, *(len(factor.levels) for factor in self.factors)])
        #: The effect and the level of each estimate.
        self.names = [(factor.name, level) for factor in self.factors for level in factor.levels]
        self.names += [(name, "") for name in records.covariates]
        self.tested, self.untested = list[int](), list[str]()
        chosen = choose_tested([len(factor.levels) for factor in others])
        for start, factor, is_tested in zip(self.starts[1:-1], others, chosen, strict=True):
            if is_tested:
                self.tested += range(start + len(factor.levels) - 1, start, -1)
            else:
                self.untested.append(factor.name)

        #: The columns of the design: the levels, and then each basis.
        self.width = int(self.starts[-1])
        by_records: dict[bytes, _Estimable] = {}
        for flags in seen:
            if flags.tobytes() not in by_records:
                by_records[flags.tobytes()] = estimable = self._test(flags, groups, space)
                self.width = estimable.columns.stop
        self._distinct = list(by_records.values())
        self._of_trait = [by_records[flags.tobytes()] for flags in seen]

    def _test(self, seen: Array, groups: Groups, space: Workspace) -> _Estimable:
        largest, *others = (indicators(factor.codes[seen], len(factor.levels)) for factor in self.factors)
        free = np.concatenate([block.sum(axis=0) > 0 for block in (largest, *others)])
        free[self.starts[1:-1]] = False
        tested = np.array(self.tested, np.int64)
        beside = sparse.hstack([largest[:, :0], *others], format="csr")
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
            flags[: len(estimable.levels)], flags[estimable.columns] = estimable.levels, True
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
        first, levels = int(self.starts[1]), int(self.starts[-1])
        out = np.empty((len(solution), len(self.names)))
        for row, x, mean, estimable in zip(out, solution, means, self._of_trait, strict=True):
            basis, along = estimable.basis, x[estimable.columns]
            row[:levels], row[levels:] = x[:levels], basis.on_covariates @ along
            row[estimable.kept_levels] += basis.on_others @ along
            row[:first] = np.where(estimable.levels[:first], row[:first] + mean + basis.on_largest @ along, np.nan)
        return out
