"""The user's own numbers for the levels, and the inverse in that order."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.effects.assembler import bucket_shift
from ainvstore.errors import DataError
from ainvstore.kernels import assembly, bits, keys
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import MOST_ANIMALS
from ainvstore.reading.column_roles import header_recogniser, is_renadd
from ainvstore.spelling import option
from ainvstore.tables.columns import plain_name, recogniser, whole
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect, Table
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr, Rows, row_blocks
from ainvstore.workspace.spill import batches
from ainvstore.workspace.vectors import Array, Vector, chunks, spans

_NUMBER_NAMES = ("number", "code", "level", "no", "nr", "num", "newid", "renum")


def _integers(texts: Array, where: str) -> Array:
    values = labels.keys_of(texts)
    values = np.where(values >= keys.REWRITTEN, values - keys.REWRITTEN, values)
    for k in np.flatnonzero((values < 1) | (values > MOST_ANIMALS)):
        raise DataError(f"{where} {texts[k].decode()!r}, which is no whole number from 1 to {MOST_ANIMALS:,}")
    return values.astype(np.int32)


def _columns(table: Table) -> list[int]:
    """Return the columns of the ID and of its number."""
    if is_renadd(table):
        return [9, 0]
    if table.width != 2:
        raise DataError(f"{table.name} must have two columns, an ID and its number, or be a RENUMF90 pedigree")
    if table.names is None:
        notes.note(f"{table.name} (no header): ID = column 1, number = column 2")
    return (
        [1, 0]
        if table.names
        and plain_name(table.names[0]) in _NUMBER_NAMES
        and plain_name(table.names[1]) not in _NUMBER_NAMES
        else [0, 1]
    )


def _from_table(source: Any, levels: Vector, numbers: Array, space: Workspace) -> None:
    if isinstance(source, Mapping) and all(np.isscalar(value) for value in source.values()):
        source = {"id": list(source), "number": list(source.values())}
    known, named = header_recogniser({}), recogniser(_NUMBER_NAMES)
    with open_table(source, Dialect(), lambda cells: known(cells) + named(cells), 2, space.folder) as table:
        parts = []
        for job in table.batches(_columns(table), space.chunk):
            batch = whole(job(), table)
            parts.append(
                (
                    space.save(labels.column_labels(batch, 0)),
                    space.save(_integers(labels.column_labels(batch, 1), f"{table.name} has the number")),
                )
            )
    sizes = np.r_[0, np.cumsum([len(ids) for ids, _ in parts])]
    for low, high in batches(sizes, 16 * space.chunk):
        ids, given = (np.concatenate([part[k][:] for part in parts[low:high]]) for k in (0, 1))
        rows = labels.find_rows(levels, ids, space, by_value=True)
        ids, given, rows = ids[rows >= 0], given[rows >= 0], rows[rows >= 0]
        before = numbers[rows]
        numbers[rows] = given
        for k in np.flatnonzero((numbers[rows] != given) | ((before > 0) & (before != given))):
            raise DataError(f"{table.name} gives {ids[k].decode()} more than one number")
    lost = sum(int(np.count_nonzero(part == 0)) for _, part in chunks(numbers, space.chunk))
    if lost:
        names = [levels[row : row + 1][0].decode() for row in np.flatnonzero(numbers == 0)[:5]]
        raise DataError(f"{table.name} has no number for {count(lost, 'level')} of the store: {some(names, lost)}")


def read_numbering(source: Any, levels: Vector, space: Workspace) -> Array:
    """Return each level's number, from 1. `source` is "ids", where the IDs are the numbers, or a table."""
    numbers = space.table(len(levels), np.int32, of=4)
    if isinstance(source, str) and source == "ids":
        space.fill(numbers, lambda low, high: _integers(levels[low:high], f"{option('numbering', 'ids')} meets the ID"))
    else:
        _from_table(source, levels, numbers, space)
    taken = bits.empty_set(int(numbers.max()))
    bits.add_all(taken, numbers)
    if bits.ranks(taken)[-1] < len(numbers):
        ordered = np.sort(numbers)
        twice = ordered[np.argmax(np.diff(ordered) == 0)]
        names = [levels[row : row + 1][0].decode() for row in np.flatnonzero(numbers == twice)[:2]]
        raise DataError(f"the numbering gives {twice} to both {names[0]} and {names[1]}")
    return numbers


def cells_of(low: int, rows: Rows) -> tuple[Array, Array, Array]:
    """Return the row, column and value of each cell."""
    return np.repeat(np.arange(low, low + len(rows.offsets) - 1, dtype=np.int32), np.diff(rows.offsets)), *rows[1:]


def renumbered(inverse: Csr, numbers: Array | None, mirrored: bool, space: Workspace) -> Iterator[tuple[int, Rows]]:
    """Yield (first row, block) of the lower triangle, or of the whole matrix if `mirrored`, in the new order."""
    if numbers is None and not mirrored:
        yield from ((low, inverse.rows(low, high)) for low, high in row_blocks(inverse, space))
        return
    from scipy import sparse

    size = len(inverse.offsets) - 1 if numbers is None else int(numbers.max())
    shift = bucket_shift(size, space)
    buckets = len(spans(size, 1 << shift))
    spill = space.spill(assembly.CELL, buckets)

    def deal(span: tuple[int, int]) -> tuple[Array, Array]:
        i, j, values = cells_of(span[0], inverse.rows(*span))
        if numbers is not None:
            i, j = numbers[i] - 1, numbers[j] - 1
            i, j = np.maximum(i, j), np.minimum(i, j)
        again = (i != j) & mirrored
        cells = np.empty(len(i) + np.count_nonzero(again), assembly.CELL)
        cells["row"], cells["column"], cells["value"] = (
            np.r_[i, j[again]],
            np.r_[j, i[again]],
            np.r_[values, values[again]],
        )
        order, starts = bits.group_by(cells["row"] >> shift, buckets)
        return cells[order], starts

    space.run("renumbering", deal, row_blocks(inverse, space), lambda got: spill.add(*got))
    for first, last in batches(spill.totals() + (np.arange(buckets + 1) << shift), 2 * space.chunk):
        cells, low = spill.read(first, last), first << shift
        shape = (min(last << shift, size) - low, size)
        yield (
            low,
            Rows.of(sparse.csr_array((cells["value"].copy(), (cells["row"] - low, cells["column"].copy())), shape)),
        )
