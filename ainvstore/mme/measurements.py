"""A trait's or a covariate's column, which may hold truth values, dates or time differences instead of numbers."""

import datetime
import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.spelling import option
from ainvstore.tables.numbers import Cell, Numbers, Texts
from ainvstore.tables.table import DATE_MARK, Table
from ainvstore.workspace.vectors import Array

_TRUTHS = {"false": 0.0, "true": 1.0}
_NO_TIME = "NaT"  # as NumPy and pandas write a missing one
_DAY = datetime.timedelta(days=1)
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d([T ].+)?")
_OTHER_DATE = re.compile(r"\d{1,4}([-/.]\w{1,9}[-/.]| [^\W\d]{3,9} )\d{1,4}([T ].+)?")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DATES_EXAMINED = 1000
#: A time difference as Python and pandas write it: "3 days, 6:00:00", "-1 days +23:00:00" or "6:00:00".
_CLOCK = re.compile(r"((?P<days>-?\d+) days?,? \+?)?(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(\.\d+)?)")
#: A time difference as NumPy writes it: "36 hours".
_COUNTED = re.compile(r"(?P<count>-?\d{1,19}(\.\d+)?) (?P<unit>[a-z]+?)s?")
_IN_A_DAY = {
    "week": 1 / 7,
    "day": 1,
    "hour": 24,
    "minute": 24 * 60,
    "second": 86_400,
    "millisecond": 86_400e3,
    "microsecond": 86_400e6,
    "nanosecond": 86_400e9,
}


class _Kind(Enum):
    ZERO_OR_ONE = "a number"  # which may stand among truth values
    NUMBER = "a number other than 0 and 1"
    TRUTH = "a truth value"
    DATE = "a date"
    DURATION = "a time difference"


class _Meaning(NamedTuple):
    kind: _Kind
    value: float


def _date(text: str) -> _Meaning | None:
    try:
        moment = datetime.datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        return None
    if moment.year in (datetime.MINYEAR, datetime.MAXYEAR):  # a database's way to write an unknown date
        return None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=datetime.UTC)
    return _Meaning(_Kind.DATE, (moment - _EPOCH) / _DAY)


def _meaning(text: str) -> _Meaning | None:
    """Return what a text that is no number stands for, with times in days."""
    if text.lower() in _TRUTHS:
        return _Meaning(_Kind.TRUTH, _TRUTHS[text.lower()])
    if _DATE.fullmatch(text):
        return _date(text)
    if clock := _CLOCK.fullmatch(text):
        part_of_day = sum(float(clock[f"{unit}s"]) / _IN_A_DAY[unit] for unit in ("hour", "minute", "second"))
        return _Meaning(_Kind.DURATION, float(clock["days"] or 0) + part_of_day)
    counted = _COUNTED.fullmatch(text)
    if counted and counted["unit"] in _IN_A_DAY:
        return _Meaning(_Kind.DURATION, float(counted["count"]) / _IN_A_DAY[counted["unit"]])
    return None


def is_time(text: str) -> bool:
    """Say whether a cell is a date, in any form, or a time difference."""
    text = text.removeprefix(DATE_MARK)
    return bool(_OTHER_DATE.fullmatch(text)) or (text.lower() not in _TRUTHS and _meaning(text) is not None)


class Measurements(Numbers):
    """True is 1 and false is 0. A time difference is in days, and so is a date, from 1970 on as in R."""

    def __init__(self, table: Table, name: str, decimal: str | None, missing: Sequence[str], is_trait: bool) -> None:
        super().__init__(table, name, decimal, [*missing, _NO_TIME])
        self.is_trait = is_trait
        self._seen: list[tuple[_Kind, Cell]] = []  # each batch's first cell of each kind

    def _read_words(self, texts: Texts, words: Array, values: Array) -> None:
        is_binary = (values == 0) | (values == 1)
        for kind, flags in ((_Kind.ZERO_OR_ONE, is_binary), (_Kind.NUMBER, ~is_binary & ~np.isnan(values))):
            if flags.any():
                self._seen.append((kind, texts.first_cell(flags)))
        first_of: dict[_Kind, int] = {}
        for place, text in zip(np.flatnonzero(words).tolist(), texts.only(words).to_pylist(), strict=True):
            meaning = _meaning(text.removeprefix(DATE_MARK))
            if meaning is None:
                raise self._not_a_number(texts.first_cell(np.arange(len(words)) == place))
            values[place] = meaning.value
            first_of.setdefault(meaning.kind, place)
        for kind, place in first_of.items():
            self._seen.append((kind, texts.first_cell(np.arange(len(words)) == place)))

    def _not_a_number(self, cell: Cell) -> DataError:
        is_grouped = self.decimal is None and re.fullmatch(r"\d{1,3}(\.\d{3})+", cell.text)
        if not self.is_trait and not is_grouped and _OTHER_DATE.fullmatch(cell.text.removeprefix(DATE_MARK)):
            return self._fail(cell, "is not a number, nor a real date in the form 2024-01-31")
        return super()._not_a_number(cell)

    def _no_number(self) -> str:
        return f"is not a number; if it stands for a missing value, pass it with {option('missing')}"

    def _ungroup(self, marks: list[str]) -> str:
        return "pass " + " or ".join(option("decimal", mark) for mark in marks)

    def _kinds(self) -> dict[_Kind, Cell]:
        """Return the first cell of each kind, in the order of the table."""
        first_of: dict[_Kind, Cell] = {}
        for kind, cell in sorted(self._seen, key=lambda seen: seen[1]):
            first_of.setdefault(kind, cell)
        if _Kind.NUMBER in first_of or _Kind.TRUTH in first_of:
            first_of.pop(_Kind.ZERO_OR_ONE, None)
        return first_of

    def holds_numbers(self) -> bool:
        return self._kinds().keys() <= {_Kind.ZERO_OR_ONE, _Kind.NUMBER}

    def finish(self) -> None:
        """Refuse a column of mixed kinds too, and say in what unit times are."""
        super().finish()
        kinds = self._kinds()
        if len(kinds) > 1:
            (usual, first), (odd, cell), *_ = kinds.items()
            cause = f"is {odd.value}, but {self.table.unit} {first.line} has {usual.value}; use one kind only"
            raise self._fail(cell, cause)
        if _Kind.DATE in kinds and self.is_trait:
            raise self._fail(kinds[_Kind.DATE], "is a date, which cannot be a trait; give the days since some event")
        if _Kind.DATE in kinds:
            notes.note(f"{self.table.name}: {self.name} holds dates, and is counted in days from 1970-01-01")
        if _Kind.DURATION in kinds:
            notes.note(f"{self.table.name}: {self.name} holds time differences, and is counted in days")

    def doubt_packed_dates(self, values: Array, lines: Array) -> None:
        """As numbers, 20231231 and 20240101 are 8,870 apart."""
        examined = values[:: max(len(values) // _DATES_EXAMINED, 1)]
        if all(_PACKED_DATE.fullmatch(f"{value:.15g}") for value in examined):
            notes.warn(
                f"{self.table.place(lines[0])}: {self.name} is taken as the number {values[0]:.15g}. "
                "If it holds dates, write them in the form 2024-01-31, to fit a slope per day."
            )
