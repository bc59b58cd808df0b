"""Delimited text, streamed in blocks."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean
from typing import IO

import numpy as np

from ainvstore.errors import DataError
from ainvstore.kernels import text as kernels
from ainvstore.spelling import option
from ainvstore.tables.decoding import LONGEST_LINE, Decoder
from ainvstore.tables.layout import find_layout
from ainvstore.tables.table import Batch, Dialect, Recogniser, Table

_OPENING = 1 << 16  # bytes that are read at a time to find the layout
_MOST_OPENING = 1 << 24
_BYTES_PER_ROW = 32  # of text in a block, for each row that it may hold


class TextTable(Table):
    def __init__(
        self, file: IO[bytes], name: str, dialect: Dialect, recognise: Recogniser, least: int, unit: str = "line"
    ) -> None:
        self.file, self.name, self.unit, self.encoding = file, name, unit, dialect.encoding
        opening = bytearray()
        for block, _, _ in Decoder(file, name, self.encoding, quiet=True).blocks(_OPENING):
            opening += block
            if len(opening) > _MOST_OPENING or len(re.findall(rb"(?m)^ *[^#\s]", opening[-4 * LONGEST_LINE :])) > 3:
                break
        self.layout = layout = find_layout(bytes(opening), name, dialect, recognise, least)
        self.names, self.width, self.sample = layout.names, layout.width, layout.sample
        self._header = opening.split(b"\n")[layout.header_line - 1] + b"\n" if layout.header_line else bytearray()
        self._form = (ord(layout.separator), ord(layout.quote), layout.comments is not False)
        self._digest: str | None = None

    def digest(self) -> str | None:
        return self._digest if self.unit == "line" else None  # a workbook's text is not its file

    def _whole_rows(self, rows: int) -> Iterator[tuple[bytearray, int, int]]:
        """Yield blocks of at most about `rows` lines, cut outside quotes, from the first line of data."""
        decoder = Decoder(self.file, self.name, self.encoding)
        size = max(self.file.seek(0, 2), 1)
        self.file.seek(0)
        line_bytes = fmean([sum(map(len, cells)) + len(cells) for cells in self.sample] or [_BYTES_PER_ROW])
        rest, rest_line = bytearray(), 0
        for block, line, lines in decoder.blocks(max(int(rows * min(0.8 * line_bytes, _BYTES_PER_ROW)), 64)):
            self.expected_rows = decoder.line * size // max(self.file.tell(), 1)
            for part, first, length in _cut(block, line, lines, self.layout.first_line, rows):
                if rest:
                    part, first, length = rest + part, rest_line, length + first - rest_line
                end, length = self._last_row_end(part, first, length)
                rest, rest_line = part[end:], first + length
                if len(rest) > LONGEST_LINE:
                    raise self._quote_error(rest_line)
                if end:
                    yield part[:end] if rest else part, first, length
        if rest:
            raise self._quote_error(rest_line)
        self._digest = decoder.raw.hash.hexdigest()

    def _quote_error(self, line: int) -> DataError:
        return DataError(f"{self.place(line)}: a quote opens in this row and is not closed at the end of a cell")

    def _last_row_end(self, block: bytearray, line: int, lines: int) -> tuple[int, int]:
        if self._form[1] not in block:
            return len(block), lines
        nothing = (np.empty(0, np.int64), np.empty((0, 0, 2), np.int32), np.empty((0, 4), np.int32))
        _, status, end, lines = kernels.split_rows(np.frombuffer(block, np.uint8), *self._form, *nothing)
        if status == kernels.STRAY_QUOTE:
            raise self._quote_error(line + lines)
        return end, lines

    def batches(self, columns: Sequence[int], rows: int, needed: int | None = None) -> Iterator[Callable[[], Batch]]:
        # Between spaces, a lost cell moves the others over, so there every cell is needed.
        least = self.width if self.layout.separator == " " else max(columns[:needed]) + 1
        for block in self._whole_rows(rows):
            yield partial(self._split, columns, least, *block)

    def _split(self, columns: Sequence[int], least: int, block: bytearray, line: int, lines: int) -> Batch:
        text, distinct = np.frombuffer(block, np.uint8), list(dict.fromkeys(columns))
        slots = np.full(max(columns) + 1, -1, np.int64)
        slots[distinct] = range(len(distinct))
        cells, rows = np.empty((lines, len(distinct), 2), np.int32), np.empty((lines, 4), np.int32)
        found = kernels.split_rows(text, *self._form, slots, cells, rows)[0]
        cells = cells[:found] if len(distinct) == len(columns) else np.take(cells[:found], slots[list(columns)], axis=1)
        batch = Batch(text, cells, rows[:found, 0] + np.int64(line))
        odd = kernels.odd_rows(text, rows[:found], least, self.width, np.frombuffer(self._header, np.uint8))
        dropped = [
            i for i in odd.tolist() if self._drop(batch, int(batch.lines[i]), least, block, *rows[i, 1:].tolist())
        ]
        return batch.only(np.delete(np.arange(found), dropped)) if dropped else batch

    def _drop(self, batch: Batch, line: int, least: int, block: bytearray, fields: int, filled: int, at: int) -> bool:
        """Decide on an unusual row, and note why it is left out."""
        fits, comments = fields >= least and filled <= self.width, self.layout.comments
        if self._header and block.startswith(self._header, at):
            batch.headers.append(line)
        elif block[at] == kernels.HASH and (comments is not False or (not fits and block[at + 1] in b"# \t\n")):
            if fits and comments is None:
                cause = (
                    f"this row begins with #; pass {option('comments', True)} if it is a comment, "
                    f"or {option('comments', False)} if that is an ID"
                )
                batch.faults.append((line, cause))
        elif fits:
            return False
        else:
            has = fields if fields < least else filled
            advice = "quote cells that hold the separator" if has > self.width else "write 0 for an unknown value"
            cause = f"this row has {has} of the table's {self.width} columns" if has < self.width else ""
            cause = cause or f"this row has {has} columns, but the table has {self.width}"
            batch.faults.append((line, f"{cause}; {advice}, or name the separator with {option('separator')}"))
        return True


def _cut(block: bytearray, line: int, lines: int, start: int, most: int) -> Iterator[tuple[bytearray, int, int]]:
    """Yield the part of a block from line `start`, in pieces of at most `most` lines."""
    if line >= start and lines <= most:
        yield block, line, lines
        return
    ends = np.r_[0, np.flatnonzero(np.frombuffer(block, np.uint8) == kernels.LINE_FEED) + 1]
    for low in range(max(start - line, 0), lines, most):
        high = min(low + most, lines)
        yield block[ends[low] : ends[high]], line + low, high - low
