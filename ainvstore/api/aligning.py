"""Putting values that are labelled with IDs, by a pandas index or a dict's keys, in the order of those IDs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import UnknownIdError, UsageError
from ainvstore.pedigree import labels
from ainvstore.tables.conversion import arrays, kinds, sequences, tabular
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_SHOWN = 5  # IDs in a message
_BY_POSITION = "to take the values by position, pass .to_numpy()"


class Wanted(NamedTuple):
    """The IDs that need a value each."""

    ids: Array
    owner: str  # for messages


class _Match(NamedTuple):
    given: Array  # labels
    rows: Array  # of each among the wanted IDs, or −1

    def distinct(self) -> int:
        return int(np.count_nonzero(np.bincount(self.rows[self.rows >= 0])))


def _match(given: object, wanted: Wanted) -> _Match:
    encoded = labels.encode(given)
    with Workspace() as space:
        return _Match(encoded, labels.find_rows(wanted.ids, encoded, space, by_value=True))


def _listed(ids: Array) -> str:
    return f"{count(len(ids), 'ID')} ({some([repr(name) for name in labels.decode(ids[:_SHOWN])], len(ids))})"


def _order(match: _Match, wanted: Wanted, what: str, advice: str = "") -> Array:
    """Return the place of each wanted ID among the given ones, which must hold each once and no other."""
    unknown = match.given[match.rows < 0]
    if unknown.size:
        raise UnknownIdError(f"{what} has {_listed(unknown)} not in {wanted.owner}{advice}")
    times = np.bincount(match.rows, minlength=len(wanted.ids))
    if np.any(times > 1):
        raise UsageError(f"{what} repeats {_listed(wanted.ids[times > 1])}; each must have one value{advice}")
    if np.any(times == 0):
        raise UsageError(f"{what} lacks {_listed(wanted.ids[times == 0])} of {wanted.owner}; each must have a value")
    return np.argsort(match.rows)


def _is_of_integers(index: Any) -> bool:
    return bool(index.inferred_type == "integer") and not index.hasnans


def _numbers_rows(index: Any) -> bool:
    """Say whether this is the index that pandas gives by default, perhaps after the rows were sorted."""
    return _is_of_integers(index) and np.array_equal(np.sort(index.to_numpy()), np.arange(len(index)))


def order_of_index(index: Any, wanted: Wanted, what: str) -> Array | slice:
    """Return the places at which a pandas index has the wanted IDs, or all places in turn if it holds no IDs.

    Whole numbers without a name may be IDs, or the row numbers that are left after filtering. They count as IDs only
    if they are exactly the wanted ones.
    """
    in_turn = slice(None)
    if index.name is None and _is_of_integers(index) and np.array_equal(index, np.arange(len(index))):
        return in_turn
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    candidates = [(level, _match(level, wanted)) for level in levels]
    level, match = max(candidates, key=lambda candidate: candidate[1].distinct())
    size, found = len(wanted.ids), match.distinct()
    may_be_row_numbers = level.name is None and _is_of_integers(level)
    if found == size == len(level):
        order = np.argsort(match.rows)
        is_moved = not np.array_equal(order, np.arange(size))
        if is_moved and may_be_row_numbers and np.array_equal(level, np.arange(1, size + 1)):
            notes.warn(f"{what} counts from 1, and is taken as IDs; give it a name to confirm that, or, {_BY_POSITION}")
        return order
    if _numbers_rows(level):
        if found and level.name is not None:
            notes.warn(
                f"{what} has a name, but runs from 0 and is not the IDs of {wanted.owner}, "
                "so the values are taken by position"
            )
        return in_turn
    if found and not (may_be_row_numbers and len(level) == size):
        return _order(match, wanted, what, f"; {_BY_POSITION}")
    could_mean_ids = not _is_of_integers(level) or np.strings.isdigit(wanted.ids).any()
    if could_mean_ids and len(level) == size:
        notes.warn(f"{what} does not hold the IDs of {wanted.owner}, so the values are taken by position")
    return in_turn


def is_labelled(given: object) -> bool:
    return isinstance(given, Mapping) or kinds.has_index(given)


def aligned_numbers(given: Any, wanted: Wanted, what: str) -> Array:
    """Return a vector or matrix. If its rows are labelled with IDs, they are put in the order of the wanted ones."""
    if isinstance(given, Mapping):
        order = _order(_match(list(given), wanted), wanted, what)
        found: Array = arrays.numbers(list(given.values()), what)[order]
        return found
    found = arrays.numbers(given, what)
    if kinds.has_index(given):
        found = found[order_of_index(given.index, wanted, f"the index of {what}")]
    return found


def _parents_in_order(parents: Any, animals: sequences.Column, what: str) -> Any:
    """Return a Series of parents in the order of the animals, if its index holds just their IDs."""
    index = parents.index
    match = _match(index, Wanted(labels.encode(animals), "the animals"))
    may_be_row_numbers = _is_of_integers(index) and index.name is None
    is_elsewhere = (match.rows >= 0) & (match.rows != np.arange(len(index)))
    if len(index) != len(animals) or not is_elsewhere.any():
        return parents
    if match.distinct() < len(animals):
        if not may_be_row_numbers:
            notes.warn(f"{what} is taken by position, since its index holds only some of the animals' IDs")
        return parents
    if may_be_row_numbers:
        notes.warn(f"{what} is taken by position; if its index holds the animals' IDs, give the index a name")
        return parents
    return parents.iloc[np.argsort(match.rows)].reset_index(drop=True)


def family_columns(ids: Any, sires: Any, dams: Any) -> list[sequences.Column]:
    """Return the three columns of a pedigree. Those with one index are rows of one table, and stay as they are."""
    animals = sequences.id_column(ids, "ids")
    columns, unmoved = [animals], [ids]
    for what, given in (("sires", sires), ("dams", dams)):
        parents = given
        if kinds.has_index(given) and not (kinds.has_index(ids) and given.index.equals(ids.index)):
            parents = _parents_in_order(given, animals, what)
        if parents is given:
            unmoved.append(given)
        columns.append(sequences.id_column(parents, what))
    tabular.warn_if_indexes_differ(unmoved, "ids, sires and dams")
    return columns
