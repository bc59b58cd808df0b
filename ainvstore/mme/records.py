"""Records, read as pedigrees are."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UnknownIdError, UsageError
from ainvstore.kernels import keys
from ainvstore.options import FileOptions
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.tables.columns import find_column, recogniser, whole
from ainvstore.tables.given import dialect, name_list
from ainvstore.tables.numbers import Numbers
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Batch, Table
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_NO_LEVEL = ("", "na", "nan", "null", ".", "n/a", "#n/a", "<na>")  # 0 and "unknown" are levels like any other


@dataclass
class Columns:
    animal: str
    traits: list[str]
    factors: list[str]
    covariates: list[str]


@dataclass
class Factor:
    name: str
    levels: list[str]
    codes: Array


@dataclass
class Records:
    """The rows that have at least one trait."""

    rows: Array  # of the pedigree
    individuals: Array  # the same, except that clones differ
    y: Array  # NaN where a trait is missing
    factors: list[Factor]
    covariates: dict[str, Array]

    def counts(self) -> "Counts":
        return Counts(len(self.rows), [len(factor.levels) for factor in self.factors])

    def repeated(self) -> int:
        """Return how many animals have more than one record of the same trait."""
        return max(int(np.count_nonzero(np.bincount(self.individuals[~np.isnan(y)]) > 1)) for y in self.y)


class Counts(NamedTuple):
    records: int
    levels: list[int]  # of each factor


class Room(Protocol):
    def may_fit(self, counts: Counts) -> bool: ...
    def require(self, counts: Counts) -> None: ...


def _natural(level: str) -> tuple[float, str]:
    return (float(level) if re.fullmatch(r"-?\d{1,15}(\.\d+)?", level) else np.inf, level)


def _factor(name: str, levels: dict[str, int], codes: Array) -> Factor:
    """Keep the levels that are used, numbers in their order and then text."""
    used = np.bincount(codes, minlength=len(levels)) > 0
    ordered = sorted((level for level, code in levels.items() if used[code]), key=_natural)
    alike: dict[bytes, str] = {}
    for level, key in zip(ordered, labels.folded(labels.encode(ordered)).tolist(), strict=True):
        if alike.setdefault(key, level) != level:
            notes.warn(
                f"{alike[key]} and {level} are taken as different levels of {name}, though they are nearly the same"
            )
            break
    new = np.zeros(len(levels), np.int32)
    new[[levels[level] for level in ordered]] = np.arange(len(ordered))
    return Factor(name, ordered, new[codes])


class _Reading:
    """Once the records do not fit, they are only counted, so that the refusal can name a budget that does."""

    def __init__(self, table: Table, columns: Columns, decimal: str | None, missing: list[str], room: Room) -> None:
        self.room, self.used = room, 0
        self.table, self.columns, self.missing = table, columns, {*_NO_LEVEL, *(code.lower() for code in missing)}
        self.numbers = [Numbers(table, name, decimal, missing) for name in (*columns.traits, *columns.covariates)]
        self.levels: list[dict[str, int]] = [{} for _ in columns.factors]
        self.parts: list[list[Array]] = []
        self.empty = 0

    def parse(self, job: Callable[[], Batch]) -> tuple[Batch, list[Array], list[tuple[list[str], Array]]]:
        batch, first = whole(job(), self.table), 1 + len(self.numbers)
        values = [numbers.read(batch.strings(1 + j), batch.lines) for j, numbers in enumerate(self.numbers)]
        return batch, values, [batch.distinct(first + j) for j in range(len(self.levels))]

    def add(self, parsed: tuple[Batch, list[Array], list[tuple[list[str], Array]]]) -> None:
        batch, values, factors = parsed
        for levels, (texts, which) in zip(self.levels, factors, strict=True):
            codes = [-1 if text.lower() in self.missing else levels.setdefault(text, len(levels)) for text in texts]
            values.append(np.array(codes, np.int32)[which])
        traits = len(self.columns.traits)
        used = ~np.isnan(values[:traits]).all(axis=0)
        for name, column in zip((*self.columns.covariates, *self.columns.factors), values[traits:], strict=True):
            for k in np.flatnonzero(used & (np.isnan(column) if column.dtype.kind == "f" else column < 0)):
                raise DataError(
                    f"{self.table.place(batch.lines[k])}: this record has no {name}; fill it in, or remove the row"
                )
        self.empty += int(np.count_nonzero(~used))
        self.used += int(np.count_nonzero(used))
        if self.room.may_fit(self.counts()):
            self.parts.append([column[used] for column in (batch.lines, labels.column_labels(batch, 0), *values)])
        else:
            self.parts.clear()

    def counts(self) -> Counts:
        return Counts(self.used, [len(levels) for levels in self.levels])


def _rows(coded: Coded, ids: Array, lines: Array, table: Table, space: Workspace) -> Array:
    rows = coded.find(ids, space, by_value=True)
    if len(lost := np.flatnonzero(rows < coded.structure.first_animal)):
        names = some([f"{ids[k].decode()!r} ({table.unit} {lines[k]})" for k in lost[:8]], len(lost))
        rounded = (labels.keys_of(ids[lost[:100]]) == keys.ROUNDED).any()
        advice = (
            "A spreadsheet has rounded these IDs." if rounded else "Add them to the pedigree, or remove the records."
        )
        raise UnknownIdError(
            f"{table.name} has {count(len(lost), 'record')} of animals that are not in {coded.name}: {names}. {advice}"
        )
    return rows


def read_records(
    source: Any,
    columns: Columns,
    coded: Coded,
    decimal: str | None,
    options: FileOptions,
    room: Room,
    space: Workspace,
) -> Records:
    names = [columns.animal, *columns.traits, *columns.covariates, *columns.factors]
    with open_table(source, dialect(options), recogniser(names), 2, space.folder) as table:
        places = [find_column(table, name) for name in names]
        for name in (name for name, place in zip(names, places, strict=True) if places.count(place) > 1):
            raise UsageError(f"the column {name} has two parts in the model")
        reading = _Reading(table, columns, decimal, name_list(options.get("missing")), room)
        space.run("", reading.parse, table.batches(places, space.chunk), reading.add)
    for numbers in reading.numbers:
        numbers.finish()
    room.require(reading.counts())
    if not reading.used:
        raise DataError(f"{table.name} has no record of {some(columns.traits)}")
    lines, ids, *values = (np.concatenate(column) for column in zip(*reading.parts, strict=True))
    reading.parts.clear()
    traits, numbered = len(columns.traits), len(reading.numbers)
    y, covariates, codes = values[:traits], values[traits:numbered], values[numbered:]
    for name in (name for name, column in zip(columns.traits, y, strict=True) if np.isnan(column).all()):
        raise DataError(f"{table.name} has no record of {name}")
    if reading.empty:
        notes.note(f"{table.name}: left out {count(reading.empty, 'row')} without a value of any trait")
    individuals = rows = _rows(coded, ids, lines, table, space)
    if len(coded.structure.clone_ids):
        clones = labels.find_rows(coded.structure.clone_ids, ids, space, by_value=True)
        individuals = np.where(clones >= 0, len(coded) + clones, rows)
    factors = [_factor(*factor) for factor in zip(columns.factors, reading.levels, codes, strict=True)]
    return Records(rows, individuals, np.array(y), factors, dict(zip(columns.covariates, covariates, strict=True)))
