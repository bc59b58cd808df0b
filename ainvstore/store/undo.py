"""The group /undo, which keeps what the last update overwrote."""

import numpy as np

from ainvstore.kernels import bits
from ainvstore.pedigree.undoing import FormerGroups, Undo
from ainvstore.store import rules
from ainvstore.store.datasets import damaged, reading
from ainvstore.store.reader import Reader
from ainvstore.store.writer import Writer
from ainvstore.workspace.vectors import Vector, chunks, joined

_CHUNK = 1 << 18  # rows


def write_undo(writer: Writer, undo: Undo | None, update: int) -> None:
    """Replace what an extended store had kept. `update` is the number of this one, from 1."""
    if "undo" in writer.file:
        del writer.file["undo"]
    if undo is None:
        return
    group = writer.file.create_group("undo")
    for name, value in (("update", update), ("rows", undo.rows), ("parents_added", undo.parents_added)):
        group.attrs[name] = np.int64(value)
    writer.vector("undo/changed", undo.changed.astype(np.int32))
    for name, values in undo.former.items():
        writer.vector(f"undo/{name}", values)
    if undo.former_row is not None:
        writer.vector("undo/former_row", undo.former_row)
    if undo.groups is not None:
        group.attrs["groups"] = np.int64(undo.groups.size)
        writer.vector("undo/removed_row", undo.groups.removed_rows.astype(np.int32))
        writer.vector("undo/removed_id", undo.groups.removed_ids)


def _has_each_row_once(former_row: Vector, rows: int) -> bool:
    seen, total = bits.empty_set(rows), 0
    for _, part in chunks(former_row, _CHUNK):
        bits.add_all(seen, part[part >= 0])
        total += int(np.count_nonzero(part >= 0))
    return total == rows == int(bits.ranks(seen)[-1])


def _read_groups(reader: Reader, rows: int) -> FormerGroups | None:
    with reading(reader.path, "/undo"):
        attributes = reader.file["undo"].attrs
        if "groups" not in attributes:
            return None
        size = int(attributes["groups"])
        if not 0 <= size <= rows or "former_row" not in reader.file["undo"]:
            raise damaged(reader.path, "/undo does not fit the pedigree")
    removed = reader.vector("undo/removed_row", rules.row_among(size))[:]
    return FormerGroups(size, removed, reader.vector("undo/removed_id", rules.LABEL, len(removed))[:])


def read_undo(reader: Reader) -> Undo | None:
    """Return None unless the store keeps its last update. Release 1.0.0 leaves the group of an earlier one behind."""
    with reading(reader.path, "/undo"):
        group = reader.file.get("undo")
        if group is None or group.attrs["update"] != len(reader.provenance.get("updates", ())):
            return None
        rows, parents_added, present = int(group.attrs["rows"]), int(group.attrs["parents_added"]), set(group)
    groups = _read_groups(reader, rows)
    removed = np.empty(0, np.int32) if groups is None else groups.removed_rows
    if not 0 < rows <= reader.rows + len(removed) or ("birth" in present and "birth" not in reader.coded().columns):
        raise damaged(reader.path, "/undo does not fit the pedigree")
    changed = reader.vector("undo/changed", rules.row_among(rows))[:]
    kinds = dict.fromkeys(("sire", "dam"), rules.row_among(rows, lowest=-1))
    if "birth" in present:
        kinds["birth"] = rules.BIRTH
    former = {name: reader.vector(f"undo/{name}", rule, len(changed))[:] for name, rule in kinds.items()}
    former_row = None
    if "former_row" in present:
        former_row = reader.vector("undo/former_row", rules.row_among(rows, lowest=-1), reader.rows)
        if not _has_each_row_once(joined(former_row, removed), rows):
            raise damaged(reader.path, f"/undo/former_row must have each of {rows:,} rows once")
    return Undo(rows, parents_added, changed, former, former_row, groups)
