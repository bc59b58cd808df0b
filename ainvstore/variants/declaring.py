"""The variants of A, as changes to a coded pedigree that is still in the input's order."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.options import ReadOptions
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import (
    PATERNITY,
    Coded,
    UnknownParents,
    append_founders,
    followed,
    keep_rows,
    merged_candidates,
)
from ainvstore.reading.column_roles import paternity_columns
from ainvstore.tables.columns import read_numbers, read_text, recogniser
from ainvstore.tables.given import name_list
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import MISSING_CODES, Dialect, Table
from ainvstore.variants import base_population
from ainvstore.wording import count
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_TOLERANCE = 1e-6  # of a sum of probabilities, which is then scaled to 1


class _Candidates(NamedTuple):
    """The rows of a table of candidate sires. An unknown sire is an empty label."""

    table: Table
    lines: list[int]
    animals: Array
    sires: Array
    chances: Array

    def fault(self, k: int, cause: str) -> DataError:
        return DataError(f"{self.table.place(self.lines[k])}: {cause}")


def _read_candidates(source: Any) -> _Candidates:
    with open_table(source, Dialect(), recogniser(["animal", "id", "sire", "probability"]), 3) as table:
        (animals, sires, texts), lines = read_text(table, paternity_columns(table))
        chances = read_numbers(table, "probability", texts, lines)
    sires = ["" if name.lower() in MISSING_CODES else name for name in sires]
    return _Candidates(table, lines, labels.encode(animals), labels.encode(sires), chances)


def _scaled_chances(given: _Candidates, rows: Array, coded: Coded) -> Array:
    """Return probabilities that sum to exactly 1 for each animal; `rows` has the animals' rows."""
    strangers = np.flatnonzero(rows < coded.structure.first_animal)
    if strangers.size:
        raise given.fault(strangers[0], f"{given.animals[strangers[0]].decode()} is not in {coded.name}")
    impossible = np.flatnonzero((given.chances < 0) | (given.chances > 1))
    if impossible.size:
        raise given.fault(impossible[0], f"the probability {given.chances[impossible[0]]} is not between 0 and 1")
    totals = np.bincount(rows, given.chances)[rows]
    uneven = np.flatnonzero(np.abs(totals - 1) > _TOLERANCE)
    if uneven.size:
        k = uneven[0]
        raise given.fault(k, f"the probabilities of {given.animals[k].decode()}'s sires sum to {totals[k]:.7g}, not 1")
    scaled: Array = given.chances / totals
    return scaled


def _with_unlisted_sires(coded: Coded, sires: Array, space: Workspace) -> Coded:
    """Add the candidates that have no row, after the parents that were added already."""
    unlisted = sires[(coded.find(sires, space, by_value=True) < 0) & (sires != b"")]
    new = np.array(list(dict.fromkeys(unlisted.tolist())), "S")
    if not len(new):
        return coded
    front = np.r_[: coded.structure.first_animal + coded.added, len(coded) : len(coded) + len(new)]
    longer = append_founders(coded, new, space)
    return replace(keep_rows(longer, np.zeros(len(longer), bool), space, front), added=coded.added + len(new))


def _refuse_contradictions(given: _Candidates, paternity: Array, listed_sire: Array, coded: Coded) -> None:
    """`listed_sire` is the sire that the pedigree gives to the animal of each candidate."""
    animals, sires = paternity["animal"], paternity["sire"]
    agrees = np.isin(animals, animals[listed_sire == sires]) | (listed_sire < coded.structure.first_animal)
    if not agrees.all():
        k = int(np.argmin(agrees))
        has = f"{coded.describe(animals[k])} has sire {coded.label(listed_sire[k])}"
        raise given.fault(k, f"{has} in {coded.name}, who is not among these candidates")
    order = np.lexsort((sires, animals))
    repeats = order[1:][(np.diff(animals[order]) == 0) & (np.diff(sires[order]) == 0) & (sires[order[1:]] >= 0)]
    if repeats.size:
        k = repeats[0]
        raise given.fault(k, f"{given.sires[k].decode()} is listed twice as a sire of {given.animals[k].decode()}")


