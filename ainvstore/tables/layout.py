"""Finding a text table's separator, header and first row from its opening lines."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.kernels.text import split_rows
from ainvstore.tables.table import MISSING_CODES, Dialect, Recogniser
from ainvstore.wording import count

_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_SAMPLE = 300  # rows
_MOST_TITLES = 100
_MOST_COLUMNS = 4096


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return max((k + 1 for k, cell in enumerate(self.cells) if cell), default=0)


@dataclass
class Layout:
    separator: str
    quote: str
    names: list[str] | None
    width: int
    header_line: int  # 0 without a header
    first_line: int  # nothing before it is data
    sample: list[list[str]]
    comments: bool | None = None  # None: a full row that begins with # is ambiguous


def _split(lines: list[bytes], numbers: list[int], separator: str, quote: str) -> list[Row]:
    """Split each line by itself, so that a quote in a title spoils nothing else."""
    rows, slots = [], np.arange(_MOST_COLUMNS)
    cells, found = np.zeros((1, _MOST_COLUMNS, 2), np.int32), np.zeros((1, 4), np.int32)
    for number, line in zip(numbers, lines, strict=True):
        text = bytearray(line + b"\n")
        wanted = slots[: len(line) + 1]
        if split_rows(np.frombuffer(text, np.uint8), ord(separator), ord(quote), False, wanted, cells, found)[0]:
            rows.append(Row(number, [text[a:b].decode() for a, b in cells[0, : found[0, 1]].tolist()]))
    return rows


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#")


def _fits(row: Row, width: int, separator: str) -> bool:
    return len(row.cells) == width if separator == " " else row.filled <= width <= len(row.cells)


def _is_foreign(row: Row, rest: list[Row]) -> bool:
    """Say whether a row has words, and no ID or unknown code in common with the rows below it."""
    words = {cell for cell in row.cells if cell}
    shared = any(cell.lower() in MISSING_CODES and cell.isalnum() for cell in words) or any(
        not cell.isdigit() or cell == row.cells[0] for other in rest for cell in words.intersection(other.cells)
    )
    return not shared and any(not re.search(r"\d", cell) or " " in cell for cell in words)


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _with_header(rows: list[Row], at: int, separator: str, quote: str) -> Layout:
    names = [rows[at].cells[0].lstrip("# "), *rows[at].cells[1:]]
    data = rows[at + 1 :]
    usual = _usual_width([row for row in data if not _is_comment(row)] or data)
    if separator == " " and rows[at].cells[0] == "#":
        names.pop(0)
    if separator == " " and len(names) > usual:  # "Sire ID" is one name
        names = re.sub(r"(?i)\0(id|no\.?|nr\.?|number|name|date|year)(?=\0|$)", r" \1", "\0".join(names)).split("\0")
    while len(names) > 1 and not names[-1] and all(row.filled < len(names) for row in data):
        names.pop()
    firsts = [row.cells[0] for row in data]
    longer = usual == len(names) + 1 and any(row.filled == usual for row in data)
    if longer and len(set(firsts)) == len(firsts) and all(len(row.cells) == usual for row in data):
        # R's write.table gives its row names no heading. So would a file that has lost its last heading.
        # So the first column counts as row names only if the second could be the IDs.
        ids_follow = len({row.cells[1] for row in data}) == len(data)
        row_names = all(cell.isdigit() for cell in firsts) or firsts == [row.cells[1] for row in data]
        if len(names) == 2 or (ids_follow and row_names):
            names.insert(0, "")
    return Layout(separator, quote, names, len(names), rows[at].line, rows[at].line + 1, [row.cells for row in data])


def _without_header(rows: list[Row], separator: str, quote: str, header: bool | None, least: int) -> Layout:
    width = _usual_width(rows)
    if separator != " ":
        width = min(width, max([least, *(row.filled for row in rows if len(row.cells) == width)]))
    numbered = [all(re.search(r"\d", cell) for cell in row.cells[:1]) for row in rows]
    at = 0
    while at < min(len(rows) - 1, _MOST_TITLES) and _is_foreign(rows[at], rows[at + 1 :]):
        row, unlike = rows[at], not any(re.search(r"\d", cell) for cell in rows[at].cells[:3])
        unlike = unlike and all(numbered[max(at + 1, min(len(rows) - 1, 3)) :])
        sentence = " " in row.cells[0] and not any(" " in other.cells[0] for other in rows[at + 3 :] or rows[-1:])
        if _fits(row, width, separator) and not (width > 1 and row.filled == 1 and (unlike or sentence)):
            if header or (header is None and unlike and all(row.cells[1:least])):
                return _with_header(rows, at, separator, quote)
            break
        at += 1
    if header:
        return _with_header(rows, at, separator, quote)
    return Layout(separator, quote, None, width, 0, rows[at].line, [row.cells for row in rows[at:]])


def _find_header(rows: list[Row], plain: list[Row], separator: str, recognise: Recogniser) -> tuple[int, int]:
    """Return the score and the place of the row most like a header; `plain` is the rows less their comments."""
    width, last = _usual_width(plain), plain[: _MOST_TITLES + 1][-1].line
    best, found, animals = (0, False, False), (0, 0), set[str]()
    for at, row in enumerate(row for row in rows if row.line <= last):
        score = recognise([cell.lstrip("#") for cell in row.cells])
        prose = _is_comment(row) and len(row.cells) > width + 1
        # Below the first row, an animal may be called Mother, or be the calf of "bull" and "cow".
        if score and not prose and (row is plain[0] or (score > 1 and animals.isdisjoint(row.cells[1:3]))):
            rank = (min(score, 2), not _is_comment(row), _fits(row, width, separator))
            best, found = (rank, (score, at)) if rank > best else (best, found)
        if row.cells[0] and _fits(row, width, separator):
            animals.add(row.cells[0])
    return found


def _separators(dialect: Dialect) -> list[str]:
    if dialect.separator is None:
        return list(_SEPARATORS.values())
    separator = {**_SEPARATORS, "\\t": "\t"}.get(dialect.separator, dialect.separator)
    if len(separator.encode()) != 1 or separator in '"\n\r':
        raise UsageError(f"the separator must be one character or one of {', '.join(_SEPARATORS)}, not {separator!r}")
    return [separator]


def find_layout(opening: bytes, name: str, dialect: Dialect, recognise: Recogniser, least: int) -> Layout:
    """Choose the separator that shows most known names and fits most rows. A table has `least` columns or more."""
    found = [(k + 1, line) for k, line in enumerate(opening.split(b"\n")) if line.strip()]
    marked = [item for item in found if item[1].startswith(b"#")]
    found = sorted([item for item in found if not item[1].startswith(b"#")][:_SAMPLE] + marked[:_SAMPLE])
    numbers, lines = [item[0] for item in found], [item[1] for item in found]
    single = sum(bool(re.match(rb"\s*'[^']*'[,;|\s]", line)) for line in lines)
    quote = "'" if 2 * single > len(lines) and b'"' not in opening else '"'
    best: tuple[tuple[bool, int, float], Layout, list[Row]] | None = None
    for separator in _separators(dialect):
        if separator != " " and dialect.separator is None and separator.encode() not in opening:
            continue
        rows = _split(lines, numbers, separator, quote)
        plain = [row for row in rows if not _is_comment(row)]
        if dialect.comments is False or not plain:
            plain = rows if dialect.comments is False else [row for row in rows if re.match(r"#[^#\s]", row.cells[0])]
        if not plain:
            continue
        width = _usual_width(plain)
        score, at = (0, 0) if dialect.header is False else _find_header(rows, plain, separator, recognise)
        if score > 1 or (score and _is_foreign(rows[at], rows[at + 1 :]) and len(rows[at].cells) >= width - 1):
            layout = _with_header(rows, at, separator, quote)
        else:
            layout, score = _without_header(plain, separator, quote, dialect.header, least), 0
        data = [row for row in plain if row.line >= layout.first_line]
        fit = sum(_fits(row, layout.width, separator) for row in data) / len(data) if data else float(score > 0)
        rank = (layout.width >= least, score, fit)
        if best is None or rank > best[0]:
            best = rank, layout, rows
    if best is None:
        raise DataError(f"{name} is empty")
    return _finish(best[1], best[2], name, dialect)


def _finish(layout: Layout, rows: list[Row], name: str, dialect: Dialect) -> Layout:
    """Settle what # means in this file, and say which lines are passed over."""
    data = [row for row in rows if row.line >= layout.first_line]
    names_them = any(re.match(r"#[^#\s]", cell) and cell.lower() != "#n/a" for row in data for cell in row.cells[1:3])
    if dialect.comments is None and names_them and layout.names is None:
        layout.first_line = min(
            [layout.first_line, *(r.line for r in rows if _fits(r, layout.width, layout.separator))]
        )
    layout.comments = False if dialect.comments is None and names_them else dialect.comments
    layout.sample = [cells for cells in layout.sample if layout.comments is False or not cells[0].startswith("#")]
    top = layout.header_line or layout.first_line
    titles = [row for row in rows if row.line < top and not _is_comment(row)]
    if titles:
        certain = layout.names is not None and not any(
            _fits(row, layout.width, layout.separator) and not _is_foreign(row, data) for row in titles
        )
        text = f"{name}: passed over {count(len(titles), 'line')} above the table, from line {titles[0].line}"
        notes.say("note" if certain else "warning", f"{text} ({' '.join(titles[0].cells).strip()[:60]})")
    return layout
