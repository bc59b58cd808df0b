"""The variants of A, as changes to a coded pedigree that is still in the input's order."""

from dataclasses import replace
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.pedigree import base_population, labels
from ainvstore.pedigree.coded import PATERNITY, Coded, append_founders, followed, keep_rows
from ainvstore.pedigree.options import ReadOptions, name_list
from ainvstore.pedigree.roles import paternity_columns
from ainvstore.tables.columns import read_numbers, read_text, recogniser
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import MISSING_CODES, Dialect
from ainvstore.wording import count
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_TOLERANCE = 1e-6  # of a sum of probabilities, which is then scaled to 1


def _paternity(coded: Coded, source: Any, space: Workspace) -> Coded:
    """Give animals their candidate sires. A candidate without a row is added, like any parent."""
    with open_table(source, Dialect(), recogniser(["animal", "id", "sire", "probability"]), 3) as table:
        (animals, sires, texts), lines = read_text(table, paternity_columns(table))
        chances = read_numbers(table, "probability", texts, lines)
    rows = coded.find(labels.encode(animals), space, by_value=True)
    for k, (row, name, chance) in enumerate(zip(rows.tolist(), sires, chances.tolist(), strict=True)):
        cause = f"{animals[k]} is not in {coded.name}" if row < coded.structure.first_animal else ""
        cause = cause or (f"the probability {chance} is not between 0 and 1" if not 0 <= chance <= 1 else "")
        cause = cause or (
            "a candidate cannot be unknown; give it an ID" if not name or name.lower() in MISSING_CODES else ""
        )
        if cause:
            raise DataError(f"{table.place(lines[k])}: {cause}")
    totals = np.bincount(rows, chances)[rows] if len(rows) else chances
    for k in np.flatnonzero(np.abs(totals - 1) > _TOLERANCE).tolist():
        raise DataError(
            f"{table.place(lines[k])}: the probabilities of {animals[k]}'s sires sum to {totals[k]:.7g}, not 1"
        )
    names = labels.encode(sires)
    new = np.array(list(dict.fromkeys(names[coded.find(names, space, by_value=True) < 0].tolist())), "S")
    if len(new):
        front = np.r_[: coded.structure.first_animal + coded.added, len(coded) : len(coded) + len(new)]
        coded = append_founders(coded, new, space)
        coded = replace(keep_rows(coded, np.zeros(len(coded), bool), space, front), added=coded.added + len(new))
        rows = coded.find(labels.encode(animals), space, by_value=True)
    paternity = np.empty(len(rows), PATERNITY)
    paternity["animal"], paternity["sire"], paternity["probability"] = (
        rows,
        coded.find(names, space, True),
        chances / totals,
    )
    sire = np.asarray(space.copy(coded["sire"]))
    agrees = np.isin(rows, rows[sire[rows] == paternity["sire"]]) | (sire[rows] < coded.structure.first_animal)
    for k in np.flatnonzero(~agrees).tolist():
        has = f"{coded.describe(rows[k])} has sire {coded.label(sire[rows[k]])}"
        raise DataError(f"{table.place(lines[k])}: {has} in {coded.name}, who is not among these candidates")
    order = np.lexsort((paternity["sire"], rows))
    for k in order[1:][(np.diff(rows[order]) == 0) & (np.diff(paternity["sire"][order]) == 0)]:
        raise DataError(f"{table.place(lines[k])}: {sires[k]} is listed twice as a sire of {animals[k]}")
    sire[rows] = -1
    structure = replace(coded.structure, paternity=paternity[order][chances[order] > 0])
    return replace(coded.with_columns(sire=space.copy(sire)), structure=structure)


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
    pairs, which = np.unique(paternity[["animal", "sire"]], return_inverse=True)
    joined = np.empty(len(pairs), PATERNITY)
    joined["animal"], joined["sire"] = pairs["animal"], pairs["sire"]
    joined["probability"] = np.bincount(which, paternity["probability"], len(pairs))
    ids, rows = np.asarray(coded["id"])[copies], genotype[copies].astype(np.int64)
    structure = replace(coded.structure, paternity=joined, clone_ids=ids, clone_rows=rows)
    notes.note(f"{coded.name}: {count(len(copies), 'ID')} are clones, and share their genotype's row")
    return keep_rows(replace(merged, structure=structure), dropped, space)


def apply(coded: Coded, options: ReadOptions, clone_names: list[str], space: Workspace) -> Coded:
    """Apply the variants that the options ask for."""
    if options.get("groups") is not None:
        coded = base_population.named_groups(coded, name_list(options["groups"]), space)
    if options.get("paternity") is not None:
        coded = _paternity(coded, options["paternity"], space)
    if (years := options.get("group_years")) is not None:
        coded = base_population.groups_by_year(coded, years, space)
    if options.get("metafounders") is not None:
        coded = base_population.metafounders(coded, options["metafounders"], space)
    if options.get("founders") is not None:
        coded = base_population.related_founders(coded, options["founders"], space)
    return _clones(coded, clone_names, space) if "clone" in coded.columns else coded
