"""Reading the records, as pedigrees are read."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.formula.describing import two_parts
from ainvstore.formula.description import Description
from ainvstore.mme.classes import NO_LEVEL, classes_of
from ainvstore.mme.column_kinds import with_kinds
from ainvstore.mme.identities import Finder
from ainvstore.mme.measurements import Measurements
from ainvstore.mme.missing_codes import code_text, codes_of_effects, far_codes, is_zero
from ainvstore.mme.records import Counts, Records, RecordSource, has_values
from ainvstore.mme.room import Room
from ainvstore.mme.storage import Pile, Storage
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

_EMPTY_TEXTS = ("", "na", "nan", "null", ".", "n/a", "#n/a", "<na>")  # 0 and "unknown" are levels like any other
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_MOST_CODED_SHARE = 0.25  # more zeros than this in a covariate mean that it applies to some records only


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


class _Reading:
    """Once the records do not fit, they are only counted, so that the refusal can name a budget that does."""

    def __init__(self, table: Table, source: RecordSource, model: Description, room: Room, storage: Storage) -> None:
        self.missing = missing = name_list(source.options.get("missing"))
        self.not_missing = name_list(source.options.get("not_missing"))
        self.missing_effects = codes_of_effects(missing)
        self.table = table
        self.model = model
        self.room = room
        self.storage = storage
        #: Each column's place in a batch.
        self.place = {name: j for j, name in enumerate(model.columns)}
        real_levels = {level.lower() for level in self.not_missing if level}
        self.no_level = (set(_EMPTY_TEXTS) - real_levels) | {code.lower() for code in self.missing_effects}
        self.no_level_numbers = code_values(self.missing_effects)
        self.no_animal = ({"", *MISSING_CODES} - real_levels) | {code.lower() for code in missing}
        self.numbers: dict[str, Measurements] = {}
        for name in model.number_columns:
            is_trait = name in model.trait_columns
            codes = [] if name in table.computed else missing if is_trait else self.missing_effects
            self.numbers[name] = Measurements(table, name, source.decimal, codes, is_trait)
        #: For each column of classes, its levels' codes in order of appearance.
        self.code_of: dict[str, dict[str, int]] = {name: {} for name in model.class_columns}
        self.letters = 0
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
        codes = np.fromiter(map(code_of.get, texts, repeat(NO_LEVEL)), np.int32, len(texts))
        for k in np.flatnonzero(codes == NO_LEVEL).tolist():
            if not self._is_no_level(texts[k]):
                codes[k] = code_of.setdefault(texts[k], len(code_of))
                self.letters += len(texts[k])
        return codes

    def _is_no_level(self, text: str) -> bool:
        if text.lower() in self.no_level:
            return True
        if not self.no_level_numbers or not _DECIMAL.fullmatch(text):
            return False
        return float(text.replace(",", ".")) in self.no_level_numbers  # so that the code -99 covers -99.0

    def counts(self) -> Counts:
        return Counts(self.records, {name: len(code_of) for name, code_of in self.code_of.items()}, self.letters)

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

    def _far_codes(self, name: str, values: Array) -> list[float]:
        if "*" in self.not_missing or name in self.table.computed:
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
            codes = self._far_codes(name, values) if self.numbers[name].holds_numbers() else []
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
            for code in self._far_codes(name, values):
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
    names = model.columns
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
    space.run("", reading.parse, table.batches(_find_columns(table, model.columns), space.chunk), reading.add)
    found = reading.finish()
    own_animals = None if model.is_of_relatives else model.animal
    finder = Finder(coded, table, found.lines, storage)
    ids = {
        name: finder.animals(cells) if name == own_animals else finder.others(name, cells, reading.no_animal)
        for name, cells in found.ids.items()
    }
    classes = {name: classes_of(name, code_of, found.codes[name], storage) for name, code_of in reading.code_of.items()}
    return Records(table, found.lines, ids, found.numbers, classes)
