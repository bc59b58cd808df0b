"""The columns of the records that a model uses, read as pedigrees are."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import repeat
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.formula.describing import two_parts
from ainvstore.formula.description import Description
from ainvstore.mme.blockwise import occurring
from ainvstore.mme.column_kinds import with_kinds
from ainvstore.mme.identities import Finder, Identities
from ainvstore.mme.measurements import Measurements
from ainvstore.mme.missing_codes import code_text, far_codes, is_zero
from ainvstore.mme.storage import Pile, Storage
from ainvstore.options import FileOptions, TableSource
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.spelling import option
from ainvstore.tables.columns import find_column, recogniser, whole
from ainvstore.tables.given import dialect, name_list
from ainvstore.tables.numbers import code_values
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import MISSING_CODES, Batch, Table
from ainvstore.wording import count, some
from ainvstore.workspace.vectors import Array

C = TypeVar("C")

_NO_LEVEL = ("", "na", "nan", "null", ".", "n/a", "#n/a", "<na>")  # 0 and "unknown" are levels like any other
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0+$")  # as a program writes whole numbers in a column that has gaps
_MISSING = -1  # as the code of a level
_MOST_CODED_SHARE = 0.25  # more zeros than this in a covariate mean that it applies to some records only


@dataclass
class RecordSource:
    """A file or table of records, and how to read it."""

    table: TableSource
    decimal: str | None
    options: FileOptions


class Classes(NamedTuple):
    levels: list[str]
    codes: Array  # −1 where a record has none


@dataclass
class Records:
    """The rows that have at least one trait. Any other cell may be empty, since some traits may not need it."""

    table: Table  # for messages
    lines: Array
    ids: dict[str, Identities]
    numbers: dict[str, Array]  # NaN where a record has none
    classes: dict[str, Classes]

    def __len__(self) -> int:
        return len(self.lines)

    def counts(self) -> "Counts":
        return Counts(len(self), {name: len(classes.levels) for name, classes in self.classes.items()})

    def refuse(self, is_wrong: Array, cause: str) -> None:
        """Name the first of the flagged records, if there is one."""
        if is_wrong.any():
            raise DataError(f"{self.table.place(self.lines[np.argmax(is_wrong)])}: {cause}")


class Counts(NamedTuple):
    records: int
    levels: dict[str, int]  # of each column of classes


class Room(Protocol):
    """The memory that there is for the records."""

    def admits(self, counts: Counts) -> bool:
        """Say whether the records so far are worth keeping. This may send the storage to disk."""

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


def _classes(name: str, code_of: dict[str, int], codes: Array, storage: Storage) -> Classes:
    """Keep the levels that are used, and code them anew in their natural order."""
    used = occurring(codes, len(code_of))
    levels = sorted((level for level, code in code_of.items() if used[code]), key=_natural_order)
    _warn_of_similar_levels(name, levels)
    new_codes = np.full(len(used) + 1, _MISSING, np.int32)  # the last place is that of a missing one
    new_codes[[code_of[level] for level in levels]] = np.arange(len(levels))
    return Classes(levels, storage.map(new_codes.take, codes))


class _Parsed(NamedTuple):
    batch: Batch
    numbers: dict[str, Array]
    classes: dict[str, tuple[list[str], Array]]  # the distinct texts, and which one each row has


class _Columns(NamedTuple, Generic[C]):
    """The records by column: as piles while they are read, and then as arrays."""

    lines: C
    ids: dict[str, C]
    numbers: dict[str, C]
    codes: dict[str, C]  # of the classes


def _joined(piles: dict[str, Pile]) -> dict[str, Array]:
    return {name: pile.joined() for name, pile in piles.items()}


def _columns(model: Description) -> list[str]:
    numbers = [*model.trait_columns, *model.covariate_columns, *model.weight_columns]
    return list(dict.fromkeys([*model.id_columns, *numbers, *model.class_columns]))


class _Reading:
    """Once the records do not fit, they are only counted, so that the refusal can name a budget that does."""

    def __init__(self, table: Table, source: RecordSource, model: Description, room: Room, storage: Storage) -> None:
        self.missing = missing = name_list(source.options.get("missing"))
        self.not_missing = name_list(source.options.get("not_missing"))
        # Programs that write 0 for a missing trait still count generations, doses and the like from 0.
        self.missing_effects = [code for code in missing if not is_zero(code)]
        self.table = table
        self.model = model
        self.room = room
        self.storage = storage
        #: Each column's place in a batch.
        self.place = {name: j for j, name in enumerate(_columns(model))}
        real_levels = {level.lower() for level in self.not_missing if level}
        self.no_level = (set(_NO_LEVEL) - real_levels) | {code.lower() for code in self.missing_effects}
        self.no_level_numbers = code_values(self.missing_effects)
        self.no_animal = ({"", *MISSING_CODES} - real_levels) | {code.lower() for code in missing}
        self.numbers = {
            name: Measurements(table, name, source.decimal, missing, is_trait=True) for name in model.trait_columns
        }
        for name in (*model.covariate_columns, *model.weight_columns):
            self.numbers.setdefault(
                name, Measurements(table, name, source.decimal, self.missing_effects, is_trait=False)
            )
        #: For each column of classes, its levels' codes in order of appearance.
        self.code_of: dict[str, dict[str, int]] = {name: {} for name in model.class_columns}
        self.piles = _Columns(
            lines=Pile(storage),
            ids={name: Pile(storage) for name in model.id_columns},
            numbers={name: Pile(storage) for name in self.numbers},
            codes={name: Pile(storage) for name in self.code_of},
        )
        self.records = 0
        self.empty_rows = 0

    def parse(self, job: Callable[[], Batch]) -> _Parsed:
        """Do the work on a batch that needs no other, and so may run in parallel."""
        batch = whole(job(), self.table)
        numbers = {name: own.read(batch.strings(self.place[name]), batch.lines) for name, own in self.numbers.items()}
        return _Parsed(batch, numbers, {name: batch.distinct(self.place[name]) for name in self.code_of})

    def add(self, parsed: _Parsed) -> None:
        batch = parsed.batch
        codes = {name: self._code(texts, self.code_of[name])[which] for name, (texts, which) in parsed.classes.items()}
        used = np.any([has_values(trait.columns, parsed.numbers) for trait in self.model.traits], axis=0)
        self.empty_rows += int(np.count_nonzero(~used))
        self.records += int(np.count_nonzero(used))
        if not self.room.admits(self.counts()):
            return
        self.piles.lines.add(batch.lines[used])
        for name, pile in self.piles.ids.items():
            pile.add(labels.column_labels(batch, self.place[name])[used])
        for name, pile in self.piles.numbers.items():
            pile.add(parsed.numbers[name][used])
        for name, pile in self.piles.codes.items():
            pile.add(codes[name][used])

    def _code(self, texts: list[str], code_of: dict[str, int]) -> Array:
        """Return the code of each text. A new level gets the next code."""
        codes = np.fromiter(map(code_of.get, texts, repeat(_MISSING)), np.int32, len(texts))
        for k in np.flatnonzero(codes == _MISSING).tolist():
            if not self._is_no_level(texts[k]):
                codes[k] = code_of.setdefault(texts[k], len(code_of))
        return codes

    def _is_no_level(self, text: str) -> bool:
        if text.lower() in self.no_level:
            return True
        if not self.no_level_numbers or not _DECIMAL.fullmatch(text):
            return False
        return float(text.replace(",", ".")) in self.no_level_numbers  # so that the code -99 covers -99.0

    def counts(self) -> Counts:
        return Counts(self.records, {name: len(code_of) for name, code_of in self.code_of.items()})

    def finish(self) -> _Columns[Array]:
        """Make the checks that need the whole table, and return all its records."""
        for numbers in self.numbers.values():
            numbers.finish()
        self.room.require(self.counts())
        if not self.records:
            raise DataError(f"{self.table.name} has no record of {some(self.model.trait_names)}")
        lines, ids, values, codes = self.piles
        joined = _Columns(lines.joined(), _joined(ids), _joined(values), _joined(codes))
        for trait in self.model.traits:
            if not has_values(trait.columns, joined.numbers).any():
                raise DataError(f"{self.table.name} has no record of {trait.label}")
        if self.empty_rows:
            notes.note(f"{self.table.name}: left out {count(self.empty_rows, 'row')} without a value of any trait")
        self._doubt_traits(joined)
        self._doubt_effects(joined)
        return joined

    def _far_codes(self, values: Array) -> list[float]:
        if "*" in self.not_missing:
            return []
        real = code_values(self.not_missing)
        return [code for code in far_codes(values, self.storage.copy) if code not in real]

    def _far_value(self, name: str, code: float, lines: Array, has_it: Array) -> str:
        return (
            f"{self.table.place(lines[np.argmax(has_it)])}: {name} is {code_text(code)} in "
            f"{count(int(has_it.sum()), 'record')}, far outside its other values, and is taken as a value."
        )

    def _doubt_traits(self, records: _Columns[Array]) -> None:
        for name in self.model.trait_columns:
            values = records.numbers[name]
            codes = self._far_codes(values) if self.numbers[name].holds_numbers() else []
            settling = option("missing", ",".join([*self.missing, *map(code_text, codes)]))
            for code in codes:
                found = self._far_value(name, code, records.lines, values == code)
                notes.warn(f"{found} {_if_real(code)}. If it means missing, pass {settling}")

    def _doubt_effects(self, records: _Columns[Array]) -> None:
        zero_is_a_code = self.missing != self.missing_effects
        for name in self.model.covariate_columns:
            covariate, values = self.numbers[name], records.numbers[name]
            if covariate.is_trait or not covariate.holds_numbers() or np.isnan(values).all():
                continue
            covariate.doubt_packed_dates(values, records.lines)
            for code in self._far_codes(values):
                has_it = values == code
                if code == 0 and not zero_is_a_code and has_it.sum() > _MOST_CODED_SHARE * len(values):
                    continue
                notes.warn(
                    f"{self._far_value(name, code, records.lines, has_it)} {_if_real(code)}. If it means missing, "
                    "fill it in or remove the row: a record needs its covariates, "
                    f"even with {option('missing', code_text(code))}"
                )
        for name, code_of in self.code_of.items():
            if zero_is_a_code and any(map(is_zero, code_of)):
                notes.note(f"{self.table.name}: 0 is a level of {name}; {option('missing', '0')} is for traits only")


def has_values(columns: list[str], numbers: dict[str, Array]) -> Array:
    """Flag the records that have a number in each of these columns."""
    flags = np.ones(len(numbers[columns[0]]), bool)
    for name in columns:
        flags &= ~np.isnan(numbers[name])
    return flags


def _if_real(code: float) -> str:
    return f"If it is one, pass {option('not_missing', code_text(code))}"


def _find_columns(table: Table, names: list[str]) -> list[int]:
    """Two names of one column, such as ID and id, would hide from the model that they are the same."""
    places = [find_column(table, name) for name in names]
    for name, place in zip(names, places, strict=True):
        if places.count(place) > 1:
            raise two_parts(name)
    return places


@contextmanager
def open_records(source: RecordSource, model: Description, storage: Storage) -> Iterator[tuple[Table, Description]]:
    """Yield the table, and the model with its bare columns settled as factors or covariates."""
    names = _columns(model)
    with open_table(
        source.table, dialect(source.options), recogniser(names), least=2, scratch=storage.scratch
    ) as table:
        _find_columns(table, names)
        codes = [code.lower() for code in name_list(source.options.get("missing"))]
        real = [code.lower() for code in name_list(source.options.get("not_missing"))]
        missing = {"", *MISSING_CODES, "nat", *codes}.difference(["0", *real])
        yield table, with_kinds(model, table, missing)


def read_records(
    table: Table, source: RecordSource, model: Description, coded: Coded, room: Room, storage: Storage
) -> Records:
    reading, space = _Reading(table, source, model, room, storage), storage.space
    space.run("", reading.parse, table.batches(_find_columns(table, _columns(model)), space.chunk), reading.add)
    found = reading.finish()
    own_animals = None if model.is_of_relatives else model.animal
    finder = Finder(coded, table, found.lines, storage)
    ids = {
        name: finder.animals(cells) if name == own_animals else finder.others(name, cells, reading.no_animal)
        for name, cells in found.ids.items()
    }
    classes = {name: _classes(name, code_of, found.codes[name], storage) for name, code_of in reading.code_of.items()}
    return Records(table, found.lines, ids, found.numbers, classes)
