"""Delimited text, streamed in blocks."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean
from typing import IO

import numpy as np

from ainvstore.errors import DataError
from ainvstore.kernels import text as kernels
from ainvstore.spelling import option
from ainvstore.tables.decoding import LONGEST_LINE, Block, Decoder
from ainvstore.tables.layout import find_layout
from ainvstore.tables.table import Batch, Dialect, Fault, Recogniser, Table
from ainvstore.workspace.vectors import Array

_OPENING_BLOCK = 1 << 16  # bytes that are read at a time to find the layout
_MOST_OPENING = 1 << 24  # bytes
_OPENING_LINES = 4  # that are neither blank nor comments, and are enough to find the layout
_LINE_OF_DATA = re.compile(rb"(?m)^ *[^#\s]")
_BYTES_PER_ROW = 32  # of text in a block, for each row that it may hold
_BLOCK_FILL = 0.8  # of the rows that a block may hold, so that few blocks have too many and must be cut
_SMALLEST_BLOCK = 64  # bytes


class TextTable(Table):
    def __init__(
        self, file: IO[bytes], name: str, dialect: Dialect, recognise: Recogniser, least: int, unit: str = "line"
    ) -> None:
        self.file = file
        self.name = name
        self.unit = unit
        self.encoding = dialect.encoding
        opening = self._read_opening()
        self.layout = layout = find_layout(opening, name, dialect, recognise, least)
        self.names, self.width, self.sample = layout.names, layout.width, layout.sample
        self.separator = layout.separator
        self._syntax = kernels.Syntax(ord(layout.separator), ord(layout.quote), layout.comments is not False)
        self._header = bytearray()
        if layout.header_line:
            self._header += opening.split(b"\n")[layout.header_line - 1] + b"\n"
        self._digest: str | None = None

    def _read_opening(self) -> bytes:
        """Return enough of the file to find its layout."""
        opening = bytearray()
        for block in Decoder(self.file, self.name, self.encoding, quiet=True).blocks(_OPENING_BLOCK):
            opening += block.text
            latest = opening[-_OPENING_LINES * LONGEST_LINE :]
            if len(opening) > _MOST_OPENING or len(_LINE_OF_DATA.findall(latest)) >= _OPENING_LINES:
                break
        return bytes(opening)

    def digest(self) -> str | None:
        return self._digest if self.unit == "line" else None  # a workbook's text is not its file

    def batches(self, columns: Sequence[int], rows: int, needed: int | None = None) -> Iterator[Callable[[], Batch]]:
        # Between spaces, a lost cell moves the others over, so there every cell is needed.
        least = self.width if self.separator == " " else max(columns[:needed]) + 1
        for block in self._whole_rows(rows):
            yield partial(self._split, block, columns, least)

    def _block_bytes(self, rows: int) -> int:
        """Return the size of a block that will hold somewhat fewer than `rows` rows."""
        line_bytes = [sum(map(len, cells)) + len(cells) for cells in self.sample] or [_BYTES_PER_ROW]
        row_bytes = min(_BLOCK_FILL * fmean(line_bytes), _BYTES_PER_ROW)
        return max(int(rows * row_bytes), _SMALLEST_BLOCK)

    def _whole_lines(self, rows: int, decoder: Decoder) -> Iterator[Block]:
        """Yield blocks of at most `rows` lines, from the first line of data."""
        file_bytes = max(self.file.seek(0, os.SEEK_END), 1)
        self.file.seek(0)
        for block in decoder.blocks(self._block_bytes(rows)):
            self.expected_rows = decoder.line * file_bytes // max(self.file.tell(), 1)
            yield from _cut(block, self.layout.first_line, rows)

    def _whole_rows(self, rows: int) -> Iterator[Block]:
        """Yield blocks of at most about `rows` lines. A row whose quotes run past a block's end moves to the next."""
        decoder = Decoder(self.file, self.name, self.encoding)
        unfinished: Block | None = None
        for block in self._whole_lines(rows, decoder):
            if unfinished is not None:
                block = Block(unfinished.text + block.text, unfinished.first_line, unfinished.lines + block.lines)
            finished, unfinished = self._cut_after_last_row(block)
            if unfinished is not None and len(unfinished.text) > LONGEST_LINE:
                raise self._quote_error(unfinished.first_line)
            if finished.text:
                yield finished
        if unfinished is not None:
            raise self._quote_error(unfinished.first_line)
        self._digest = decoder.digest()

    def _cut_after_last_row(self, block: Block) -> tuple[Block, Block | None]:
        """Return the whole rows of a block, and the row that is still inside quotes at its end, if one is."""
        if self._syntax.quote not in block.text:
            return block, None
        no_room = kernels.Split(np.empty(0, np.int64), np.empty((0, 0, 2), np.int32), np.empty(0, kernels.ROW))
        stop = kernels.split_rows(np.frombuffer(block.text, np.uint8), self._syntax, no_room)
        if stop.status == kernels.FINISHED:
            return block, None
        if stop.status == kernels.STRAY_QUOTE:
            raise self._quote_error(block.first_line + stop.line)
        finished = Block(block.text[: stop.offset], block.first_line, stop.line)
        unfinished = Block(block.text[stop.offset :], block.first_line + stop.line, block.lines - stop.line)
        return finished, unfinished

    def _quote_error(self, line: int) -> DataError:
        return DataError(f"{self.place(line)}: a quote opens in this row and is not closed at the end of a cell")

    def _split(self, block: Block, columns: Sequence[int], least: int) -> Batch:
        """Return the chosen columns of a block, less the rows that are not data. A row needs `least` cells."""
        text = np.frombuffer(block.text, np.uint8)
        cells, rows = self._find_cells(text, block.lines, columns)
        batch = Batch(text, cells, rows["line"] + np.int64(block.first_line))
        odd = kernels.odd_rows(text, rows, least, self.width, np.frombuffer(self._header, np.uint8))
        left_out = [i for i in odd.tolist() if self._leaves_out(batch, block, rows[i], least)]
        if left_out:
            return batch.only(np.delete(np.arange(len(batch)), left_out))
        return batch

    def _find_cells(self, text: Array, lines: int, columns: Sequence[int]) -> tuple[Array, Array]:
        """Return the cells of the chosen columns, and a kernels.ROW for each row."""
        distinct = list(dict.fromkeys(columns))
        slot_of = np.full(max(columns) + 1, -1, np.int64)
        slot_of[distinct] = range(len(distinct))
        out = kernels.Split(slot_of, np.empty((lines, len(distinct), 2), np.int32), np.empty(lines, kernels.ROW))
        found = kernels.split_rows(text, self._syntax, out).rows
        cells = out.cells[:found]
        if len(distinct) < len(columns):
            cells = np.take(cells, slot_of[list(columns)], axis=1)
        return cells, out.rows[:found]

    def _leaves_out(self, batch: Batch, block: Block, row: np.void, least: int) -> bool:
        """Decide on an odd row, and note in the batch why it is left out."""
        line, fields, filled, offset = row.item()
        line += block.first_line
        fits = fields >= least and filled <= self.width
        if self._header and block.text.startswith(self._header, offset):
            batch.headers.append(line)
            return True
        if self._may_be_comment(block.text, offset, fits):
            if fits and self.layout.comments is None:
                cause = (
                    f"this row begins with #; pass {option('comments', True)} if it is a comment, "
                    f"or {option('comments', False)} if that is an ID"
                )
                batch.faults.append(Fault(line, cause))
            return True
        if not fits:
            batch.faults.append(Fault(line, self._misfit(fields if fields < least else filled)))
            return True
        return False

    def _may_be_comment(self, text: bytearray, offset: int, fits: bool) -> bool:
        if text[offset] != kernels.HASH:
            return False
        if self.layout.comments is False:  # IDs may begin with #, so only a row that cannot be data is a comment
            return not fits and text[offset + 1] in b"# \t\n"
        return True

    def _misfit(self, columns: int) -> str:
        """Say what is wrong with a row of this many columns, and what to do."""
        if columns < self.width:
            cause = f"this row has {columns} of the table's {self.width} columns"
        else:
            cause = f"this row has {columns} columns, but the table has {self.width}"
        advice = "quote cells that hold the separator" if columns > self.width else "write NA for an unknown value"
        return f"{cause}; {advice}, or name the separator with {option('separator')}"


def _cut(block: Block, first_line: int, most: int) -> Iterator[Block]:
    """Yield the part of a block from `first_line` on, in pieces of at most `most` lines."""
    if block.first_line >= first_line and block.lines <= most:
        yield block
        return
    line_feeds = np.flatnonzero(np.frombuffer(block.text, np.uint8) == kernels.LINE_FEED)
    starts = np.r_[0, line_feeds + 1]
    skipped = max(first_line - block.first_line, 0)
    for low in range(skipped, block.lines, most):
        high = min(low + most, block.lines)
        yield Block(block.text[starts[low] : starts[high]], block.first_line + low, high - low)
