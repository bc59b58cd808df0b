"""Delimited UTF-8 text, with line feeds for line ends, into cells. A cell is a (start, end) range of the text."""

import numpy as np

from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import wide

SPACE, TAB, LINE_FEED, HASH = 32, 9, 10, 35
FINISHED, OPEN_QUOTE, STRAY_QUOTE = 0, 1, 2


@kernel
def count_lines(text: Array) -> int:
    total = 0
    for i in range(len(text)):
        total += text[i] == LINE_FEED
    return total


@helper
def _is_blank(byte: int) -> bool:
    return byte == SPACE or byte == TAB


@helper
def _padding(text: Array, at: int, end: int) -> int:
    """Return the bytes of the space, no-break space, zero-width space or byte-order mark at `at`, or 0."""
    if text[at] < 128:
        return 1 if text[at] == SPACE or TAB <= text[at] <= 13 else 0
    if at + 1 < end and text[at] == 0xC2 and text[at + 1] == 0xA0:
        return 2
    if at + 2 >= end:
        return 0
    code = wide(text[at]) << 16 | wide(text[at + 1]) << 8 | text[at + 2]
    return 3 if 0xE28080 <= code <= 0xE2808B or code == 0xE280AF or code == 0xE38080 or code == 0xEFBBBF else 0


@helper
def _trim(text: Array, start: int, end: int) -> tuple[int, int]:
    if start < end and SPACE < text[np.uint64(start)] < 128 and SPACE < text[np.uint64(end - 1)] < 128:
        return start, end
    while start < end and _padding(text, start, end):
        start += _padding(text, start, end)
    size = 1
    while size <= min(3, end - start):
        if _padding(text, end - size, end) == size:
            end, size = end - size, 0
        size += 1
    return start, end


@kernel
def trim_cells(text: Array, cells: Array) -> None:
    for i in range(len(cells)):
        for j in range(cells.shape[1]):
            cells[i, j, 0], cells[i, j, 1] = _trim(text, wide(cells[i, j, 0]), wide(cells[i, j, 1]))


@helper
def _closing_quote(text: Array, at: int, quote: int) -> tuple[int, int]:
    """Return where the quote that opened before `at` closes, or the text's length, and the line feeds on the way."""
    feeds = 0
    while at < len(text):
        if text[np.uint64(at)] == quote:
            if text[at + 1] != quote:
                break
            at += 1
        feeds += text[np.uint64(at)] == LINE_FEED
        at += 1
    return at, feeds


@helper
def _undouble(text: Array, start: int, end: int, quote: int) -> int:
    to = start
    while start < end:
        text[to] = text[start]
        start += 2 if text[start] == quote else 1
        to += 1
    return to


@kernel
def split_rows(
    text: Array, separator: int, quote: int, comments: bool, slot_of: Array, cells: Array, rows: Array
) -> tuple[int, int, int, int]:
    """Split text that ends with a line feed, and return (rows, status, offset, line) of where it stopped.

    Field j goes, trimmed and unquoted in place, to cells[row, slot_of[j]] unless that is negative. rows[row] gets
    the line, the number of fields, the number up to the last that is not empty, and the offset. A space as
    `separator` means runs of spaces and tabs. Blank rows are passed over, and so are lines that begin with
    "# " or "##" if `comments`. With no room in `rows`, this only finds where the last whole row ends.
    """
    at = line = found = 0
    runs = separator == SPACE
    other = TAB if runs else separator
    while at < len(text):
        offset, first_line, fields, filled = at, line, 0, 0
        if comments and text[at] == HASH and (text[at + 1] <= SPACE or text[at + 1] == HASH):
            while text[at] != LINE_FEED:
                at += 1
        more = text[at] != LINE_FEED
        while more:
            byte = text[np.uint64(at)]
            while byte <= SPACE and _is_blank(byte) and (runs or byte != separator):
                at += 1
                byte = text[at]
            if runs and byte == LINE_FEED:
                break
            slot = slot_of[fields] if fields < len(slot_of) else -1
            start, end = at, -1
            if byte == quote:
                close, feeds = _closing_quote(text, at + 1, quote)
                if close >= len(text):
                    return found, OPEN_QUOTE, offset, first_line
                after = close + 1
                while not runs and text[after] != separator and _is_blank(text[after]):
                    after += 1
                if text[after] == separator or text[after] == other or text[after] == LINE_FEED:
                    start, at, line = at + 1, after, line + feeds
                    end = _undouble(text, start, close, quote) if slot >= 0 else close
                elif feeds:  # reading on would swallow rows
                    return found, STRAY_QUOTE, offset, first_line
            if end < 0:
                while byte != separator and byte != LINE_FEED and byte != other:
                    at += 1
                    byte = text[np.uint64(at)]
                end = at
            start, end = _trim(text, start, end)
            if slot >= 0:
                cells[found, slot, 0], cells[found, slot, 1] = start, end
            fields += 1
            if end > start:
                filled = fields
            more = text[np.uint64(at)] != LINE_FEED
            at += more
        at, line = at + 1, line + 1
        if filled and len(rows):
            rows[found, 0], rows[found, 1], rows[found, 2], rows[found, 3] = first_line, fields, filled, offset
            for j in range(fields, len(slot_of)):
                if slot_of[j] >= 0:
                    cells[found, slot_of[j], 0] = cells[found, slot_of[j], 1] = 0
            found += 1
    return found, FINISHED, at, line


