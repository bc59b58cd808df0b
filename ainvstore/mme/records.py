"""Records, read as pedigrees are."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UnknownIdError, UsageError
from ainvstore.kernels import keys
from ainvstore.mme.measurements import Measurements
from ainvstore.mme.missing_codes import code_text, far_codes, is_zero
from ainvstore.options import FileOptions, TableSource
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.spelling import option
from ainvstore.tables.columns import find_column, recogniser, whole
from ainvstore.tables.given import dialect, name_list
from ainvstore.tables.numbers import code_values
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Batch, Table
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_NO_LEVEL = ("", "na", "nan", "null", ".", "n/a", "#n/a", "<na>")  # 0 and "unknown" are levels like any other
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0+$")  # as a program writes whole numbers in a column that has gaps
_MISSING = -1  # as the code of a level
_MOST_CODED_SHARE = 0.25  # more zeros than this in a covariate mean that it applies to some records only
_IDS_SHOWN = 8
_IDS_EXAMINED = 100  # for a spreadsheet's rounding


@dataclass
class Columns:
    animal: str
    traits: list[str]
    factors: list[str]
    covariates: list[str]


@dataclass
class RecordSource:
    """A file or table of records, and how to read it."""

    table: TableSource
    columns: Columns
    decimal: str | None
    options: FileOptions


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
    """The memory that there is for the records."""

    def may_fit(self, counts: Counts) -> bool: ...
    def require(self, counts: Counts) -> None: ...


def _natural_order(level: str) -> tuple[float, str]:
    """Numbers come in their order, and then text."""
    is_number = re.fullmatch(r"-?\d{1,15}(\.\d+)?", level)
    return (float(level) if is_number else np.inf, level)


def _warn_of_similar_levels(name: str, levels: list[str]) -> None:
    first_alike: dict[bytes, str] = {}
    shortened = [_ZERO_DECIMALS.sub("", level) for level in levels]
    for level, folded in zip(levels, labels.folded(labels.encode(shortened)).tolist(), strict=True):
        other = first_alike.setdefault(folded, level)
        if other != level:
            notes.warn(f"{other} and {level} are taken as different levels of {name}, though they are nearly the same")
            return


def _factor(name: str, code_of: dict[str, int], codes: Array) -> Factor:
    """Keep the levels that are used, and code them anew in their natural order."""
    used = np.bincount(codes, minlength=len(code_of)) > 0
    levels = sorted((level for level, code in code_of.items() if used[code]), key=_natural_order)
    _warn_of_similar_levels(name, levels)
    new_codes = np.zeros(len(code_of), np.int32)
    new_codes[[code_of[level] for level in levels]] = np.arange(len(levels))
    return Factor(name, levels, new_codes[codes])


class _Parsed(NamedTuple):
    batch: Batch
    traits: list[Array]
    covariates: list[Array]
    factors: list[tuple[list[str], Array]]  # the distinct texts, and which one each row has


class _Part(NamedTuple):
    """Some records, by column."""

    lines: Array
    ids: Array
    traits: list[Array]
    covariates: list[Array]
    codes: list[Array]  # of the factors' levels


def _join_columns(parts: list[list[Array]]) -> list[Array]:
    return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]


class _Reading:
    """Once the records do not fit, they are only counted, so that the refusal can name a budget that does.

    A batch has the animal's column, and then those of the traits, the covariates and the factors.
    """

    def __init__(self, table: Table, source: RecordSource, room: Room) -> None:
        self.missing = missing = name_list(source.options.get("missing"))
        self.not_missing = name_list(source.options.get("not_missing"))
        # Programs that write 0 for a missing trait still count generations, doses and the like from 0.
        self.missing_effects = [code for code in missing if not is_zero(code)]
        self.table = table
        self.columns = columns = source.columns
        self.room = room
        real_levels = {level.lower() for level in self.not_missing if level}
        self.no_level = (set(_NO_LEVEL) - real_levels) | {code.lower() for code in self.missing_effects}
        self.no_level_numbers = code_values(self.missing_effects)
        self.traits = [Measurements(table, name, source.decimal, missing, is_trait=True) for name in columns.traits]
        self.covariates = [
            Measurements(table, name, source.decimal, self.missing_effects, is_trait=False)
            for name in columns.covariates
        ]
        self.numbers = [*self.traits, *self.covariates]
        #: For each factor, its levels' codes in order of appearance.
        self.code_of: list[dict[str, int]] = [{} for _ in columns.factors]
        self.parts: list[_Part] = []
        self.records = 0
        self.empty_rows = 0

    def parse(self, job: Callable[[], Batch]) -> _Parsed:
        """Do the work on a batch that needs no other, and so may run in parallel."""
        batch = whole(job(), self.table)
        values = [numbers.read(batch.strings(j), batch.lines) for j, numbers in enumerate(self.numbers, start=1)]
        first_factor = 1 + len(self.numbers)
        factors = [batch.distinct(first_factor + j) for j in range(len(self.code_of))]
        traits = len(self.columns.traits)
        return _Parsed(batch, values[:traits], values[traits:], factors)

    def add(self, parsed: _Parsed) -> None:
        batch = parsed.batch
        codes = [
            self._code(texts, code_of)[of_row]
            for code_of, (texts, of_row) in zip(self.code_of, parsed.factors, strict=True)
        ]
        used = ~np.isnan(parsed.traits).all(axis=0)
        for name, column in zip(self.columns.covariates, parsed.covariates, strict=True):
            self._refuse_lacking(name, batch.lines[used & np.isnan(column)])
        for name, column in zip(self.columns.factors, codes, strict=True):
            self._refuse_lacking(name, batch.lines[used & (column == _MISSING)])
        self.empty_rows += int(np.count_nonzero(~used))
        self.records += int(np.count_nonzero(used))
        if not self.room.may_fit(self.counts()):
            self.parts.clear()
            return
        part = _Part(
            lines=batch.lines[used],
            ids=labels.column_labels(batch, 0)[used],
            traits=[column[used] for column in parsed.traits],
            covariates=[column[used] for column in parsed.covariates],
            codes=[column[used] for column in codes],
        )
        self.parts.append(part)

    def _code(self, texts: list[str], code_of: dict[str, int]) -> Array:
        """Return the code of each text. A new level gets the next code."""
        codes = [_MISSING if self._is_no_level(t) else code_of.setdefault(t, len(code_of)) for t in texts]
        return np.array(codes, np.int32)

    def _is_no_level(self, text: str) -> bool:
        if text.lower() in self.no_level:
            return True
        if not self.no_level_numbers or not _DECIMAL.fullmatch(text):
            return False
        return float(text.replace(",", ".")) in self.no_level_numbers  # so that the code -99 covers -99.0

    def _refuse_lacking(self, name: str, lines: Array) -> None:
        if lines.size:
            raise DataError(f"{self.table.place(lines[0])}: this record has no {name}; fill it in, or remove the row")

    def counts(self) -> Counts:
        return Counts(self.records, [len(code_of) for code_of in self.code_of])

    def finish(self) -> _Part:
        """Make the checks that need the whole table, and return all its records."""
        for numbers in self.numbers:
            numbers.finish()
        self.room.require(self.counts())
        if not self.records:
            raise DataError(f"{self.table.name} has no record of {some(self.columns.traits)}")
        joined = _Part(
            lines=np.concatenate([part.lines for part in self.parts]),
            ids=np.concatenate([part.ids for part in self.parts]),
            traits=_join_columns([part.traits for part in self.parts]),
            covariates=_join_columns([part.covariates for part in self.parts]),
            codes=_join_columns([part.codes for part in self.parts]),
        )
        self.parts.clear()
        for name, column in zip(self.columns.traits, joined.traits, strict=True):
            if np.isnan(column).all():
                raise DataError(f"{self.table.name} has no record of {name}")
        if self.empty_rows:
            notes.note(f"{self.table.name}: left out {count(self.empty_rows, 'row')} without a value of any trait")
        self._doubt_traits(joined)
        self._doubt_effects(joined)
        return joined

    def _far_codes(self, values: Array) -> list[float]:
        if "*" in self.not_missing:
            return []
        real = code_values(self.not_missing)
        return [code for code in far_codes(values) if code not in real]

    def _far_value(self, name: str, code: float, lines: Array) -> str:
        return (
            f"{self.table.place(lines[0])}: {name} is {code_text(code)} in {count(len(lines), 'record')}, "
            "far outside its other values, and is taken as a value."
        )

    def _doubt_traits(self, records: _Part) -> None:
        for trait, values in zip(self.traits, records.traits, strict=True):
            codes = self._far_codes(values) if trait.holds_numbers() else []
            settling = option("missing", ",".join([*self.missing, *map(code_text, codes)]))
            for code in codes:
                found = self._far_value(trait.name, code, records.lines[values == code])
                notes.warn(f"{found} {_if_real(code)}. If it means missing, pass {settling}")

    def _doubt_effects(self, records: _Part) -> None:
        zero_is_a_code = self.missing != self.missing_effects
        for covariate, values in zip(self.covariates, records.covariates, strict=True):
            if not covariate.holds_numbers():
                continue
            covariate.doubt_packed_dates(values, records.lines)
            for code in self._far_codes(values):
                lines = records.lines[values == code]
                if code == 0 and not zero_is_a_code and len(lines) > _MOST_CODED_SHARE * len(values):
                    continue
                notes.warn(
                    f"{self._far_value(covariate.name, code, lines)} {_if_real(code)}. If it means missing, "
                    "fill it in or remove the row: a record needs its covariates, "
                    f"even with {option('missing', code_text(code))}"
                )
        for name, code_of in zip(self.columns.factors, self.code_of, strict=True):
            if zero_is_a_code and any(map(is_zero, code_of)):
                notes.note(f"{self.table.name}: 0 is a level of {name}; {option('missing', '0')} is for traits only")


def _if_real(code: float) -> str:
    return f"If it is one, pass {option('not_missing', code_text(code))}"


def _find_columns(table: Table, names: list[str]) -> list[int]:
    places = [find_column(table, name) for name in names]
    for name, place in zip(names, places, strict=True):
        if places.count(place) > 1:
            raise UsageError(f"the column {name} has two parts in the model")
    return places


def _pedigree_rows(coded: Coded, ids: Array, lines: Array, table: Table, space: Workspace) -> Array:
    rows = coded.find(ids, space, by_value=True)
    lost = np.flatnonzero(rows < coded.structure.first_animal)
    if not lost.size:
        return rows
    names = some([f"{ids[k].decode()!r} ({table.unit} {lines[k]})" for k in lost[:_IDS_SHOWN]], len(lost))
    rounded = (labels.keys_of(ids[lost[:_IDS_EXAMINED]]) == keys.ROUNDED).any()
    advice = "A spreadsheet has rounded these IDs." if rounded else "Add them to the pedigree, or remove the records."
    raise UnknownIdError(
        f"{table.name} has {count(len(lost), 'record')} of animals that are not in {coded.name}: {names}. {advice}"
    )


def _individuals(coded: Coded, ids: Array, rows: Array, space: Workspace) -> Array:
    """A clone has the row of its genotype, but as an individual it is numbered after all the rows."""
    if not len(coded.structure.clone_ids):
        return rows
    clones = labels.find_rows(coded.structure.clone_ids, ids, space, by_value=True)
    return np.where(clones >= 0, len(coded) + clones, rows)


def read_records(source: RecordSource, coded: Coded, room: Room, space: Workspace) -> Records:
    columns = source.columns
    names = [columns.animal, *columns.traits, *columns.covariates, *columns.factors]
    with open_table(source.table, dialect(source.options), recogniser(names), least=2, scratch=space.folder) as table:
        places = _find_columns(table, names)
        reading = _Reading(table, source, room)
        space.run("", reading.parse, table.batches(places, space.chunk), reading.add)
    found = reading.finish()
    rows = _pedigree_rows(coded, found.ids, found.lines, table, space)
    return Records(
        rows=rows,
        individuals=_individuals(coded, found.ids, rows, space),
        y=np.array(found.traits),
        factors=list(map(_factor, columns.factors, reading.code_of, found.codes)),
        covariates=dict(zip(columns.covariates, found.covariates, strict=True)),
    )
