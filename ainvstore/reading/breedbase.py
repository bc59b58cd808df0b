"""BreedBase's pedigree files, in which the type of a cross can change what its parents mean."""

from ainvstore import notes
from ainvstore.reading.column_roles import columns_by_name
from ainvstore.spelling import option
from ainvstore.tables.columns import plain_name, read_text
from ainvstore.tables.frames import FrameTable
from ainvstore.tables.table import MISSING_CODES, Table
from ainvstore.wording import count, some

_TYPE_HEADINGS = ("type", "crosstype")
_SELFED = ("self", "bulkself")
#: Crosses whose male parent may be a population.
_POLLINATED_BY_MANY = ("open", "polycross", "bulkopen")
#: Offspring that do not get one random gamete from each parent.
_NO_CROSSES = ("doubledhaploid", "dihaploidinduction", "reselected")


def _type_column(names: list[str]) -> int | None:
    return next((j for j, name in enumerate(names) if plain_name(name) in _TYPE_HEADINGS), None)


def is_breedbase(table: Table) -> bool:
    """An upload has "female parent accession" and "type", and a download "Female_Parent" and "Cross_Type"."""
    names = table.names or []
    has_female_parent = any(plain_name(name).startswith("femaleparent") for name in names)
    return has_female_parent and _type_column(names) is not None and columns_by_name(table) is not None


def _is_unknown(cell: str) -> bool:
    return cell.lower() in ("", *MISSING_CODES)


def _warn_of_populations(
    name: str, ids: list[str], sires: list[str], dams: list[str], types: list[str], missing: list[str]
) -> None:
    """Warn of male parents that occur only in open crosses."""
    plants = {*ids, *dams, *missing}
    plants |= {sire for sire, kind in zip(sires, types, strict=True) if kind not in _POLLINATED_BY_MANY}
    suspects = [sire for sire in dict.fromkeys(sires) if sire not in plants and not _is_unknown(sire)]
    if suspects:
        notes.warn(
            f"{name}: the male parent of an open cross is taken as one plant, "
            f"but may be a population: {some(suspects)}. "
            f"If so, pass {option('missing', ','.join(suspects[:8]))}, or its members with {option('paternity')}"
        )


def with_selfings(table: Table, missing: list[str]) -> Table:
    """Return the table with the female parent as the male one too, where a selfing leaves that out."""
    names, places = table.names or [], columns_by_name(table)
    type_column = _type_column(names)
    assert places is not None
    assert type_column is not None
    columns, lines = read_text(table, range(table.width), needed=max(places) + 1)
    ids, sires, dams = (columns[place] for place in places)
    types = [plain_name(cell) for cell in columns[type_column]]

    selfed = [
        k for k, kind in enumerate(types) if kind in _SELFED and _is_unknown(sires[k]) and not _is_unknown(dams[k])
    ]
    for k in selfed:
        sires[k] = dams[k]
    if selfed:
        notes.note(
            f"{table.name}: took the female parent as the male one too in {count(len(selfed), 'row')} of type self"
        )
    _warn_of_populations(table.name, ids, sires, dams, types, missing)
    others = [k for k, kind in enumerate(types) if kind in _NO_CROSSES]
    if others:
        shown = some(
            [f"{ids[k]} ({table.unit} {lines[k]}) is {columns[type_column][k]}" for k in others[:8]], len(others)
        )
        notes.warn(
            f"{table.name}: every row is taken as an ordinary cross, but {shown}. "
            f"Describe such plants with {option('selfing')} or {option('clones')}, and remove the column of types"
        )
    frame = FrameTable(names, columns, table.name, lines)
    frame.unit = table.unit
    return frame
