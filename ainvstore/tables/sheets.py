"""Which sheet of a workbook holds the table, where the user has not said."""

from collections.abc import Callable

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.spelling import option
from ainvstore.tables.table import CONVINCING, MISSING_CODES, Recogniser, Table
from ainvstore.wording import some

_ID_COLUMNS = 3  # the first, in one of which a pedigree has its animals
_LONGEST_COVER = 100  # rows


def _has_known_names(table: Table, recognise: Recogniser) -> bool:
    return recognise(table.names or []) >= CONVINCING


def _has_links(table: Table) -> bool:
    """Say whether cells of one of the first columns recur in other rows further right, as parents do."""
    for column in range(min(_ID_COLUMNS, table.width)):
        row_of = {cells[column]: k for k, cells in enumerate(table.sample) if column < len(cells)}
        links = [
            cell
            for k, cells in enumerate(table.sample)
            for cell in cells[column + 1 :]
            if row_of.get(cell, k) != k and cell.lower() not in ("", *MISSING_CODES)
        ]
        if len(links) > 1:
            return True
    return False


def _has_full_rows(table: Table, least: int) -> bool:
    """Say whether most rows have `least` cells or more, of which the first is filled."""
    full = [cells for cells in table.sample if cells[0] and sum(map(bool, cells)) >= least]
    return 2 * len(full) > len(table.sample) or len(table.sample) > _LONGEST_COVER


def _outdoes(table: Table | None, first: Table, recognise: Recogniser) -> bool:
    """A summary may be headed "Line, Male, Female", but has no links."""
    return table is not None and _has_links(table) and recognise(table.names or []) >= recognise(first.names or [])


def _quietly(read: Callable[[str], Table], title: str) -> Table | None:
    try:
        with notes.record(pass_on=False):
            return read(title)
    except DataError:  # such as an empty sheet
        return None


def choose_sheet(name: str, titles: list[str], read: Callable[[str], Table], recognise: Recogniser, least: int) -> str:
    """Return the first sheet, unless that is a cover and a later one has known names or the links of a pedigree."""

    def is_convincing(table: Table | None) -> bool:
        return table is not None and bool(table.sample) and (_has_known_names(table, recognise) or _has_links(table))

    chosen, *others = titles
    if not others:
        return chosen
    first = _quietly(read, chosen)
    better = None
    if not is_convincing(first):
        better = next((title for title in others if is_convincing(_quietly(read, title))), None)
    elif first is not None and not _has_links(first) and len(first.sample) <= _LONGEST_COVER:
        better = next((title for title in others if _outdoes(_quietly(read, title), first, recognise)), None)
    if better is None:
        notes.note(f"{name}: read the first sheet, {chosen}; {option('sheet')} chooses another ({some(others)})")
        return chosen
    may_be_the_table = first is not None and first.names is None and _has_full_rows(first, least)
    if may_be_the_table or is_convincing(first):
        notes.warn(
            f"{name}: read the first sheet, {chosen}, though {better} looks more like the table. "
            f"Settle it with {option('sheet', chosen)} or {option('sheet', better)}"
        )
        return chosen
    notes.note(
        f"{name}: read the sheet {better}, since the first, {chosen}, "
        f"holds no such table; {option('sheet')} chooses another"
    )
    return better
