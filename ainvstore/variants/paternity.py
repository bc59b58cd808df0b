"""Uncertain paternity (Henderson 1988): an animal's sire is the weighted mean of its candidates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ainvstore.coancestry import methods
from ainvstore.coancestry.lineage import Lineage
from ainvstore.errors import DataError
from ainvstore.kernels.variance import MIXTURE
from ainvstore.options import TableSource
from ainvstore.pedigree import labels, ordering
from ainvstore.pedigree.coded import Coded, append_founders, follow, keep_rows
from ainvstore.pedigree.structure import candidates
from ainvstore.tables.columns import read_numbers, read_text, recogniser
from ainvstore.tables.headings import columns_called
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import MISSING_CODES, Dialect, Table
from ainvstore.variants.building_blocks import ExtraEntries, with_rules
from ainvstore.variants.hooks import Amendment, Variant
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector, joined

_TOLERANCE = 1e-6  # of a sum of probabilities, which is then scaled to 1


def _columns(table: Table) -> list[int]:
    """Return the columns of animal, candidate sire and probability: by name, or else the only three in order."""
    names = table.names or []
    found = [columns_called(role, names) for role in ("id", "sire", "probability")]
    if all(len(places) == 1 for places in found):
        return [place for (place,) in found]
    if table.width != 3 or any(places not in ([], [j]) for j, places in enumerate(found)):
        raise DataError(f"{table.name} must have the columns animal, sire and probability")
    return [0, 1, 2]


class _Candidates(NamedTuple):
    """The rows of a table of candidate sires. An unknown sire is an empty label."""

    table: Table
    lines: list[int]
    animals: Array
    sires: Array
    chances: Array

    def fault(self, k: int, cause: str) -> DataError:
        return DataError(f"{self.table.place(self.lines[k])}: {cause}")


def _read_candidates(source: TableSource) -> _Candidates:
    with open_table(source, Dialect(), recogniser(["animal", "id", "sire", "probability"]), 3) as table:
        (animals, sires, texts), lines = read_text(table, _columns(table))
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


def _refuse_contradictions(given: _Candidates, animals: Array, sires: Array, listed_sire: Array, coded: Coded) -> None:
    """`listed_sire` is the sire that the pedigree gives to the animal of each candidate."""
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


def _solve_with_mixtures(coded: Coded, lineage: Lineage, space: Workspace, method: str) -> tuple[Vector, Vector]:
    """Solve the pedigree in which mixture rows stand for candidate sires, and take the animals back out."""
    parents, shares = ordering.parent_table(coded.with_columns(sire=lineage.sire, dam=lineage.dam), space)
    generation = ordering.generations(parents, len(parents), space)
    assert generation is not None
    places = ordering.sorting_places(generation, space)

    def sort(values: Vector, are_rows: bool = False) -> Vector:
        out = space.vector(len(places), values.dtype)
        for low, high in space.spans(len(places)):
            np.asarray(out)[places[low:high]] = follow(values[low:high], places) if are_rows else values[low:high]
        return out

    def unsort(values: Vector) -> Vector:
        return space.fill(space.vector(len(coded), np.float64), lambda low, high: np.asarray(values)[places[low:high]])

    _, kind, number = with_rules(lineage, space)
    mixed = Lineage(
        sire=sort(parents[:, 0], are_rows=True),
        dam=sort(parents[:, 1], are_rows=True),
        generation=sort(generation),
        rules=(sort(joined(kind, np.full(len(shares), MIXTURE, np.int8))), sort(joined(number, shares))),
        base_rows=places[lineage.base_rows].astype(np.int64),
        base=lineage.base,
    )
    inbreeding, mendelian = methods.solve(mixed, space, method)
    return unsort(inbreeding), unsort(mendelian)


class Paternity(Variant):
    def declare(self, coded: Coded, options: Mapping[str, Any], space: Workspace) -> Coded:
        """Give animals their candidate sires. A candidate without a row is added, like any parent."""
        given = _read_candidates(options["paternity"])
        coded = _with_unlisted_sires(coded, given.sires, space)
        animals = coded.find(given.animals, space, by_value=True)
        sires = coded.find(given.sires, space, by_value=True)
        chances = _scaled_chances(given, animals, coded)
        listed = space.copy(coded["sire"])
        _refuse_contradictions(given, animals, sires, np.asarray(listed)[animals], coded)
        np.asarray(listed)[animals] = -1
        known = (chances > 0) & (sires >= 0)
        paternity = candidates(animals[known], sires[known], chances[known])
        return coded.with_columns(sire=listed).with_table("paternity", paternity)

    def solve(self, coded: Coded, lineage: Lineage, space: Workspace, method: str) -> tuple[Vector, Vector] | None:
        """A candidate that is a group counts as unknown, as any other parent that is a group does."""
        paternity = coded.structure.paternity
        animals_only = paternity[paternity["sire"] >= coded.structure.groups]
        if not len(animals_only):
            return None
        return _solve_with_mixtures(coded.with_table("paternity", animals_only), lineage, space, method)

    def amendment(self, coded: Coded) -> Amendment:
        paternity = coded.structure.paternity
        return ExtraEntries(
            len(coded), paternity["animal"].copy(), paternity["sire"].copy(), paternity["probability"] / 2
        )
