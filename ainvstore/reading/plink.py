"""PLINK's .fam, in which an ID need only be unique within its family."""

from ainvstore import notes
from ainvstore.tables.columns import read_text
from ainvstore.tables.frames import FrameTable
from ainvstore.tables.table import Table


def read_fam(table: Table) -> Table:
    """Return the animals of a .fam file, as FAMILY:ID if two families use one ID."""
    (families, ids, sires, dams, sexes), lines = read_text(table, range(5))
    owner: dict[str, str] = {}
    shared = next(
        (name for family, name in zip(families, ids, strict=True) if owner.setdefault(name, family) != family), None
    )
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
