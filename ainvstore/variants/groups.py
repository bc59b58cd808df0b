"""Unknown-parent groups (Quaas 1988), by name or by the offspring's birth year.

A group is one of the first rows. B links animals to it as to a parent, its d is 0, and inbreeding does not see it.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.coancestry.lineage import Lineage
from ainvstore.errors import DataError, UsageError
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded, append_founders, keep_rows, years_of
from ainvstore.spelling import option
from ainvstore.tables.given import name_list
from ainvstore.variants.building_blocks import (
    count_lacking,
    lacking_a_parent,
    refuse_parents,
    replace_unknown,
    to_front,
)
from ainvstore.variants.hooks import Variant
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector

_UNDATED = "group:undated"
_DATED = re.compile(r"group:(\d+)(?:-(\d+))?")


def _rows_called(name: str, coded: Coded, space: Workspace) -> list[int]:
    """A name with * is a pattern. It matches only parents without a row, and puts G2 before G10."""
    if "*" not in name:
        return [row for row in coded.find(labels.encode([name]), space).tolist() if row >= 0]
    pattern = re.compile(b".*".join(re.escape(part.encode()) for part in name.split("*")))
    matches = {
        label: low + k
        for low, high in space.spans(coded.added)
        for k, label in enumerate(coded["id"][low:high].tolist())
        if pattern.fullmatch(label)
    }
    return [matches[label] for label in sorted(matches, key=lambda label: (len(label), label))]


def _year_group(start: int, years: int) -> str:
    if start < 0:
        return _UNDATED
    return f"group:{start}" if years == 1 else f"group:{start}-{start + years - 1}"


def _years_from_names(coded: Coded, names: list[str]) -> int | None:
    """Release 1.0.0 did not keep the number of years, but its groups' names tell it."""
    for name in names:
        if dated := _DATED.fullmatch(name):
            first, last = dated.groups()
            return int(last or first) - int(first) + 1
    if _UNDATED in names:
        raise UsageError(
            f"{coded.name} has only the group {_UNDATED}, which does not tell its {option('group_years')}; "
            "prune the file that it was read from"
        )
    return None


class Groups(Variant):
    def is_in(self, coded: Coded) -> bool:
        return coded.structure.groups > 0 or super().is_in(coded)

    def declare(self, coded: Coded, options: Mapping[str, Any], space: Workspace) -> Coded:
        rows: list[int] = []
        for name in name_list(options.get("groups")):
            matched = _rows_called(name, coded, space)
            if not matched:
                raise DataError(f"{coded.name} has no parent {name}, which {option('groups')} names")
            rows += matched
        if not rows:
            return coded
        groups = np.array(list(dict.fromkeys(rows)))
        refuse_parents(coded, groups, "a group")
        return to_front(coded, groups, space).with_structure(groups=len(groups))

    def reopen(self, coded: Coded, space: Workspace) -> Coded:
        """Make the groups by birth year unknown parents again."""
        names = labels.decode(coded["id"][: coded.structure.groups]).tolist()
        years = coded.structure.settings.get("group_years")
        if years is None and "birth" in coded.columns and not count_lacking(coded, space):
            years = _years_from_names(coded, names)
        if years is None:
            return coded
        dropped = np.zeros(len(coded), bool)
        dropped[: len(names)] = [name == _UNDATED or bool(_DATED.fullmatch(name)) for name in names]
        named = len(names) - int(np.count_nonzero(dropped))
        return keep_rows(coded, dropped, space).with_structure(groups=named).with_settings(group_years=years)

    def complete(self, coded: Coded, space: Workspace) -> Coded:
        """Give each unknown parent the group of its offspring's birth year. Classes start at multiples of `years`."""
        years = int(coded.structure.settings.get("group_years", 0))
        if not years:
            return coded
        if "birth" not in coded.columns:
            raise DataError(
                f"{coded.name} has no column of birth years for {option('group_years')}; name it with {option('birth')}"
            )
        birth = np.asarray(coded["birth"])

        def first_year(rows: Array) -> Array:
            return np.where(birth[rows] > 0, years_of(birth[rows]) // years * years, -1)

        starts = np.unique(np.concatenate([np.unique(first_year(rows)) for rows in lacking_a_parent(coded, space)]))
        ids = labels.encode([_year_group(start, years) for start in starts.tolist()])
        taken = ids[coded.find(ids, space) >= 0]
        if taken.size:
            raise DataError(
                f"{coded.name} has an ID {taken[0].decode()}, which is also the name of a group by birth year"
            )
        if -1 in starts:
            notes.warn(f"{coded.name}: the unknown parents of animals without a birth year form the group {_UNDATED}")
        size, named = len(coded), coded.structure.groups
        coded = replace_unknown(coded, lambda rows: size + np.searchsorted(starts, first_year(rows)), space)
        coded = to_front(append_founders(coded, ids, space), np.r_[:named, size : size + len(ids)], space)
        return coded.with_structure(groups=named + len(ids))

    def lineage(self, coded: Coded, lineage: Lineage, space: Workspace) -> Lineage:
        def without_groups(parents: Vector) -> Vector:
            def make(low: int, high: int) -> Array:
                return np.where(parents[low:high] < coded.structure.groups, -1, parents[low:high])

            return space.fill(space.vector(len(coded), np.int32), make)

        return replace(lineage, sire=without_groups(lineage.sire), dam=without_groups(lineage.dam))

    def mendelian_variances(self, coded: Coded, variances: Vector, space: Workspace) -> Vector:
        corrected = space.copy(variances)
        corrected[: coded.structure.groups] = np.zeros(coded.structure.groups)
        return corrected
