"""Filling in unknown parents with groups by birth year, or with the only metafounder.

This comes after pruning and the breaking of loops, which both make parents unknown.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import PATERNITY, Coded, UnknownParents, append_founders, keep_rows, merged_candidates
from ainvstore.spelling import option
from ainvstore.variants.base_population import refuse_parents, to_front
from ainvstore.wording import count
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector

_UNDATED = "group:undated"
_DATED = re.compile(r"group:(\d+)(?:-(\d+))?")


def _is_unknown(coded: Coded, role: str, low: int, high: int) -> Array:
    """Flag the animals whose sire or dam is wholly unknown. One with candidate sires is not."""
    rows = np.arange(low, high)
    unknown: Array = (coded[role][low:high] < 0) & (rows >= coded.structure.first_animal)
    if role == "sire":
        unknown &= ~np.isin(rows, coded.structure.paternity["animal"])
    return unknown


def _lacking_a_parent(coded: Coded, space: Workspace) -> Iterator[Array]:
    """Yield, a chunk at a time, the rows of the animals with an unknown parent or some chance of one."""
    doubtful, _ = coded.structure.unknown_shares()
    for low, high in space.spans(len(coded)):
        rows = np.arange(low, high)
        unknown = _is_unknown(coded, "sire", low, high) | _is_unknown(coded, "dam", low, high)
        yield rows[unknown | np.isin(rows, doubtful)]


def _count_lacking(coded: Coded, space: Workspace) -> int:
    return sum(len(rows) for rows in _lacking_a_parent(coded, space))


def _replace_unknown(coded: Coded, parent_of: Callable[[Array], Array], space: Workspace) -> Coded:
    """Replace the unknown parents of some rows by parent_of(rows)."""

    def filled(role: str) -> Vector:
        def make(low: int, high: int) -> Array:
            parents = coded[role][low:high].copy()
            unknown = np.flatnonzero(_is_unknown(coded, role, low, high))
            parents[unknown] = parent_of(low + unknown)
            return parents

        return space.fill(space.vector(len(coded), np.int32), make)

    animals, shares = coded.structure.unknown_shares()
    more = np.empty(len(animals), PATERNITY)
    more["animal"], more["sire"], more["probability"] = animals, parent_of(animals), shares
    structure = replace(coded.structure, paternity=merged_candidates(np.concatenate([coded.structure.paternity, more])))
    return replace(coded.with_columns(sire=filled("sire"), dam=filled("dam")), structure=structure)


def _group_name(start: int, years: int) -> str:
    if start < 0:
        return _UNDATED
    return f"group:{start}" if years == 1 else f"group:{start}-{start + years - 1}"


def _groups_by_year(coded: Coded, years: int, space: Workspace) -> Coded:
    """Give each unknown parent the group of its offspring's birth year; classes start at multiples of `years`."""
    if "birth" not in coded.columns:
        raise DataError(
            f"{coded.name} has no column of birth years for {option('group_years')}; name it with {option('birth')}"
        )
    birth = np.asarray(coded["birth"])

    def first_year(rows: Array) -> Array:
        return np.where(birth[rows] > 0, birth[rows] // 10000 // years * years, -1)

    starts = np.unique(np.concatenate([np.unique(first_year(rows)) for rows in _lacking_a_parent(coded, space)]))
    ids = labels.encode([_group_name(start, years) for start in starts.tolist()])
    taken = ids[coded.find(ids, space) >= 0]
    if taken.size:
        raise DataError(f"{coded.name} has an ID {taken[0].decode()}, which is also the name of a group by birth year")
    if -1 in starts:
        notes.warn(f"{coded.name}: the unknown parents of animals without a birth year form the group {_UNDATED}")
    size, named = len(coded), coded.structure.groups
    coded = _replace_unknown(coded, lambda rows: size + np.searchsorted(starts, first_year(rows)), space)
    coded = to_front(append_founders(coded, ids, space), np.r_[:named, size : size + len(ids)], space)
    return replace(coded, structure=replace(coded.structure, groups=named + len(ids)))


def fill(coded: Coded, space: Workspace) -> Coded:
    """Do what the pedigree's structure asks for its unknown parents, which are now all that there will be."""
    structure = coded.structure
    if len(structure.base_rows) and not structure.metafounders:
        refuse_parents(coded, structure.base_rows, "a founder in the founders' matrix")
    if structure.unknown_parents is UnknownParents.YEAR_GROUPS:
        coded = _groups_by_year(coded, structure.group_years, space)
    elif structure.unknown_parents is UnknownParents.METAFOUNDER:
        coded = _replace_unknown(coded, np.zeros_like, space)
    elif structure.unknown_parents is UnknownParents.UNEXPECTED and (lacking := _count_lacking(coded, space)):
        notes.warn(f"{coded.name}: {count(lacking, 'animal')} have an unknown parent that is of no metafounder")
    return replace(coded, structure=replace(coded.structure, unknown_parents=UnknownParents.STAY, group_years=0))


def _without_year_groups(coded: Coded, space: Workspace) -> Coded:
    """Make the groups by birth year unknown parents again. Their names tell how many years each has."""
    names = labels.decode(coded["id"][: coded.structure.groups]).tolist()
    dated = [found for found in map(_DATED.fullmatch, names) if found]
    if not dated and _UNDATED in names:
        raise UsageError(
            f"{coded.name} has only the group {_UNDATED}, which does not tell its {option('group_years')}; "
            "prune the file that it was read from"
        )
    if not dated:
        return coded
    first, last = dated[0].groups()
    dropped = np.zeros(len(coded), bool)
    dropped[: len(names)] = [name == _UNDATED or bool(_DATED.fullmatch(name)) for name in names]
    coded = keep_rows(coded, dropped, space)
    structure = replace(
        coded.structure,
        groups=len(names) - int(np.count_nonzero(dropped)),
        unknown_parents=UnknownParents.YEAR_GROUPS,
        group_years=int(last or first) - int(first) + 1,
    )
    return replace(coded, structure=structure)


def reopen(coded: Coded, space: Workspace) -> Coded:
    """Prepare a finished pedigree for pruning, so that `fill` treats new unknown parents as it did the first ones."""
    structure = coded.structure
    if not structure.first_animal or _count_lacking(coded, space):
        return coded
    if structure.groups:
        return _without_year_groups(coded, space) if "birth" in coded.columns else coded
    rule = UnknownParents.METAFOUNDER if structure.metafounders == 1 else UnknownParents.UNEXPECTED
    return replace(coded, structure=replace(structure, unknown_parents=rule))
