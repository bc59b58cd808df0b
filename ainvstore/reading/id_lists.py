"""A file that lists some animals of a pedigree."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UnknownIdError
from ainvstore.kernels.keys import LONGEST_ID
from ainvstore.options import Id
from ainvstore.paths import PathName, is_path
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.reading.column_roles import animal_column, header_recogniser
from ainvstore.tables.columns import whole
from ainvstore.tables.opening import TableFile, as_table, open_source
from ainvstore.tables.table import Dialect, Table
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_WHOLE_LINES = "\x1f"  # a separator that no ID holds, so that each line is one cell
_recognise = header_recogniser({})


class IdList(NamedTuple):
    ids: Array
    lines: Array


def is_animal(text: str, coded: Coded, space: Workspace) -> bool:
    if len(text.encode()) > LONGEST_ID:
        return False
    return bool(coded.find(labels.encode([text]), space, by_value=True)[0] >= 0)


def _dialect(opened: TableFile, coded: Coded, space: Workspace) -> Dialect:
    """Tell a list of one ID to a line, in which IDs may hold spaces, from a table."""
    if not opened.is_text:
        return Dialect()
    with notes.record(pass_on=False):
        rows = opened.table(Dialect(_WHOLE_LINES, header=False, comments=False), _recognise, 1).sample
    lines = [line for line, *_ in rows]
    marked = [line for line in lines if line.startswith("#")]
    comments = False if any(is_animal(line, coded, space) for line in marked) else None
    first = next((line for line in lines if comments is False or line not in marked), "")
    if is_animal(first, coded, space):
        return Dialect(_WHOLE_LINES, header=False, comments=comments)
    return Dialect() if re.search(r"[\s,;|]", first) else Dialect(_WHOLE_LINES, comments=comments)


def _as_list(opened: TableFile | Table, coded: Coded, space: Workspace) -> Table:
    """Return the table, in which a first row that is an animal of the pedigree is no header."""
    if isinstance(opened, Table):
        return opened
    dialect = _dialect(opened, coded, space)
    table = as_table(opened, dialect, _recognise, 1)
    if table.names is None or opened.is_parquet or _recognise(table.names) > 1:
        return table
    heading = table.names[animal_column(table)]
    if is_animal(heading, coded, space):
        return as_table(opened, replace(dialect, header=False), _recognise, 1)
    if table.width == 1 and not _recognise(table.names):
        notes.warn(f"{table.name}: {heading} is no animal of {coded.name}, and is taken as the list's header")
    return table


def read_ids(path: str | os.PathLike[str], coded: Coded, space: Workspace) -> IdList:
    """Return a file's IDs and their lines: one to a line, or in the animal's column of a table."""
    with open_source(path, space.folder) as opened:
        table = _as_list(opened, coded, space)
        is_one_row = len(table.sample) == 1 and table.width > 1
        if is_one_row and all(is_animal(cell, coded, space) for cell in table.sample[0]):
            notes.warn(f"{table.name} has {table.width} animals in one row, and only one is taken; give each a line")
        batches = [whole(job(), table) for job in table.batches([animal_column(table)], space.chunk)]
    ids = np.concatenate([np.empty(0, "S1"), *(labels.column_labels(batch, 0) for batch in batches)])
    return IdList(ids, np.concatenate([np.empty(0, np.int64), *(batch.lines for batch in batches)]))


def rows_to_keep(coded: Coded, keep: PathName | Iterable[Id], space: Workspace) -> Array:
    if is_path(keep):
        where = str(keep)
        wanted, lines = read_ids(keep, coded, space)
    else:
        where = "the list to keep"
        wanted = labels.encode(cast("Iterable[Id]", keep))
        lines = np.empty(0)
    if not len(wanted):
        raise DataError(f"{where} names no animal")
    rows = coded.find(wanted, space, by_value=True)
    lost = np.flatnonzero(rows < 0)
    if lost.size:
        names = [wanted[k].decode() + (f" (line {lines[k]})" if len(lines) else "") for k in lost[:8]]
        raise UnknownIdError(
            f"{where} names {count(len(lost), 'animal')} not in {coded.name}: {some(names, len(lost))}"
        )
    return rows