def _paternity(coded: Coded, source: Any, space: Workspace) -> Coded:
    """Give animals their candidate sires. A candidate without a row is added, like any parent."""
    given = _read_candidates(source)
    coded = _with_unlisted_sires(coded, given.sires, space)
    paternity = np.empty(len(given.animals), PATERNITY)
    paternity["animal"] = rows = coded.find(given.animals, space, by_value=True)
    paternity["sire"] = coded.find(given.sires, space, by_value=True)
    paternity["probability"] = _scaled_chances(given, rows, coded)
    sire = space.copy(coded["sire"])
    _refuse_contradictions(given, paternity, np.asarray(sire)[rows], coded)
    np.asarray(sire)[rows] = -1
    known = paternity[(paternity["probability"] > 0) & (paternity["sire"] >= 0)]
    structure = replace(coded.structure, paternity=merged_candidates(known))
    return replace(coded.with_columns(sire=sire), structure=structure)


def _genotypes(coded: Coded, names: list[str], space: Workspace) -> Array:
    """Return for each row the row that stands for its genotype: the animal that its clone is named after, or else
    the clone's first member."""
    clone = np.asarray(coded["clone"])
    members = np.flatnonzero(clone >= 0)
    heads = np.zeros(len(names), np.int32)
    heads[clone[members[::-1]]] = members[::-1]
    originals = coded.find(labels.encode(names), space, by_value=True)
    # A clone's name may be an ID by chance, so it counts as one only if that animal is of no other clone.
    named = (originals >= coded.structure.first_animal) & (clone[originals] < 0) | (
        clone[originals] == np.arange(len(names))
    )
    named &= originals >= 0
    for k in np.flatnonzero((originals >= 0) & ~named).tolist():
        has = f"{coded.describe(originals[k])} is itself of the clone {names[clone[originals[k]]]}"
        raise DataError(f"{coded.name}: {coded.describe(heads[k])} is of the clone {names[k]}, but {has}; use one name")
    genotype = space.table(len(coded), np.int32, of=4)
    genotype[:] = np.arange(len(coded), dtype=np.int32)
    genotype[members] = np.where(named, originals, heads)[clone[members]]
    return genotype


def _clones(coded: Coded, names: list[str], space: Workspace) -> Coded:
    """Keep one row for each genotype."""
    genotype = _genotypes(coded, names, space)
    dropped = genotype != np.arange(len(coded), dtype=np.int32)
    copies, paternity = np.flatnonzero(dropped), coded.structure.paternity.copy()
    parents = {role: space.copy(followed(coded[role], genotype)) for role in ("sire", "dam")}
    merged = coded.with_columns(clone=None, **parents)
    for name in [name for name in ("sire", "dam", "selfing", "sire_origin", "dam_origin") if name in merged.columns]:
        values = np.asarray(merged[name])
        for row in copies[values[copies] != values[genotype[copies]]]:
            shown = [coded.label(values[r]) if name in parents else values[r] for r in (genotype[row], row)]
            raise DataError(
                f"{coded.name}: {coded.describe(genotype[row])} and {coded.describe(row)} are clones, but differ in "
                f"{name}: {shown[0]} and {shown[1]}"
            )
    for row in np.intersect1d(copies, np.r_[paternity["animal"], coded.structure.base_rows]):
        stands = coded.label(genotype[row])
        raise DataError(
            f"{coded.name}: {coded.describe(row)} is a clone of {stands}; give the relationships for {stands}"
        )
    paternity["sire"] = genotype[paternity["sire"]]
    ids, rows = np.asarray(coded["id"])[copies], genotype[copies].astype(np.int64)
    structure = replace(coded.structure, paternity=merged_candidates(paternity), clone_ids=ids, clone_rows=rows)
    notes.note(f"{coded.name}: {count(len(copies), 'ID')} are clones, and share their genotype's row")
    return keep_rows(replace(merged, structure=structure), dropped, space)


def declare(coded: Coded, options: ReadOptions, clone_names: list[str], space: Workspace) -> Coded:
    """Mark the rows that the options name. This sees the whole file, before anything is pruned."""
    if options.get("groups") is not None:
        coded = base_population.named_groups(coded, name_list(options["groups"]), space)
    if options.get("paternity") is not None:
        coded = _paternity(coded, options["paternity"], space)
    if options.get("metafounders") is not None:
        coded = base_population.metafounders(coded, options["metafounders"], space)
    if options.get("founders") is not None:
        coded = base_population.related_founders(coded, options["founders"], space)
    if (years := options.get("group_years")) is not None:
        structure = replace(coded.structure, unknown_parents=UnknownParents.YEAR_GROUPS, group_years=int(years))
        coded = replace(coded, structure=structure)
    return _clones(coded, clone_names, space) if "clone" in coded.columns else coded
