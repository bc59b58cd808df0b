"""The records' columns of IDs, found in the pedigree."""

from collections.abc import Callable, Container
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ainvstore.errors import UnknownIdError
from ainvstore.kernels import keys
from ainvstore.mme.storage import Storage, blocks
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.tables.table import Table
from ainvstore.wording import count, some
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
    storage: Storage

    def _refuse(self, ids: Array, is_lost: Array, whose: str) -> None:
        if not is_lost.any():
            return
        places = (rows.start + k for rows in blocks(len(ids)) for k in np.flatnonzero(is_lost[rows]))
        lost, total = [int(k) for k in islice(places, _IDS_EXAMINED)], int(np.count_nonzero(is_lost))
        shown = [f"{ids[k].decode()!r} ({self.table.unit} {self.lines[k]})" for k in lost[:_IDS_SHOWN]]
        is_rounded = (labels.keys_of(ids[lost]) == keys.ROUNDED).any()
        advice = (
            "A spreadsheet has rounded these IDs." if is_rounded else "Add them to the pedigree, or remove the records."
        )
        if not any(ids[lost]):
            advice = "Fill in their IDs, or remove the records."
        pedigree = "the pedigree" if self.coded.name == self.table.name else self.coded.name
        raise UnknownIdError(
            f"{self.table.name} has {count(total, 'record')} {whose} not in {pedigree}: {some(shown, total)}. {advice}"
        )

    def _found(self, find: Callable[..., Array], ids: Array) -> Array:
        """Each search is a pass over the pedigree, so it takes as many IDs as fit."""
        space = self.storage.space
        spans = labels.search_spans(self.coded["id"], ids, space)
        parts = (find(ids[low:high], space, by_value=True) for low, high in spans)
        return self.storage.joined(parts, len(ids), np.int32)

    def _with_clones(self, ids: Array, rows: Array) -> Identities:
        clone_ids, first_clone = self.coded.structure.clone_ids, len(self.coded)
        if not len(clone_ids):
            return Identities(rows, rows)
        clones = self._found(partial(labels.find_rows, clone_ids), ids)
        individuals = self.storage.map(lambda clone, row: np.where(clone >= 0, first_clone + clone, row), clones, rows)
        return Identities(rows, individuals)

    def animals(self, ids: Array) -> Identities:
        """Find the records' own animals, all of which must be known."""
        rows = self._found(self.coded.find, ids)
        self._refuse(ids, rows < self.coded.structure.first_animal, "of animals that are")
        return self._with_clones(ids, rows)

    def others(self, column: str, ids: Array, unknown: Container[str]) -> Identities:
        """Find dams or the like, which may be groups. `unknown` has the codes for none, in lower case."""

        def is_lost(own_ids: Array, own_rows: Array) -> Array:
            flags = own_rows < 0
            texts, which = np.unique(own_ids[flags], return_inverse=True)
            is_code = np.array([text.decode().lower().removesuffix(".0") in unknown for text in texts], bool)
            flags[own_rows < 0] = ~is_code[which]
            return flags

        rows = self._found(self.coded.find, ids)
        self._refuse(ids, self.storage.map(is_lost, ids, rows), f"whose {column} is")
        return self._with_clones(ids, rows)
