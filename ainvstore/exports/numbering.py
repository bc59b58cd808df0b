"""Reading the user's own numbers for the levels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.kernels import bits, keys
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import MOST_ANIMALS
from ainvstore.reading.column_roles import header_recogniser, is_renadd
from ainvstore.spelling import option
from ainvstore.tables.columns import plain_name, recogniser, whole
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect, Table
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.spill import batches
from ainvstore.workspace.vectors import Array, Vector, chunks

_NUMBER_NAMES = ("number", "code", "level", "no", "nr", "num", "newid", "renum")
_CHUNKS_AT_ONCE = 16  # of IDs that are looked up together, since each look-up reads all the levels
_LEVELS_SHOWN = 5


class _Columns(NamedTuple):
    id: int
    number: int


_RENADD_COLUMNS = _Columns(id=9, number=0)


class _Part(NamedTuple):
    ids: Vector
    numbers: Vector


def are_ids(numbering: object) -> bool:
    """Say whether the IDs themselves are to be the numbers."""
    return isinstance(numbering, str) and numbering == "ids"


def read_numbering(source: object, levels: Vector, space: Workspace) -> Array:
    """Return each level's number, from 1. `source` is "ids", a table, or a dict from ID to number."""
    numbers = space.table(len(levels), np.int32, of=4)
    if are_ids(source):
        space.fill(numbers, lambda low, high: _integers(levels[low:high], f"{option('numbering', 'ids')} meets the ID"))
    else:
        _fill_from_table(numbers, source, levels, space)
    _refuse_shared_numbers(numbers, levels)
    return numbers


def _integers(texts: Array, where: str) -> Array:
    values = labels.keys_of(texts)
    values = np.where(values >= keys.REWRITTEN, values - keys.REWRITTEN, values)  # 3.0 will do for 3
    wrong = texts[(values < 1) | (values > MOST_ANIMALS)]
    if wrong.size:
        raise DataError(f"{where} {wrong[0].decode()!r}, which is no whole number from 1 to {MOST_ANIMALS:,}")
    return values.astype(np.int32)


def _find_columns(table: Table) -> _Columns:
    if is_renadd(table):
        return _RENADD_COLUMNS
    if table.width != 2:
        raise DataError(f"{table.name} must have two columns, an ID and its number, or be a RENUMF90 pedigree")
    if table.names is None:
        notes.note(f"{table.name} (no header): ID = column 1, number = column 2")
        return _Columns(id=0, number=1)
    first, second = map(plain_name, table.names)
    if first in _NUMBER_NAMES and second not in _NUMBER_NAMES:
        return _Columns(id=1, number=0)
    return _Columns(id=0, number=1)


def _read_parts(table: Table, space: Workspace) -> list[_Part]:
    parts = []
    for job in table.batches(_find_columns(table), space.chunk):
        batch = whole(job(), table)
        ids = labels.column_labels(batch, 0)
        numbers = _integers(labels.column_labels(batch, 1), f"{table.name} has the number")
        parts.append(_Part(space.save(ids), space.save(numbers)))
    return parts


def _fill_from_table(numbers: Array, source: object, levels: Vector, space: Workspace) -> None:
    if isinstance(source, Mapping) and all(np.isscalar(value) for value in source.values()):
        source = {"id": list(source), "number": list(source.values())}
    pedigree_names, number_names = header_recogniser({}), recogniser(_NUMBER_NAMES)

    def recognise(cells: Sequence[str]) -> int:
        return pedigree_names(cells) + number_names(cells)

    with open_table(source, Dialect(), recognise, least=2, scratch=space.folder) as table:
        parts = _read_parts(table, space)
    totals = np.r_[0, np.cumsum([len(part.ids) for part in parts])]
    for low, high in batches(totals, _CHUNKS_AT_ONCE * space.chunk):
        ids = np.concatenate([part.ids[:] for part in parts[low:high]])
        given = np.concatenate([part.numbers[:] for part in parts[low:high]])
        rows = labels.find_rows(levels, ids, space, by_value=True)
        in_store = rows >= 0
        ids, given, rows = ids[in_store], given[in_store], rows[in_store]
        earlier = numbers[rows]
        numbers[rows] = given
        differs_here = numbers[rows] != given
        differs_from_earlier = (earlier > 0) & (earlier != given)
        repeated = ids[differs_here | differs_from_earlier]
        if repeated.size:
            raise DataError(f"{table.name} gives {repeated[0].decode()} more than one number")
    _refuse_unnumbered(numbers, levels, table.name, space)


def _names(levels: Vector, rows: Array) -> list[str]:
    return [levels[row : row + 1][0].decode() for row in rows]


def _refuse_unnumbered(numbers: Array, levels: Vector, where: str, space: Workspace) -> None:
    lost = sum(int(np.count_nonzero(part == 0)) for _, part in chunks(numbers, space.chunk))
    if lost:
        names = _names(levels, np.flatnonzero(numbers == 0)[:_LEVELS_SHOWN])
        raise DataError(f"{where} has no number for {count(lost, 'level')} of the store: {some(names, lost)}")


def _refuse_shared_numbers(numbers: Array, levels: Vector) -> None:
    taken = bits.empty_set(int(numbers.max()))
    bits.add_all(taken, numbers)
    distinct = bits.ranks(taken)[-1]
    if distinct < len(numbers):
        ordered = np.sort(numbers)
        shared = ordered[np.argmax(np.diff(ordered) == 0)]
        first, second = _names(levels, np.flatnonzero(numbers == shared)[:2])
        raise DataError(f"the numbering gives {shared} to both {first} and {second}")
