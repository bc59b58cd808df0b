"""Finding a text table's separator, header and first row from its opening lines."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.tables.first_rows import Line, Row, is_foreign, sample_lines, split_lines, usual_width
from ainvstore.tables.header import column_names, header_by_names, rows_below, top_by_shape
from ainvstore.tables.table import Dialect, Recogniser
from ainvstore.wording import count

#: Of two that read a file equally well, the earlier is taken.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_HASH_ID = re.compile(r"#[^#\s]")  # such as #12, unlike "# a comment" and "## a comment"
_SINGLE_QUOTED_CELL = re.compile(rb"\s*'[^']*'[,;|\s]")
_TITLE_SHOWN = 60  # characters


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


class _Rank(NamedTuple):
    """How well a separator reads a file. An earlier field decides before a later one."""

    has_enough_columns: bool
    most_rows_fit: bool  # "sire name" between tabs is one name, though it shows a known one between spaces
    header_score: int
    share_that_fits: float


class _Trial(NamedTuple):
    """The opening lines as one separator reads them."""

    rows: list[Row]
    layout: Layout
    rank: _Rank


def find_layout(opening: bytes, name: str, dialect: Dialect, recognise: Recogniser, least: int) -> Layout:
    """Choose the separator that shows most known names and fits most rows. A table has `least` columns or more."""
    lines = sample_lines(opening)
    quote = _choose_quote(lines, opening)
    trials = []
    for separator in _possible_separators(dialect, opening):
        trial = _try_rows(split_lines(lines, separator, quote), quote, dialect, recognise, least)
        if trial is not None:
            trials.append(trial)
    if not trials:
        raise DataError(f"{name} is empty")
    best = max(trials, key=lambda trial: trial.rank)
    data = [row for row in best.rows if row.line >= best.layout.first_line]
    _settle_comments(best.layout, best.rows, data, dialect.comments)
    _report_titles(best.layout, best.rows, data, name)
    return best.layout


def _choose_quote(lines: list[Line], opening: bytes) -> str:
    """Take single quotes only where most lines begin with them, since an apostrophe may be part of a name."""
    single_quoted = [line for line in lines if _SINGLE_QUOTED_CELL.match(line.text)]
    if len(single_quoted) > len(lines) / 2 and b'"' not in opening:
        return "'"
    return '"'


def _possible_separators(dialect: Dialect, opening: bytes) -> list[str]:
    if dialect.separator is None:
        # The space is always tried, so that a file of one column is read too.
        return [mark for mark in _SEPARATORS.values() if mark == " " or mark.encode() in opening]
    separator = {**_SEPARATORS, "\\t": "\t"}.get(dialect.separator, dialect.separator)
    if len(separator.encode()) != 1 or separator in '"\n\r':
        raise UsageError(f"the separator must be one character or one of {', '.join(_SEPARATORS)}, not {separator!r}")
    return [separator]


def _without_comments(rows: list[Row], comments: bool | None) -> list[Row]:
    """Where every row begins with #, those that may begin with an ID are kept."""
    if comments is False:
        return rows
    return [row for row in rows if not row.is_comment] or [row for row in rows if _HASH_ID.match(row.cells[0])]


def _try_rows(rows: list[Row], quote: str, dialect: Dialect, recognise: Recogniser, least: int) -> _Trial | None:
    """Lay out the rows that one separator gave, and rank the result. Return None if they hold no table."""
    uncommented = _without_comments(rows, dialect.comments)
    if not uncommented:
        return None
    header = None if dialect.header is False else header_by_names(rows, uncommented, recognise)
    if header is None:
        layout = _without_known_names(uncommented, quote, dialect.header, least)
        score = 0
    else:
        layout = _with_header(header.row, rows, quote)
        score = header.score
    data = [row for row in uncommented if row.line >= layout.first_line]
    if data:
        share_that_fits = len([row for row in data if row.fits(layout.width)]) / len(data)
    else:
        share_that_fits = 0.0 if header is None else 1.0
    return _Trial(rows, layout, _Rank(layout.width >= least, share_that_fits > 0.5, score, share_that_fits))


def _with_header(header: Row, rows: list[Row], quote: str) -> Layout:
    data = rows_below(header, rows)
    names = column_names(header, data)
    return Layout(
        separator=header.separator,
        quote=quote,
        names=names,
        width=len(names),
        header_line=header.line,
        first_line=header.line + 1,
        sample=[row.cells for row in data],
    )


def _width_of_data(rows: list[Row], least: int) -> int:
    """Return the usual width, less any last columns that are always empty and not needed."""
    width = usual_width(rows)
    if rows[0].separator == " ":
        return width
    filled = max(row.filled for row in rows if len(row.cells) == width)
    return min(width, max(least, filled))


def _without_known_names(rows: list[Row], quote: str, header: bool | None, least: int) -> Layout:
    width = _width_of_data(rows, least)
    top = top_by_shape(rows, width, header, least)
    if top.is_header:
        return _with_header(top.row, rows, quote)
    return Layout(
        separator=top.row.separator,
        quote=quote,
        names=None,
        width=width,
        header_line=0,
        first_line=top.row.line,
        sample=[row.cells for row in rows if row.line >= top.row.line],
    )


def _has_hash_parents(data: list[Row]) -> bool:
    return any(_HASH_ID.match(cell) and cell.lower() != "#n/a" for row in data for cell in row.parents)


def _settle_comments(layout: Layout, rows: list[Row], data: list[Row], comments: bool | None) -> None:
    """Decide what # means at the start of a row. If a parent is called #12, it begins an ID."""
    layout.comments = comments
    if comments is None and _has_hash_parents(data):
        layout.comments = False
        if layout.names is None:  # the first animals may have been taken for comments
            fitting_lines = [row.line for row in rows if row.fits(layout.width)]
            layout.first_line = min([layout.first_line, *fitting_lines])
    if layout.comments is not False:
        layout.sample = [cells for cells in layout.sample if not cells[0].startswith("#")]


def _report_titles(layout: Layout, rows: list[Row], data: list[Row], name: str) -> None:
    """Say which lines are passed over, with a warning if they may be data."""
    top_line = layout.header_line or layout.first_line
    titles = [row for row in rows if row.line < top_line and not row.is_comment]
    if not titles:
        return
    may_be_data = layout.names is None or any(row.fits(layout.width) and not is_foreign(row, data) for row in titles)
    shown = " ".join(titles[0].cells).strip()[:_TITLE_SHOWN]
    notes.say(
        "warning" if may_be_data else "note",
        f"{name}: passed over {count(len(titles), 'line')} above the table, from line {titles[0].line} ({shown})",
    )
