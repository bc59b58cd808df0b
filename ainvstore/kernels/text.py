"""Delimited UTF-8 text, with line feeds for line ends, into cells. A cell is a (start, end) range of the text."""

import re
from typing import NamedTuple

import numpy as np

from ainvstore.kernels.jit import Array, bare, helper, kernel, twin
from ainvstore.kernels.machine import wide

SPACE, TAB, LINE_FEED, RETURN, HASH = b" \t\n\r#"
_ZERO, _NINE, _COMMA, _FULL_STOP, _APOSTROPHE, _CAPITAL_A, _CAPITAL_Z = b"09,.'AZ"
_TO_LOWER_CASE = ord("a") - ord("A")
_BEYOND_ASCII = 0x80
# Spaces beyond ASCII, each as its bytes of UTF-8.
_NO_BREAK_SPACE = 0xC2A0
_EN_QUAD, _ZERO_WIDTH_SPACE = 0xE28080, 0xE2808B  # with the typographer's spaces between them
_NARROW_SPACE = 0xE280AF
_IDEOGRAPHIC_SPACE = 0xE38080
_BYTE_ORDER_MARK = 0xEFBBBF
_WIDEST_SPACE = 3  # bytes

#: Why `split_rows` stopped: the text ended, it ended inside quotes, or a quote over several lines closed inside a cell.
FINISHED, OPEN_QUOTE, STRAY_QUOTE = 0, 1, 2
#: A row's line in the text, from 0; its fields; those up to the last that is not empty; and its first byte.
ROW = np.dtype([("line", np.int32), ("fields", np.int32), ("filled", np.int32), ("offset", np.int32)])


class Syntax(NamedTuple):
    separator: int  # a space stands for runs of spaces and tabs
    quote: int
    skip_comments: bool  # lines that begin with "# " or "##"


class Split(NamedTuple):
    """Where `split_rows` puts what it finds."""

    slot_of: Array  # field j goes to cells[row, slot_of[j]], unless that is negative
    cells: Array
    rows: Array  # of ROW


class Stop(NamedTuple):
    """The rows that `split_rows` found, why it stopped, and where the last whole row ends."""

    rows: int
    status: int
    offset: int
    line: int


@twin(lambda text: np.count_nonzero(bare(text) == LINE_FEED))
@kernel
def count_lines(text: Array) -> int:
    total = 0
    for i in range(len(text)):
        total += text[i] == LINE_FEED  # without a branch, the loop is vectorised
    return total


@helper
def _is_blank(byte: int) -> bool:
    return byte == SPACE or byte == TAB


@helper
def _padding(text: Array, at: int, end: int) -> int:
    """Return the bytes of the space, no-break space, zero-width space or byte-order mark at `at`, or 0."""
    if text[at] < _BEYOND_ASCII:
        return 1 if text[at] == SPACE or TAB <= text[at] <= RETURN else 0
    if at + 1 >= end:
        return 0
    code = wide(text[at]) << 8 | text[at + 1]
    if code == _NO_BREAK_SPACE:
        return 2
    if at + 2 >= end:
        return 0
    code = code << 8 | text[at + 2]
    is_typographic = _EN_QUAD <= code <= _ZERO_WIDTH_SPACE or code == _NARROW_SPACE
    return 3 if is_typographic or code == _IDEOGRAPHIC_SPACE or code == _BYTE_ORDER_MARK else 0


@helper
def _is_visible_ascii(byte: int) -> bool:
    return SPACE < byte < _BEYOND_ASCII


@helper
def _trim(text: Array, start: int, end: int) -> tuple[int, int]:
    if start < end and _is_visible_ascii(text[np.uint64(start)]) and _is_visible_ascii(text[np.uint64(end - 1)]):
        return start, end
    while start < end and _padding(text, start, end):
        start += _padding(text, start, end)
    # From the end, a character's size is not known, so each size is tried.
    size = 1
    while size <= min(_WIDEST_SPACE, end - start):
        if _padding(text, end - size, end) == size:
            end -= size
            size = 1
        else:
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
        if text[np.uint64(at)] == LINE_FEED:
            feeds += 1
        at += 1
    return at, feeds


@helper
def _undouble(text: Array, start: int, end: int, quote: int) -> int:
    """Make each doubled quote single, in place, and return the new end."""
    to = start
    while start < end:
        text[to] = text[start]
        start += 2 if text[start] == quote else 1
        to += 1
    return to


