"""Keeping chosen animals and their ancestors."""

from dataclasses import replace
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UnknownIdError
from ainvstore.kernels import order as kernels
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded, keep_rows
from ainvstore.pedigree.roles import animal_column, header_recogniser
from ainvstore.tables.columns import whole
from ainvstore.tables.opening import is_path, open_table
from ainvstore.tables.table import Dialect
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array


def read_ids(path: Any, space: Workspace) -> tuple[Array, list[int]]:
    """Return a file's IDs and their lines: one to a line, or in the animal's column of a table."""
    with open_table(path, Dialect(), header_recogniser({}), 1, space.folder) as table:
        batches = [whole(job(), table) for job in table.batches([animal_column(table)], space.chunk)]
    ids = np.concatenate([np.empty(0, "S1"), *(labels.column_labels(batch, 0) for batch in batches)])
    return ids, [line for batch in batches for line in batch.lines.tolist()]


def _listed_rows(coded: Coded, keep: Any, space: Workspace) -> Array:
    (wanted, lines), where = (
        (read_ids(keep, space), str(keep)) if is_path(keep) else ((labels.encode(keep), []), "the list to keep")
    )
    if not len(wanted):
        raise DataError(f"{where} names no animal")
    rows = coded.find(wanted, space, by_value=True)
    if len(lost := np.flatnonzero(rows < 0)):
        names = [wanted[k].decode() + (f" (line {lines[k]})" if lines else "") for k in lost[:8]]
        raise UnknownIdError(
            f"{where} names {count(len(lost), 'animal')} not in {coded.name}: {some(names, len(lost))}"
        )
    return rows


def reach(coded: Coded, rows: Array, depth: int | None, space: Workspace) -> Array:
    """Return, for a parents-first pedigree, depth + 1 at `rows`, one less for each generation up, and else 0."""
    left = space.table(len(coded), np.int32, of=3)
    left[rows] = len(coded) + 1 if depth is None else min(depth, len(coded)) + 1
    animals, sires = (np.ascontiguousarray(coded.structure.paternity[name]) for name in ("animal", "sire"))
    for low, high in reversed(space.spans(len(coded))):
        part = slice(*np.searchsorted(animals, [low, high]))
        kernels.reach_up(low, coded["sire"][low:high], coded["dam"][low:high], animals[part], sires[part], left)
    return left


def prune(coded: Coded, keep: Any, depth: int | None, space: Workspace) -> Coded:
    """Keep the listed animals and their ancestors up to `depth` generations back; other parents become unknown."""
    dropped = reach(coded, _listed_rows(coded, keep, space), depth, space) == 0
    dropped[: coded.structure.first_animal] = False
    kept = keep_rows(coded.with_columns(generation=None), dropped, space)
    notes.note(f"{coded.name}: kept {len(kept):,} of {count(len(coded), 'animal')}")
    if "line" not in kept.columns:
        return replace(kept, added=0)
    unlisted = sum(
        np.count_nonzero(kept["line"][low:high] == 0)
        for low, high in space.spans(len(kept), kept.structure.first_animal)
    )
    return replace(kept, added=int(unlisted))
