"""PLINK's .fam, in which an ID need only be unique within its family."""

from ainvstore import notes
from ainvstore.tables.columns import read_text
from ainvstore.tables.frames import FrameTable
from ainvstore.tables.table import Table


def _first_shared_id(families: list[str], ids: list[str]) -> str | None:
    first_family: dict[str, str] = {}
    for family, name in zip(families, ids, strict=True):
        if first_family.setdefault(name, family) != family:
            return name
    return None


def read_fam(table: Table) -> Table:
    """Return the animals of a .fam file, as FAMILY:ID if two families use one ID."""
    (families, ids, sires, dams, sexes), lines = read_text(table, range(5))
    shared = _first_shared_id(families, ids)
    notes.note(f"{table.name} (a PLINK .fam file): animal = column 2, sire = column 3, dam = column 4")
    if shared is not None:
        notes.warn(f"{table.name}: more than one family has an animal {shared}, so every ID is written FAMILY:ID")
        ids, sires, dams = (
            [name if name == "0" else f"{family}:{name}" for family, name in zip(families, column, strict=True)]
            for column in (ids, sires, dams)
        )
    frame = FrameTable(["id", "sire", "dam", "sex"], [ids, sires, dams, sexes], table.name, lines)
    frame.unit = table.unit
    return frame