@helper
def _past_comment(text: Array, at: int) -> int:
    """Return the end of a line that begins at `at` with "# " or "##", and otherwise `at`."""
    if text[at] == HASH and (text[at + 1] <= SPACE or text[at + 1] == HASH):
        while text[at] != LINE_FEED:
            at += 1
    return at


@helper
def _past_blanks(text: Array, at: int, separator: int) -> int:
    """Pass over spaces and tabs, but not over a tab that is the separator."""
    byte = text[np.uint64(at)]
    while byte <= SPACE and _is_blank(byte) and (separator == SPACE or byte != separator):
        at += 1
        byte = text[np.uint64(at)]
    return at


@helper
def _ends_field(byte: int, separator: int) -> bool:
    other_separator = TAB if separator == SPACE else separator
    return byte == separator or byte == LINE_FEED or byte == other_separator


def _field_end_at_once(text: Array, at: int, separator: int) -> int:
    ends = rb"[\t \n]" if separator == SPACE else rb"[\x%02x\n]" % separator
    return next(re.compile(ends).finditer(bare(text).data, at)).start()


@twin(_field_end_at_once)
@helper
def _field_end(text: Array, at: int, separator: int) -> int:
    while not _ends_field(text[np.uint64(at)], separator):
        at += 1
    return at


def _empty_missing_cells_at_once(slot_of: Array, cells: Array, row: int, fields: int) -> None:
    if fields < len(slot_of):
        slots = bare(slot_of)[fields:]
        bare(cells)[row, slots[slots >= 0]] = 0


@twin(_empty_missing_cells_at_once)
@helper
def _empty_missing_cells(slot_of: Array, cells: Array, row: int, fields: int) -> None:
    for j in range(fields, len(slot_of)):
        if slot_of[j] >= 0:
            cells[row, slot_of[j], 0] = cells[row, slot_of[j], 1] = 0


@kernel
def split_rows(text: Array, syntax: Syntax, out: Split) -> Stop:
    """Split text that ends with a line feed into cells, which are trimmed and unquoted in place.

    Blank rows are passed over. With no room in `out`, this only finds where the last whole row ends.
    """
    separator, quote, skip_comments = syntax
    slot_of, cells, rows = out
    at = line = found = 0
    while at < len(text):
        row_offset, row_line = at, line
        fields = filled = 0
        if skip_comments:
            at = _past_comment(text, at)
        has_field = text[at] != LINE_FEED
        while has_field:
            at = _past_blanks(text, at, separator)
            byte = text[np.uint64(at)]
            if separator == SPACE and byte == LINE_FEED:
                break
            slot = slot_of[fields] if fields < len(slot_of) else -1
            start = end = at

            # A quote that does not close at the field's end is an ordinary character.
            is_quoted = False
            if byte == quote:
                close, feeds = _closing_quote(text, at + 1, quote)
                if close >= len(text):
                    return Stop(found, OPEN_QUOTE, row_offset, row_line)
                after = close + 1 if separator == SPACE else _past_blanks(text, close + 1, separator)
                is_quoted = _ends_field(text[after], separator)
                if is_quoted:
                    start = at + 1
                    end = _undouble(text, start, close, quote) if slot >= 0 else close
                    at = after
                    line += feeds
                elif feeds:  # reading on would swallow rows
                    return Stop(found, STRAY_QUOTE, row_offset, row_line)
            if not is_quoted:
                end = at = _field_end(text, at, separator)

            start, end = _trim(text, start, end)
            if slot >= 0:
                cells[found, slot, 0], cells[found, slot, 1] = start, end
            fields += 1
            if end > start:
                filled = fields
            has_field = text[np.uint64(at)] != LINE_FEED
            if has_field:
                at += 1
        at += 1
        line += 1
        if filled and len(rows):
            row = rows[found]
            row["line"], row["offset"] = row_line, row_offset
            row["fields"], row["filled"] = fields, filled
            _empty_missing_cells(slot_of, cells, found, fields)
            found += 1
    return Stop(found, FINISHED, at, line)


@helper
def _repeats_header(text: Array, at: int, header: Array) -> bool:
    same = 0
    while same < len(header) and at + same < len(text) and text[at + same] == header[same]:
        same += 1
    return len(header) > 0 and same == len(header)