@kernel
def odd_rows(text: Array, rows: Array, least: int, most: int, header: Array) -> Array:
    """Return the rows that have too few or too many fields, begin with # or begin as `header` does."""
    found, size = np.empty(len(rows), np.int64), 0
    for i in range(len(rows)):
        at, same = rows[i, 3], 0
        while same < len(header) and at + same < len(text) and text[at + same] == header[same]:
            same += 1
        if rows[i, 1] < least or rows[i, 2] > most or text[at] == HASH or 0 < same == len(header):
            found[size] = i
            size += 1
    return found[:size]


@kernel
def pad_cells(text: Array, cells: Array, column: int, out: Array) -> None:
    """Copy one column into the rows of the zeroed byte matrix `out`."""
    for i in range(len(cells)):
        start = cells[i, column, 0]
        for k in range(min(cells[i, column, 1] - start, out.shape[1])):
            out[i, k] = text[np.uint64(start + k)]


@kernel
def pack_cells(text: Array, cells: Array, column: int) -> tuple[Array, Array]:
    """Return one column as Arrow holds strings: offsets, and bytes end to end."""
    offsets = np.zeros(len(cells) + 1, np.int64)
    for i in range(len(cells)):
        offsets[i + 1] = offsets[i] + cells[i, column, 1] - cells[i, column, 0]
    packed = np.empty(offsets[-1], np.uint8)
    for i in range(len(cells)):
        for k in range(offsets[i + 1] - offsets[i]):
            packed[offsets[i] + k] = text[cells[i, column, 0] + k]
    return offsets, packed


@kernel
def pack_labels(labels: Array) -> tuple[Array, Array]:
    """Return the rows of a byte matrix, less their zero padding, as Arrow holds strings."""
    offsets, packed, at = np.zeros(len(labels) + 1, np.int64), np.empty(labels.size + 1, np.uint8), 0
    for i in range(len(labels)):
        for k in range(labels.shape[1]):
            packed[at] = labels[i, k]
            at += labels[i, k] != 0
        offsets[i + 1] = at
    return offsets, packed[:at]


@kernel
def write_integers(values: Array, out: Array) -> None:
    """Write each value that is 0 or more in decimal, over its row of the byte matrix `out`."""
    for i in range(len(values)):
        if values[i] >= 0:
            value, digits, bound = np.uint64(values[i]), 1, np.uint64(10)
            while value >= bound:
                digits, bound = digits + 1, bound * np.uint64(10)
            for k in range(digits, out.shape[1]):
                out[i, k] = 0
            for k in range(digits - 1, -1, -1):
                out[i, k] = np.uint64(48) + value % np.uint64(10)
                value //= np.uint64(10)


@helper
def _is_digit(labels: Array, i: int, k: int) -> bool:
    return bool(0 <= k < labels.shape[1] and 48 <= labels[i, k] <= 57)


@kernel
def fold_labels(labels: Array) -> Array:
    """Return the rows of a byte matrix in lower case, without a last full stop, the leading zeros of their first
    number, or marks that group thousands."""
    out = np.zeros(labels.shape, np.uint8)
    for i in range(len(labels)):
        size, numbered = 0, False
        for k in range(labels.shape[1]):
            byte = labels[i, k]
            if byte == 48 and not numbered and _is_digit(labels, i, k + 1):
                continue
            if numbered and (byte == 44 or byte == 46 or byte == SPACE or byte == 39):
                three = _is_digit(labels, i, k + 1) and _is_digit(labels, i, k + 2) and _is_digit(labels, i, k + 3)
                if three and _is_digit(labels, i, k - 1) and not _is_digit(labels, i, k + 4):
                    continue
            numbered |= 48 <= byte <= 57
            out[i, size] = byte | 32 if 65 <= byte <= 90 else byte
            size += byte != 0
        if size > 1 and out[i, size - 1] == 46:
            out[i, size - 1] = 0
    return out
