"""Choosing columns by name or position, and reading them whole as text or numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ainvstore.errors import DataError
from ainvstore.spelling import option
from ainvstore.tables.table import MISSING_CODES, Batch, Recogniser, Table
from ainvstore.wording import some
from ainvstore.workspace.vectors import Array

_NO_NUMBER = ["", *(code for code in MISSING_CODES if code != "0")]
_NUMBER = r"^[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$"
_GROUPED = r"^[+-]?[1-9]\d{0,2}MARK\d{3}$"


def plain_name(name: str) -> str:
    """Drop case, spaces and punctuation: 'Sire ID', 'sire_id' and 'Sire.ID' are one name."""
    return re.sub(r"[\W_]", "", name.casefold())


def recogniser(names: Sequence[str]) -> Recogniser:
    """Recognise a header by the given names. Even one is proof enough, since the user has named it."""
    wanted = {plain_name(name) for name in names if not name.isdigit()}
    return lambda cells: 2 * len(wanted.intersection(map(plain_name, cells)))


def find_column(table: Table, name: str) -> int:
    """Return the position of the column with this name, or this number counting from 1."""
    names = table.names or []
    for found in (
        [j for j, other in enumerate(names) if other == name],
        [j for j, other in enumerate(names) if plain_name(other) == plain_name(name) != ""],
    ):
        if len(found) > 1:
            raise DataError(f"{table.name} has {len(found)} columns called {name}; give the column's number instead")
        if found:
            return found[0]
    if name.isascii() and name.isdigit() and 1 <= int(name) <= table.width:
        return int(name) - 1
    has = f"its columns are {some(names, most=30)}" if names else f"it has no header, and {table.width} columns"
    raise DataError(f"{table.name} has no column {name}; {has}")


def whole(batch: Batch, table: Table) -> Batch:
    """Return a batch from which no row was left out."""
    if batch.faults:
        raise DataError(f"{table.place(batch.faults[0][0])}: {batch.faults[0][1]}")
    return batch


def read_text(table: Table, columns: Sequence[int]) -> tuple[list[list[str]], list[int]]:
    """Return some columns of a small table, and each row's line."""
    texts: list[list[str]] = [[] for _ in columns]
    lines: list[int] = []
    for job in table.batches(columns, 1 << 16):
        batch = whole(job(), table)
        lines += batch.lines.tolist()
        for j, text in enumerate(texts):
            text += batch.strings(j).to_pylist()
    return texts, lines


class Numbers:
    """Reads one column as numbers, batch by batch. An unknown value is NaN.

    `decimal` is "." or ","; None accepts either, provided that the column leaves no doubt.
    """

    def __init__(self, table: Table, name: str, decimal: str | None = None, missing: Sequence[str] = ()) -> None:
        self.table, self.name, self.decimal = table, name, decimal
        self.missing = [*_NO_NUMBER, *(code.lower() for code in missing)]
        self.missing_values = [float(code) for code in missing if re.fullmatch(r"-?\d+(\.\d+)?", code)]
        self.first: dict[str, tuple[int, str]] = {}  # where each mark stands first
        self.certain: set[str] = set()  # marks that cannot be grouping thousands

    def _fail(self, line: int, value: str, cause: str) -> DataError:
        return DataError(f"{self.table.place(line)}: {value!r} in column {self.name} {cause}")

    def read(self, strings: Any, lines: Array) -> Array:
        import pyarrow as pa
        import pyarrow.compute as pc

        def flags(array: Any) -> Array:
            return np.frombuffer(array.cast(pa.uint8()).buffers()[1], bool, len(array))

        coded = strings.dictionary_encode()
        texts, which = coded.dictionary, np.frombuffer(coded.indices.buffers()[1], np.int32, len(strings))

        def first(where: Array) -> tuple[int, str]:
            row = int(np.argmax(where[which]))
            return int(lines[row]), strings[row].as_py()

        unknown = flags(
            pc.match_substring_regex(texts, f"^({'|'.join(map(re.escape, self.missing))})$", ignore_case=True)
        )
        if (wrong := ~unknown & ~flags(pc.match_substring_regex(texts, _NUMBER))).any():
            raise self._fail(
                *first(wrong), f"is not a number; if it stands for a missing value, pass it with {option('missing')}"
            )
        for mark in ".,":
            if (marked := flags(pc.match_substring(texts, mark)) & ~unknown).any():
                self.first[mark] = min(self.first.get(mark, (np.inf, "")), first(marked))  # type: ignore[assignment]
                if (marked & ~flags(pc.match_substring_regex(texts, _GROUPED.replace("MARK", f"[{mark}]")))).any():
                    self.certain.add(mark)
        known = texts.filter(
            pa.Array.from_buffers(pa.uint8(), len(texts), [None, pa.py_buffer(~unknown)]).cast(pa.bool_())
        )
        parsed = pc.replace_substring(known, ",", ".").cast(pa.float64())
        values = np.full(len(texts), np.nan)
        values[~unknown] = np.frombuffer(parsed.buffers()[1], np.float64, len(parsed)) if len(parsed) else 0
        values[np.isin(values, self.missing_values)] = np.nan
        if np.isinf(values).any():
            raise self._fail(*first(np.isinf(values)), "is too large a number")
        numbers: Array = values[which]
        return numbers

    def finish(self) -> None:
        """Refuse a column whose points or commas may be grouping thousands."""
        for mark, place in self.first.items():
            if self.decimal not in (None, mark):
                raise self._fail(*place, f"has a {mark!r}, but the decimal mark is {self.decimal!r}")
        if len(self.first) == 2:
            line, value = self.first["."]
            raise self._fail(*self.first[","], f"has a comma, but {value!r} on line {line} has a point; use one only")
        semicolons = getattr(getattr(self.table, "layout", None), "separator", "") == ";"
        for mark in self.first.keys() - self.certain if self.decimal is None else ():
            # Semicolons separate the cells where the comma is the decimal mark.
            if (mark == ",") != semicolons:
                cause = (
                    "may have a decimal mark or group thousands; "
                    f"pass {option('decimal', mark)} if it is a decimal mark"
                )
                raise self._fail(*self.first[mark], cause)


def read_numbers(table: Table, name: str, texts: Sequence[str], lines: Sequence[int]) -> Array:
    """Return the numbers of a small table's column, none of which may be missing."""
    import pyarrow as pa

    numbers = Numbers(table, name)
    values = numbers.read(pa.array(texts, pa.large_string()), np.array(lines)) if texts else np.empty(0)
    if np.isnan(values).any():
        raise DataError(f"{table.place(lines[int(np.argmax(np.isnan(values)))])}: column {name} needs a number")
    return values