@kernel
def odd_rows(text: Array, rows: Array, least: int, most: int, header: Array) -> Array:
    """Return the rows that have too few or too many fields, begin with # or begin as `header` does."""
    odd = np.empty(len(rows), np.int64)
    found = 0
    for i in range(len(rows)):
        row = rows[i]
        fits = row["fields"] >= least and row["filled"] <= most
        if not fits or text[row["offset"]] == HASH or _repeats_header(text, row["offset"], header):
            odd[found] = i
            found += 1
    return odd[:found]


def _copy_bytes_at_once(text: Array, start: int, size: int, out: Array, row: int) -> None:
    bare(out)[row, :size] = bare(text)[start : start + size]


@twin(_copy_bytes_at_once)
@helper
def _copy_bytes(text: Array, start: int, size: int, out: Array, row: int) -> None:
    for k in range(size):
        out[row, k] = text[np.uint64(start + k)]


@kernel
def pad_cells(text: Array, cells: Array, column: int, out: Array) -> None:
    """Copy one column into the rows of the zeroed byte matrix `out`."""
    for i in range(len(cells)):
        start = cells[i, column, 0]
        _copy_bytes(text, start, min(cells[i, column, 1] - start, out.shape[1]), out, i)


@kernel
def pack_cells(text: Array, cells: Array, column: int) -> tuple[Array, Array]:
    """Return one column as Arrow holds strings: offsets, and bytes end to end."""
    offsets = np.zeros(len(cells) + 1, np.int64)
    for i in range(len(cells)):
        offsets[i + 1] = offsets[i] + cells[i, column, 1] - cells[i, column, 0]
    packed = np.empty(offsets[len(cells)], np.uint8)
    for i in range(len(cells)):
        for k in range(offsets[i + 1] - offsets[i]):
            packed[offsets[i] + k] = text[cells[i, column, 0] + k]
    return offsets, packed


@kernel
def pack_labels(labels: Array) -> tuple[Array, Array]:
    """Return the rows of a byte matrix, less their zero padding, as Arrow holds strings."""
    offsets = np.zeros(len(labels) + 1, np.int64)
    packed = np.empty(labels.size + 1, np.uint8)
    at = 0
    for i in range(len(labels)):
        for k in range(labels.shape[1]):
            packed[at] = labels[i, k]
            at += labels[i, k] != 0  # a branch would be mispredicted at the end of each label
        offsets[i + 1] = at
    return offsets, packed[:at]


@kernel
def write_integers(values: Array, out: Array) -> None:
    """Write each value that is 0 or more in decimal, over its row of the byte matrix `out`."""
    for i in range(len(values)):
        if values[i] >= 0:
            value = np.uint64(values[i])
            digits = 1
            bound = np.uint64(10)
            while value >= bound:
                digits += 1
                bound *= np.uint64(10)
            for k in range(digits, out.shape[1]):
                out[i, k] = 0
            for k in range(digits - 1, -1, -1):
                out[i, k] = np.uint64(_ZERO) + value % np.uint64(10)
                value //= np.uint64(10)


@helper
def _is_digit(labels: Array, i: int, k: int) -> bool:
    return bool(0 <= k < labels.shape[1] and _ZERO <= labels[i, k] <= _NINE)


@helper
def _groups_thousands(labels: Array, i: int, k: int) -> bool:
    """Say whether byte k is a mark between a digit and exactly three more."""
    byte = labels[i, k]
    if not (byte == _COMMA or byte == _FULL_STOP or byte == SPACE or byte == _APOSTROPHE):
        return False
    three_follow = _is_digit(labels, i, k + 1) and _is_digit(labels, i, k + 2) and _is_digit(labels, i, k + 3)
    return three_follow and _is_digit(labels, i, k - 1) and not _is_digit(labels, i, k + 4)


@kernel
def fold_labels(labels: Array) -> Array:
    """Return the rows of a byte matrix in lower case, without a last full stop, the leading zeros of their first
    number, or marks that group thousands."""
    out = np.zeros(labels.shape, np.uint8)
    for i in range(len(labels)):
        size = 0
        number_began = False
        for k in range(labels.shape[1]):
            byte = labels[i, k]
            if byte == _ZERO and not number_began and _is_digit(labels, i, k + 1):
                continue
            if number_began and _groups_thousands(labels, i, k):
                continue
            if _ZERO <= byte <= _NINE:
                number_began = True
            if byte != 0:
                out[i, size] = byte + _TO_LOWER_CASE if _CAPITAL_A <= byte <= _CAPITAL_Z else byte
                size += 1
        if size > 1 and out[i, size - 1] == _FULL_STOP:
            out[i, size - 1] = 0
    return out
