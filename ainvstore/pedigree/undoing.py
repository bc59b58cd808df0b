"""What an update has overwritten, and the pedigree that putting it back gives."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ainvstore.pedigree.coded import Coded, append_founders, rearrange
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector, first_rows, joined


class FormerGroups(NamedTuple):
    """The number of groups before an update that changed them, and the rows and IDs of those that it removed."""

    size: int
    removed_rows: Array
    removed_ids: Array


@dataclass(frozen=True)
class Undo:
    """Rows are numbered as they were before the update."""

    rows: int
    parents_added: int
    #: The rows that the update changed, and their former sire and dam, and birth if the pedigree had that column.
    changed: Array
    former: dict[str, Array]
    #: If the update sorted the rows again: the former row of each row, or −1 for a new animal.
    former_row: Vector | None
    groups: FormerGroups | None = None


def take_back(coded: Coded, undo: Undo, space: Workspace) -> Coded:
    """Return the pedigree as it was, without generations. Its column `stale` flags the rows that were changed."""
    coded = coded.with_columns(generation=None)
    if "birth" not in undo.former:
        coded = coded.with_columns(birth=None)
    if undo.former_row is None:
        coded = coded.with_columns(**{name: first_rows(vector, undo.rows) for name, vector in coded.columns.items()})
    else:
        former_row = undo.former_row
        if undo.groups is not None:
            coded = append_founders(coded, undo.groups.removed_ids, space).with_structure(groups=undo.groups.size)
            former_row = joined(former_row, undo.groups.removed_rows)
        coded = rearrange(coded, np.asarray(space.copy(former_row, of=2)), undo.rows, space)
    restored: dict[str, Vector] = {}
    for name, values in undo.former.items():
        restored[name] = space.copy(coded[name])
        np.asarray(restored[name])[undo.changed] = values
    stale = space.table(undo.rows, np.bool_, of=8)
    stale[undo.changed] = True
    return replace(coded.with_columns(stale=stale, **restored), added=undo.parents_added)
