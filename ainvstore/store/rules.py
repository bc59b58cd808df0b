"""What the cells of a store must be. The kernels check no index, so every one is checked here as it is read.

Checksums do not help with this: HDF5 renews them when a user changes a cell.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ainvstore import catalogue, entries
from ainvstore.pedigree.structure import CANDIDATE_TABLES, NO_SHARE, Structure
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

_LATEST_DATE = 9999_12_31


class Rule(NamedTuple):
    """`holds(first, cells)` flags the right ones among the cells from position `first`."""

    dtype: str  # "S" for text of any width
    must_be: str
    holds: Callable[[int, Array], Array]


def _between(dtype: str, low: float, high: float, must_be: str = "") -> Rule:
    return Rule(dtype, must_be or f"from {low} to {high}", lambda _, cells: (cells >= low) & (cells <= high))


def _is_earlier_row(first: int, parents: Array) -> Array:
    return (parents >= -1) & (parents < np.arange(first, first + len(parents), dtype=np.int32))


def _is_text(_: int, labels: Array) -> Array:
    right = np.ones(len(labels), bool)
    text = labels.tobytes()
    if not text.isascii() and text.decode(errors="ignore").encode() != text:
        right[:] = [label.decode(errors="ignore").encode() == label for label in labels.tolist()]
    return right


def _ascends(_: int, offsets: Array) -> Array:
    right: Array = np.diff(offsets, prepend=-1) > 0
    return right


LABEL = Rule("S", "UTF-8 text", _is_text)
FINITE = Rule("<f8", "a finite number", lambda _, cells: np.isfinite(cells))
VARIANCE = Rule("<f8", "a variance", lambda _, cells: np.isfinite(cells) & (cells >= 0))
SHARE = Rule("<f8", "above 0 and at most 1", lambda _, cells: (cells > 0) & (cells <= 1))
PARENT = Rule("<i4", "-1 or an earlier row", _is_earlier_row)
BIRTH = _between("<i4", 0, _LATEST_DATE, "a date as yyyymmdd")

_PEDIGREE = {
    "id": LABEL,
    "sire": PARENT,
    "dam": PARENT,
    "mgs": PARENT,
    "mgd": PARENT,
    "generation": _between("<i4", 0, np.inf, "0 or more"),
    "inbreeding": _between("<f8", -1, 1 + 1e-9, "from -1 to 1"),
    "mendelian_variance": VARIANCE,
    "birth": BIRTH,
}


def of_column(name: str) -> Rule:
    """Return the rule for a column of the pedigree."""
    if name in _PEDIGREE:
        return _PEDIGREE[name]
    column = catalogue.column(name)
    assert column is not None
    if column.zero_is_known:
        most = column.most + 1
        return Rule(
            np.dtype(column.dtype).str, f"0, or from 1 to {most}", lambda _, x: (x == 0) | (x >= 1) & (x <= most)
        )
    return LABEL if column.dtype == entries.LABEL else _between(np.dtype(column.dtype).str, 0, column.most)


def parent_except(rows: Array) -> Rule:
    """Return the rule for a column of parents in which `rows`, in ascending order, must have none."""

    def holds(first: int, parents: Array) -> Array:
        right = _is_earlier_row(first, parents)
        inside = rows[np.searchsorted(rows, first) : np.searchsorted(rows, first + len(parents))] - first
        right[inside] &= parents[inside] == -1
        return right

    return Rule("<i4", "-1 or an earlier row, and -1 where /structure gives the ancestry", holds)


def group_of_an_animal(groups: int) -> Rule:
    """Return the rule for a column in which an animal may have one of the first `groups` rows."""

    def holds(first: int, cells: Array) -> Array:
        is_animal = np.arange(first, first + len(cells)) >= groups
        right: Array = (cells == -1) | (is_animal & (cells >= 0) & (cells < groups))
        return right

    return Rule("<i4", "-1, or for an animal the row of a group", holds)


def row_among(rows: int, lowest: int = 0) -> Rule:
    return _between("<i4", lowest, rows - 1)


def offsets_into(cells: int) -> Rule:
    return Rule("<i8", f"above the one before, and at most {cells}", lambda first, x: _ascends(first, x) & (x <= cells))


def first_bad_row(first: int, rows: Rows) -> int | None:
    """Return the first row of a lower triangle whose columns do not ascend to its diagonal."""
    ends = rows.offsets[1:] - 1
    right = np.diff(rows.columns, prepend=np.int32(-1)) > 0
    right[rows.offsets[:-1]] = True
    right[ends] &= rows.columns[ends] == np.arange(first, first + len(ends))
    if right.all():
        return None
    return first + int(np.searchsorted(ends, np.argmin(right)))


def _base_fault(structure: Structure, rows: int) -> str | None:
    if min(structure.groups, structure.metafounders) < 0 or structure.first_animal > rows:
        return "it counts groups or metafounders that the pedigree does not have"
    if not np.all(np.diff(structure.base_rows, prepend=-1, append=rows) > 0):
        return "base_rows must be rows of the pedigree, in ascending order"
    if structure.metafounders and not np.array_equal(structure.base_rows, np.arange(structure.first_animal)):
        return "base_rows must be the metafounders' rows"
    if not np.isfinite(structure.base).all() or not np.array_equal(structure.base, structure.base.T):
        return "base must be finite and symmetric"
    return None


def _table_fault(structure: Structure, rows: int) -> str | None:
    for table in catalogue.tables():
        if table.name not in structure.tables:
            continue
        for field, dtype in table.fields.items():
            rule = {entries.ROW: row_among(rows), entries.LABEL: LABEL}.get(dtype, FINITE)
            if not rule.holds(0, structure.table(table.name)[field]).all():
                return f"each of {table.name}_{field} must be {rule.must_be}"
    if np.any(structure.clone_rows < structure.first_animal):
        return "clone_rows must be animals' rows"
    return None


def _candidates_fault(structure: Structure, role: str, rows: int) -> str | None:
    """Candidates are followed like parents, so they have the parents' rules too."""
    table = CANDIDATE_TABLES[role]
    animals, parents, chances = structure.candidates(role)
    if not len(animals):
        return None
    if not np.all((animals >= structure.first_animal) & (parents < animals)):
        return f"each {table}_animal must be an animal's row, and each {table}_{role} an earlier row"
    if np.isin(animals, structure.base_rows).any():
        return f"an animal of base_rows cannot have candidate {role}s"
    if not np.all(np.diff(animals.astype(np.int64) * rows + parents) > 0):
        return f"candidate {role}s must be in order of animal and then of {role}"
    _, which = np.unique(animals, return_inverse=True)
    if not np.all(chances > 0) or np.any(np.bincount(which, chances) > 1 + NO_SHARE):
        return f"each {table}_probability must be above 0, and an animal's must not sum to more than 1"
    return None


def structure_fault(structure: Structure, rows: int) -> str | None:
    """Return what is wrong with the variants of a pedigree of so many rows."""
    return (
        _base_fault(structure, rows)
        or _table_fault(structure, rows)
        or _candidates_fault(structure, "sire", rows)
        or _candidates_fault(structure, "dam", rows)
    )
