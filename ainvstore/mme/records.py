"""The columns of the records that a model uses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ainvstore.errors import DataError
from ainvstore.mme.identities import Identities
from ainvstore.options import FileOptions, TableSource
from ainvstore.tables.table import Table
from ainvstore.workspace.vectors import Array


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
        levels = {name: len(classes.levels) for name, classes in self.classes.items()}
        return Counts(len(self), levels, sum(sum(map(len, own.levels)) for own in self.classes.values()))

    def refuse(self, is_wrong: Array, cause: str) -> None:
        """Name the first of the flagged records, if there is one."""
        if is_wrong.any():
            raise DataError(f"{self.table.place(self.lines[np.argmax(is_wrong)])}: {cause}")


class Counts(NamedTuple):
    records: int
    levels: dict[str, int]  # of each column of classes
    letters: int  # in the names of all those levels


def has_values(columns: list[str], numbers: dict[str, Array]) -> Array:
    """Flag the records that have a number in each of these columns."""
    flags = np.ones(len(numbers[columns[0]]), bool)
    for name in columns:
        flags &= ~np.isnan(numbers[name])
    return flags
