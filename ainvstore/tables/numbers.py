"""Reading a column of text as numbers, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ainvstore.errors import DataError
from ainvstore.spelling import option
from ainvstore.tables.table import MISSING_CODES, Table
from ainvstore.workspace.vectors import Array

if TYPE_CHECKING:
    import pyarrow as pa

_NO_NUMBER = ["", *(code for code in MISSING_CODES if code != "0")]
_NUMBER = r"^[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$"
#: For each decimal mark, the numbers in which it might be grouping thousands instead.
_GROUPED = {".": r"^[+-]?[1-9]\d{0,2}[.]\d{3}$", ",": r"^[+-]?[1-9]\d{0,2}[,]\d{3}$"}


class _Cell(NamedTuple):
    line: int
    text: str


def _as_flags(booleans: "pa.Array") -> Array:
    """Convert by way of the buffer, since Arrow's own conversions would import pandas."""
    import pyarrow as pa

    _, values = booleans.cast(pa.uint8()).buffers()
    return np.frombuffer(values, bool, len(booleans))


class _Texts:
    """The distinct texts of a batch's column, so that each is examined once. Flags have one place for each."""

    def __init__(self, strings: "pa.Array", lines: Array) -> None:
        coded = strings.dictionary_encode()
        _, indices = coded.indices.buffers()
        self.distinct = coded.dictionary
        self.of_row = np.frombuffer(indices, np.int32, len(strings))
        self.lines = lines

    def match(self, pattern: str, ignore_case: bool = False) -> Array:
        import pyarrow.compute as pc

        return _as_flags(pc.match_substring_regex(self.distinct, pattern, ignore_case=ignore_case))

    def contain(self, mark: str) -> Array:
        import pyarrow.compute as pc

        return _as_flags(pc.match_substring(self.distinct, mark))

    def first_cell(self, flags: Array) -> _Cell:
        row = int(np.argmax(flags[self.of_row]))
        return _Cell(int(self.lines[row]), self.distinct[int(self.of_row[row])].as_py())

    def parse(self, flags: Array) -> Array:
        """Return the flagged texts as numbers, and NaN for the others."""
        import pyarrow as pa
        import pyarrow.compute as pc

        mask = pa.Array.from_buffers(pa.uint8(), len(flags), [None, pa.py_buffer(flags)]).cast(pa.bool_())
        parsed = pc.replace_substring(self.distinct.filter(mask), ",", ".").cast(pa.float64())
        values = np.full(len(flags), np.nan)
        if len(parsed):
            _, buffer = parsed.buffers()
            values[flags] = np.frombuffer(buffer, np.float64, len(parsed))
        return values


class Numbers:
    """Reads one column as numbers, batch by batch. An unknown value is NaN.

    `decimal` is "." or ","; None accepts either, provided that the column leaves no doubt.
    """

    def __init__(self, table: Table, name: str, decimal: str | None = None, missing: Sequence[str] = ()) -> None:
        self.table = table
        self.name = name
        self.decimal = decimal
        codes = [*_NO_NUMBER, *(code.lower() for code in missing)]
        self._missing_pattern = f"^({'|'.join(map(re.escape, codes))})$"
        self._missing_values = [float(code) for code in missing if re.fullmatch(r"-?\d+(\.\d+)?", code)]
        self._first_with: dict[str, _Cell] = {}  # for each decimal mark that was seen
        self._certain_marks: set[str] = set()  # which cannot be grouping thousands

    def _fail(self, cell: _Cell, cause: str) -> DataError:
        return DataError(f"{self.table.place(cell.line)}: {cell.text!r} in column {self.name} {cause}")

    def read(self, strings: "pa.Array", lines: Array) -> Array:
        texts = _Texts(strings, lines)
        known = ~texts.match(self._missing_pattern, ignore_case=True)
        self._require_numbers(texts, known)
        self._note_marks(texts, known)
        values = texts.parse(known)
        values[np.isin(values, self._missing_values)] = np.nan  # so that the code -99 covers -99.0
        too_large = np.isinf(values)
        if too_large.any():
            raise self._fail(texts.first_cell(too_large), "is too large a number")
        numbers: Array = values[texts.of_row]
        return numbers

    def _require_numbers(self, texts: _Texts, known: Array) -> None:
        wrong = known & ~texts.match(_NUMBER)
        if wrong.any():
            cause = f"is not a number; if it stands for a missing value, pass it with {option('missing')}"
            raise self._fail(texts.first_cell(wrong), cause)

    def _note_marks(self, texts: _Texts, known: Array) -> None:
        for mark, grouped in _GROUPED.items():
            marked = known & texts.contain(mark)
            if not marked.any():
                continue
            cell = texts.first_cell(marked)
            self._first_with[mark] = min(cell, self._first_with.get(mark, cell))  # batches come in any order
            if (marked & ~texts.match(grouped)).any():
                self._certain_marks.add(mark)

    def finish(self) -> None:
        """Refuse a column whose points or commas may be grouping thousands."""
        if self.decimal is not None:
            self._require_mark(self.decimal)
        elif self._first_with:
            self._require_one_clear_mark()

    def _require_mark(self, decimal: str) -> None:
        for mark, cell in self._first_with.items():
            if mark != decimal:
                raise self._fail(cell, f"has a {mark!r}, but the decimal mark is {decimal!r}")

    def _require_one_clear_mark(self) -> None:
        if len(self._first_with) > 1:
            point, comma = self._first_with["."], self._first_with[","]
            raise self._fail(comma, f"has a comma, but {point.text!r} on line {point.line} has a point; use one only")
        [(mark, cell)] = self._first_with.items()
        # Semicolons separate the cells where the comma is the decimal mark.
        usual_mark = "," if self.table.separator == ";" else "."
        if mark != usual_mark and mark not in self._certain_marks:
            advice = f"pass {option('decimal', mark)} if it is a decimal mark"
            raise self._fail(cell, f"may have a decimal mark or group thousands; {advice}")
