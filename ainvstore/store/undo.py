"""The group /undo, which keeps what the last update overwrote."""

import numpy as np

from ainvstore.kernels import bits
from ainvstore.pedigree.undoing import Undo
from ainvstore.store import rules
from ainvstore.store.datasets import StoredVector, damaged, reading
from ainvstore.store.reader import Reader
from ainvstore.store.writer import Writer
from ainvstore.workspace.vectors import chunks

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


def _has_each_row_once(former_row: StoredVector, rows: int) -> bool:
    seen, total = bits.empty_set(rows), 0
    for _, part in chunks(former_row, _CHUNK):
        bits.add_all(seen, part[part >= 0])
        total += int(np.count_nonzero(part >= 0))
    return total == rows == int(bits.ranks(seen)[-1])


def read_undo(reader: Reader) -> Undo | None:
    """Return None unless the store keeps its last update. Release 1.0.0 leaves the group of an earlier one behind."""
    with reading(reader.path, "/undo"):
        group = reader.file.get("undo")
        if group is None or group.attrs["update"] != len(reader.provenance.get("updates", ())):
            return None
        rows, parents_added, present = int(group.attrs["rows"]), int(group.attrs["parents_added"]), set(group)
    if not 0 < rows <= reader.rows or ("birth" in present and "birth" not in reader.coded().columns):
        raise damaged(reader.path, "/undo does not fit the pedigree")
    changed = reader.vector("undo/changed", rules.row_among(rows))[:]
    kinds = dict.fromkeys(("sire", "dam"), rules.row_among(rows, lowest=-1))
    if "birth" in present:
        kinds["birth"] = rules.BIRTH
    former = {name: reader.vector(f"undo/{name}", rule, len(changed))[:] for name, rule in kinds.items()}
    former_row = None
    if "former_row" in present:
        former_row = reader.vector("undo/former_row", rules.row_among(rows, lowest=-1), reader.rows)
        if not _has_each_row_once(former_row, rows):
            raise damaged(reader.path, f"/undo/former_row must have each of {rows:,} rows once")
    return Undo(rows, parents_added, changed, former, former_row)
