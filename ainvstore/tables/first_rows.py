"""The first rows of a text file, from which its layout is guessed, and what can be seen in them."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ainvstore.kernels import text as kernels
from ainvstore.tables.table import MISSING_CODES

_MOST_LINES = 300  # that are sampled, and as many again that begin with #
_MOST_COLUMNS = 4096


class Line(NamedTuple):
    number: int
    text: bytes


class Row(NamedTuple):
    """A line, as one separator splits it."""

    line: int
    cells: list[str]
    separator: str

    @property
    def filled(self) -> int:
        """The number of cells up to the last that is not empty."""
        return max((k + 1 for k, cell in enumerate(self.cells) if cell), default=0)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#")

    @property
    def parents(self) -> list[str]:
        """The cells in which a pedigree usually has the sire and the dam."""
        return self.cells[1:3]

    def fits(self, width: int) -> bool:
        """Say whether the row has this many columns. It may end with further separators, unless they are spaces."""
        if self.separator == " ":
            return len(self.cells) == width
        return self.filled <= width <= len(self.cells)


def sample_lines(opening: bytes) -> list[Line]:
    """Return the first lines that are not blank. Comments are counted apart, so that they cannot crowd out the data."""
    lines = [Line(number, text) for number, text in enumerate(opening.split(b"\n"), 1) if text.strip()]
    comments = [line for line in lines if line.text.startswith(b"#")]
    others = [line for line in lines if not line.text.startswith(b"#")]
    return sorted(others[:_MOST_LINES] + comments[:_MOST_LINES])


def split_lines(lines: list[Line], separator: str, quote: str) -> list[Row]:
    """Split each line by itself, so that a quote in a title spoils nothing else."""
    syntax = kernels.Syntax(ord(separator), ord(quote), skip_comments=False)
    longest = max((len(line.text) for line in lines), default=0)
    columns = min(longest + 1, _MOST_COLUMNS)  # a line may be all separators
    out = kernels.Split(np.arange(columns), np.zeros((1, columns, 2), np.int32), np.zeros(1, kernels.ROW))
    cells, fields = out.cells[0], out.rows["fields"]
    rows = []
    for line in lines:
        text = bytearray(line.text + b"\n")
        if kernels.split_rows(np.frombuffer(text, np.uint8), syntax, out).rows:
            ranges = cells[: fields[0]].tolist()
            rows.append(Row(line.number, [text[start:end].decode() for start, end in ranges], separator))
    return rows


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells, and the larger of two that are as common."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def has_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


def is_foreign(row: Row, below: list[Row]) -> bool:
    """Say whether a row has words, and no ID or unknown code in common with the rows below it."""
    cells = {cell for cell in row.cells if cell}
    has_unknown_code = any(cell.lower() in MISSING_CODES and cell.isalnum() for cell in cells)
    if has_unknown_code:
        return False
    # A number in a title may recur by chance, so it counts as an ID only in the first cell.
    possible_ids = {cell for cell in cells if not cell.isdigit() or cell == row.cells[0]}
    if any(possible_ids.intersection(other.cells) for other in below):
        return False
    return any(not has_digit(cell) or " " in cell for cell in cells)
