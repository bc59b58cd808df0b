"""The records' columns of IDs, found in the pedigree."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ainvstore.errors import UnknownIdError
from ainvstore.kernels import keys
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.tables.table import Table
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_IDS_SHOWN = 8
_IDS_EXAMINED = 100  # for a spreadsheet's rounding


class Identities(NamedTuple):
    """Who each record names in one column, or −1 if that is unknown."""

    rows: Array  # of the pedigree
    individuals: Array  # the same, except that a clone is numbered after all the rows


class Finder(NamedTuple):
    coded: Coded
    table: Table
    lines: Array
    space: Workspace

    def _refuse(self, ids: Array, lost: Array, whose: str) -> None:
        if not lost.size:
            return
        shown = [f"{ids[k].decode()!r} ({self.table.unit} {self.lines[k]})" for k in lost[:_IDS_SHOWN]]
        is_rounded = (labels.keys_of(ids[lost[:_IDS_EXAMINED]]) == keys.ROUNDED).any()
        advice = (
            "A spreadsheet has rounded these IDs." if is_rounded else "Add them to the pedigree, or remove the records."
        )
        pedigree = "the pedigree" if self.coded.name == self.table.name else self.coded.name
        raise UnknownIdError(
            f"{self.table.name} has {count(len(lost), 'record')} {whose} not in {pedigree}: "
            f"{some(shown, len(lost))}. {advice}"
        )

    def _with_clones(self, ids: Array, rows: Array) -> Identities:
        clone_ids = self.coded.structure.clone_ids
        if not len(clone_ids):
            return Identities(rows, rows)
        clones = labels.find_rows(clone_ids, ids, self.space, by_value=True)
        return Identities(rows, np.where(clones >= 0, len(self.coded) + clones, rows))

    def animals(self, ids: Array) -> Identities:
        """Find the records' own animals, all of which must be known."""
        rows = self.coded.find(ids, self.space, by_value=True)
        self._refuse(ids, np.flatnonzero(rows < self.coded.structure.first_animal), "of animals that are")
        return self._with_clones(ids, rows)

    def others(self, column: str, ids: Array, unknown: Container[str]) -> Identities:
        """Find dams or the like, which may be groups. `unknown` has the codes for none, in lower case."""
        rows = self.coded.find(ids, self.space, by_value=True)
        absent = np.flatnonzero(rows < 0)
        texts, which = np.unique(ids[absent], return_inverse=True)
        is_code = np.array([text.decode().lower().removesuffix(".0") in unknown for text in texts], bool)
        self._refuse(ids, absent[~is_code[which]], f"whose {column} is")
        return self._with_clones(ids, rows)
