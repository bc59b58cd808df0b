"""What every kind of table offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ainvstore.kernels import text as kernels
from ainvstore.workspace.vectors import Array

if TYPE_CHECKING:
    import pyarrow as pa

#: Given a row's cells, says how many are column names that the caller knows.
Recogniser = Callable[[Sequence[str]], int]
#: A recogniser's score from which a row is taken for a header on its names alone.
CONVINCING = 2
#: Codes for a value that is not known, in lower case. An empty cell is always unknown.
MISSING_CODES = ("0", "na", "nan", "null", ".", "*", "-", "unk", "unknown", "n/a", "#n/a", "<na>", "\\n")
#: Stands before a cell that a spreadsheet holds as a date, which no ID may be.
DATE_MARK = "\x01"


@dataclass(frozen=True)
class Dialect:
    """What the user says of a file's form. None leaves it to be found out."""

    separator: str | None = None
    encoding: str | None = None
    header: bool | None = None
    comments: bool | None = None
    sheet: str | None = None


def arrow_strings(offsets: Array, packed: Array) -> "pa.Array":
    import pyarrow as pa

    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(packed))


class Fault(NamedTuple):
    """A row that was left out because it does not fit the table."""

    line: int
    cause: str


@dataclass
class Batch:
    """Some rows of the chosen columns. Cell (i, j) is text[cells[i, j, 0]:cells[i, j, 1]], in UTF-8."""

    text: Array
    cells: Array
    lines: Array
    faults: list[Fault] = field(default_factory=list)
    #: Lines that repeat the header.
    headers: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, row: int, column: int) -> str:
        start, end = self.cells[row, column]
        return self.text[start:end].tobytes().decode(errors="replace")

    def only(self, rows: Array) -> "Batch":
        return Batch(self.text, self.cells[rows], self.lines[rows], self.faults, self.headers)

    def padded(self, column: int, width: int | None = None) -> Array:
        """Return a column as fixed-width bytes."""
        if width is None:
            starts, ends = self.cells[:, column].T
            width = int(np.max(ends - starts, initial=1))
        out = np.zeros((len(self), width), np.uint8)
        kernels.pad_cells(self.text, self.cells, column, out)
        return out.view(f"S{width}")[:, 0]

    def strings(self, column: int) -> "pa.Array":
        """Return a column as an Arrow array."""
        return arrow_strings(*kernels.pack_cells(self.text, self.cells, column))

    def distinct(self, column: int) -> tuple[list[str], Array]:
        """Return a column's distinct values in order of appearance, and which one each row has."""
        coded = self.strings(column).dictionary_encode()
        _, indices = coded.indices.buffers()
        return coded.dictionary.to_pylist(), np.frombuffer(indices, np.int32, len(self))


class Table(ABC):
    name: str  # for messages
    unit: str  # what the numbers in `Batch.lines` count
    names: list[str] | None  # None without a header
    width: int
    sample: list[list[str]]  # the first rows of a file
    separator: str | None = None  # of a text file
    #: The columns that R has computed from others, in which no value is a code for a missing one.
    computed: frozenset[str] = frozenset()
    buffer_bytes = 0  # that reading holds for each chosen column, whatever the size of a batch
    expected_rows = 1  # a guess, which improves as the table is read

    @abstractmethod
    def batches(self, columns: Sequence[int], rows: int, needed: int | None = None) -> Iterator[Callable[[], Batch]]:
        """Yield jobs that each make a batch of at most `rows` rows, and may run in parallel.

        The first `needed` columns, by default all, must be present in every row.
        """

    def is_typed_as_text(self, column: int) -> bool:
        """Say whether a column's type is text or categories. The columns of a text file have no type."""
        return False

    def digest(self) -> str | None:
        """Return the SHA-256 of a file that has been read to its end."""
        return None

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"
