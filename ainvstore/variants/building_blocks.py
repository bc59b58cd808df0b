"""What several variants need: rows that are no animals, filling in unknown parents, rules for F, entries of B."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ainvstore.coancestry.lineage import Lineage
from ainvstore.errors import DataError
from ainvstore.pedigree.coded import Coded, keep_rows
from ainvstore.pedigree.structure import candidates
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Vector


def refuse_parents(coded: Coded, rows: Array, what: str) -> None:
    known = (np.asarray(coded["sire"])[rows] >= 0) | (np.asarray(coded["dam"])[rows] >= 0)
    with_parents = rows[known | np.isin(rows, coded.structure.paternity["animal"])]
    if with_parents.size:
        raise DataError(f"{coded.name}: {coded.describe(with_parents[0])} is {what}, so it cannot have a parent")


def to_front(coded: Coded, rows: Array, space: Workspace, dropped: Array | None = None) -> Coded:
    """Make `rows` the first rows, and drop the rows `dropped`. Those that were added parents count as such no more."""
    is_dropped = np.zeros(len(coded), bool)
    if dropped is not None:
        is_dropped[dropped] = True
    first, leaving = coded.structure.first_animal, np.r_[rows, np.flatnonzero(is_dropped)]
    added = coded.added - np.count_nonzero((leaving >= first) & (leaving < first + coded.added))
    return replace(keep_rows(coded, is_dropped, space, rows), added=int(added))


def _is_unknown(coded: Coded, role: str, low: int, high: int) -> Array:
    """Flag the animals whose sire or dam is wholly unknown. One with candidate sires is not."""
    rows = np.arange(low, high)
    unknown: Array = (coded[role][low:high] < 0) & (rows >= coded.structure.first_animal)
    if role == "sire":
        unknown &= ~np.isin(rows, coded.structure.paternity["animal"])
    return unknown


def lacking_a_parent(coded: Coded, space: Workspace) -> Iterator[Array]:
    """Yield, a chunk at a time, the rows of the animals with an unknown parent or some chance of one."""
    doubtful, _ = coded.structure.unknown_shares()
    for low, high in space.spans(len(coded)):
        rows = np.arange(low, high)
        unknown = _is_unknown(coded, "sire", low, high) | _is_unknown(coded, "dam", low, high)
        yield rows[unknown | np.isin(rows, doubtful)]


def count_lacking(coded: Coded, space: Workspace) -> int:
    return sum(len(rows) for rows in lacking_a_parent(coded, space))


def replace_unknown(coded: Coded, parent_of: Callable[[Array], Array], space: Workspace) -> Coded:
    """Replace the unknown parents of some rows by parent_of(rows)."""

    def filled(role: str) -> Vector:
        def make(low: int, high: int) -> Array:
            parents = coded[role][low:high].copy()
            unknown = np.flatnonzero(_is_unknown(coded, role, low, high))
            parents[unknown] = parent_of(low + unknown)
            return parents

        return space.fill(space.vector(len(coded), np.int32), make)

    known = coded.structure.paternity
    doubtful, shares = coded.structure.unknown_shares()
    paternity = candidates(
        np.r_[known["animal"], doubtful], np.r_[known["sire"], parent_of(doubtful)], np.r_[known["probability"], shares]
    )
    return coded.with_columns(sire=filled("sire"), dam=filled("dam")).with_table("paternity", paternity)


def with_rules(lineage: Lineage, space: Workspace) -> tuple[Lineage, Array, Array]:
    """Return the lineage with a kind and a number for each row (see kernels.variance), and those two to be set."""
    if lineage.rules is None:
        kind, number = space.table(len(lineage), np.int8, of=8), space.table(len(lineage), np.float64, of=8)
    else:
        kind, number = map(np.asarray, lineage.rules)
    return replace(lineage, rules=(kind, number)), kind, number


@dataclass
class ExtraEntries:
    """An `Amendment` that adds entries, given by ascending row, to a B of `size` rows."""

    size: int
    rows: Array
    columns: Array
    values: Array
    narrow = False

    def amend(self, low: int, high: int, rows: Rows) -> Rows:
        start, end = np.searchsorted(self.rows, [low, high])
        if start == end:
            return rows
        from scipy.sparse import csr_array

        places = self.rows[start:end] - low, self.columns[start:end]
        return Rows.of(rows.matrix(self.size) + csr_array((self.values[start:end], places), (high - low, self.size)))
