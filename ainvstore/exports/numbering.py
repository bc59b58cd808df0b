"""Reading the user's own numbers for the levels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.exports.renadd_groups import Renadd, number_groups
from ainvstore.kernels import bits, keys
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import MOST_ANIMALS, Coded
from ainvstore.reading.column_roles import header_recogniser, is_renadd
from ainvstore.spelling import option
from ainvstore.tables.columns import plain_name, recogniser, whole
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Batch, Dialect, Table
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
_RENADD_PARENTS = {"sire": 1, "dam": 2}


class _Part(NamedTuple):
    ids: Vector
    numbers: Vector
    parents: dict[str, Vector]  # by role, from a renadd file


def are_ids(numbering: object) -> bool:
    """Say whether the IDs themselves are to be the numbers."""
    return isinstance(numbering, str) and numbering == "ids"


def read_numbering(source: object, levels: Vector, pedigree: Coded | None, space: Workspace) -> Array:
    """Return each level's number, from 1. `source` is "ids", a table, or a dict from ID to number.

    `pedigree` is given if the levels are its rows. Its groups are then looked for among a renadd file's parents.
    """
    numbers = space.table(len(levels), np.int32, of=4)
    if are_ids(source):
        space.fill(numbers, lambda low, high: _ids_as_numbers(levels[low:high]))
    else:
        _fill_from_table(numbers, source, levels, pedigree, space)
    _refuse_shared_numbers(numbers, levels)
    return numbers


def _integers(texts: Array) -> Array:
    """Return the whole number that each text spells, or −1."""
    values = labels.keys_of(texts)
    values = np.where(values >= keys.REWRITTEN, values - keys.REWRITTEN, values)  # 3.0 will do for 3
    return np.where((values >= 0) & (values <= MOST_ANIMALS), values, -1).astype(np.int32)


def _no_number(text: bytes, least: int) -> str:
    return f"{text.decode()!r}, which is no whole number from {least} to {MOST_ANIMALS:,}"


def _ids_as_numbers(ids: Array) -> Array:
    numbers = _integers(ids)
    wrong = ids[numbers < 1]
    if wrong.size:
        raise DataError(f"{option('numbering', 'ids')} meets the ID {_no_number(wrong[0], least=1)}")
    return numbers


def _column_of_numbers(table: Table, batch: Batch, column: int, noun: str, least: int) -> Array:
    texts = labels.column_labels(batch, column)
    numbers = _integers(texts)
    wrong = np.flatnonzero(numbers < least)
    if wrong.size:
        place = table.place(int(batch.lines[wrong[0]]))
        raise DataError(f"{place} has the {noun} {_no_number(texts[wrong[0]], least)}")
    return numbers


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


def _read_parts(table: Table, parent_columns: Mapping[str, int], space: Workspace) -> list[_Part]:
    columns = _find_columns(table)
    parts = []
    for job in table.batches([*columns, *parent_columns.values()], space.chunk):
        batch = whole(job(), table)
        ids = labels.column_labels(batch, 0)
        numbers = _column_of_numbers(table, batch, 1, "number", least=1)
        parents = {
            role: space.save(_column_of_numbers(table, batch, column, role, least=0))
            for column, role in enumerate(parent_columns, start=len(columns))
        }
        parts.append(_Part(space.save(ids), space.save(numbers), parents))
    return parts


def _recognise_header(cells: Sequence[str]) -> int:
    return header_recogniser({})(cells) + recogniser(_NUMBER_NAMES)(cells)


def _fill_from_table(numbers: Array, source: object, levels: Vector, pedigree: Coded | None, space: Workspace) -> None:
    if isinstance(source, Mapping) and all(np.isscalar(value) for value in source.values()):
        source = {"id": list(source), "number": list(source.values())}
    with open_table(source, Dialect(), _recognise_header, least=2, scratch=space.folder) as table:
        parent_columns = _RENADD_PARENTS if pedigree is not None and is_renadd(table) else {}
        parts = _read_parts(table, parent_columns, space)
    parents = {role: space.table(len(levels), np.int32, of=4) for role in parent_columns}

    totals = np.r_[0, np.cumsum([len(part.ids) for part in parts])]
    for low, high in batches(totals, _CHUNKS_AT_ONCE * space.chunk):
        ids = np.concatenate([part.ids[:] for part in parts[low:high]])
        given = np.concatenate([part.numbers[:] for part in parts[low:high]])
        rows = labels.find_rows(levels, ids, space, by_value=True)
        in_store = rows >= 0
        _assign(numbers, rows[in_store], given[in_store], ids[in_store], table.name)
        for role, by_row in parents.items():
            by_row[rows[in_store]] = np.concatenate([part.parents[role][:] for part in parts[low:high]])[in_store]

    if pedigree is not None and parents:
        # An animal that the file lacks would look like one that it puts in no group.
        first_animal = pedigree.structure.first_animal
        _refuse_unnumbered(numbers, levels, table.name, space, first_animal)
        last_animal = max(int(part.numbers[:].max(initial=0)) for part in parts)
        number_groups(numbers, pedigree, Renadd(table.name, last_animal, parents), space)
    else:
        _refuse_unnumbered(numbers, levels, table.name, space)


def _assign(numbers: Array, rows: Array, given: Array, ids: Array, where: str) -> None:
    earlier = numbers[rows]
    numbers[rows] = given
    differs_here = numbers[rows] != given
    differs_from_earlier = (earlier > 0) & (earlier != given)
    repeated = ids[differs_here | differs_from_earlier]
    if repeated.size:
        raise DataError(f"{where} gives {repeated[0].decode()} more than one number")


def _names(levels: Vector, rows: Array) -> list[str]:
    return [levels[row : row + 1][0].decode() for row in rows]


def _refuse_unnumbered(numbers: Array, levels: Vector, where: str, space: Workspace, first: int = 0) -> None:
    lost = sum(int(np.count_nonzero(part == 0)) for _, part in chunks(numbers[first:], space.chunk))
    if lost:
        names = _names(levels, first + np.flatnonzero(numbers[first:] == 0)[:_LEVELS_SHOWN])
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
