"""Which column of a table is the animal, which the sire and which the dam."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ainvstore import catalogue, notes
from ainvstore.errors import DataError
from ainvstore.options import ReadOptions
from ainvstore.spelling import option
from ainvstore.tables.columns import find_column, recogniser
from ainvstore.tables.given import name_list
from ainvstore.tables.headings import columns_called
from ainvstore.tables.table import Recogniser, Table
from ainvstore.wording import some

LINKS = ("id", "sire", "dam")

# The columns of RENUMF90's pedigree, from 0.
_RENADD_WIDTH = 10
_RENADD_PARENT_CODE = 3
_RENADD_BIRTH = 4
_RENADD_KNOWN_PARENTS = 5


class UnclearHeaderError(DataError):
    """The header's names alone do not tell the animal, the sire and the dam."""


@dataclass
class Roles:
    """The position of each column that is read: id, sire and dam first, and `optional` ones last."""

    columns: dict[str, int]
    optional: set[str] = field(default_factory=set)
    renadd: bool = False  # parents without a row are BLUPF90's groups


def header_recogniser(options: ReadOptions) -> Recogniser:
    named = recogniser(name_list(options.get("columns")))

    def recognise(cells: Sequence[str]) -> int:
        words = [cell for cell in cells if cell and not cell.isdigit()]
        # P1, P2, S and D are also usual IDs, so they show a header only beside a name for the animal.
        if not columns_called("id", words):
            words = [word for word in words if len(word) > 2]
        return sum(bool(columns_called(role, words)) for role in LINKS) + named(cells)

    return recognise


def _likely_animal_columns(names: list[str], parents: list[int]) -> list[int]:
    """Return the columns that may be the animal's, where no heading says so."""
    taken = parents + columns_called("sex", names) + columns_called("birth", names)
    others = [j for j in range(len(names)) if j not in taken]
    before_parents = [j for j in others if j < min(parents)]
    nameless = [j for j in others if not names[j]]
    likely = before_parents or nameless or others
    named = [j for j in likely if names[j] and not names[j].startswith("Unnamed: ")]
    return named or likely


def _by_name(table: Table, names: list[str]) -> dict[str, int]:
    found = {role: columns_called(role, names) for role in LINKS}
    if not found["id"] and len(found["sire"]) == len(found["dam"]) == 1:
        found["id"] = _likely_animal_columns(names, found["sire"] + found["dam"])
    for role, places in found.items():
        if len(places) != 1:
            what = "animal" if role == "id" else role
            cause = f"{some([names[j] for j in places])} could each be" if places else "no column is known as"
            raise UnclearHeaderError(
                f"{table.name}: {cause} the {what}. The header has {some(names, most=30)}. "
                f"Name the three columns with {option('columns', 'ID,SIRE,DAM')}, "
                f"or pass {option('header', False)} if this row is an animal."
            )
    return {role: places[0] for role, places in found.items()}


def columns_by_name(table: Table) -> list[int] | None:
    """Return the columns of animal, sire and dam, if the header leaves no doubt of them."""
    try:
        return None if table.names is None else list(_by_name(table, table.names).values())
    except DataError:
        return None


def parents_by_name(table: Table) -> tuple[list[int], list[int]]:
    """Return the columns with the best claim to be the sire, and those with the best claim to be the dam."""
    return columns_called("sire", table.names or []), columns_called("dam", table.names or [])


def names_the_parents(sire: str, dam: str) -> bool:
    """Say whether both headings are those of parents, either way round."""
    return all(columns_called("sire", [name]) or columns_called("dam", [name]) for name in (sire, dam))


def _is_renadd_row(row: list[str]) -> bool:
    return (
        len(row) == _RENADD_WIDTH
        and all(re.fullmatch(r"-?\d+", cell) for cell in row[:-1])
        and row[_RENADD_KNOWN_PARENTS] in ("0", "1", "2", "10", "11", "12")
        and int(row[_RENADD_PARENT_CODE]) > 0
    )


def is_renadd(table: Table) -> bool:
    """Say whether this is RENUMF90's pedigree: nine whole numbers and an ID, the sixth the known parents."""
    if table.names is not None or table.width != _RENADD_WIDTH or not table.sample:
        return False
    return all(_is_renadd_row(row) for row in table.sample)


def _links(table: Table, options: ReadOptions) -> dict[str, int]:
    """Return the columns of animal, sire and dam."""
    chosen = name_list(options.get("columns"))
    if chosen:
        return {role: find_column(table, name) for role, name in zip(LINKS, chosen, strict=True)}
    if table.width < len(LINKS):
        raise DataError(
            f"{table.name} has {table.width} of the 3 columns that a pedigree needs: animal, sire and dam. "
            f"If it has more, name their separator with {option('separator')}."
        )
    return {"id": 0, "sire": 1, "dam": 2} if table.names is None else _by_name(table, table.names)


def _named_by_options(table: Table, options: Mapping[str, Any]) -> dict[str, int]:
    """Return the column of births, and those of the catalogue, where the user has named them."""
    names = {} if options.get("birth") is None else {"birth": str(options["birth"])}
    for entry in catalogue.structure_options():
        value = options.get(entry.name)
        if entry.columns and value is not None:
            chosen = name_list(value) if len(entry.columns) > 1 else [str(value)]  # one name may hold a comma
            names |= {column.name: name for column, name in zip(entry.columns, chosen, strict=True)}
    return {role: find_column(table, name) for role, name in names.items()}


def _say_which(table: Table, roles: Roles, were_chosen: bool) -> None:
    names = table.names or [""] * table.width
    is_obvious = not table.sample and [names[roles.columns[role]] for role in LINKS] == list(LINKS)
    if is_obvious:  # a table in memory with our own names
        return
    taken = [
        f"{'animal' if role == 'id' else role} = {names[j] or f'column {j + 1}'}" for role, j in roles.columns.items()
    ]
    if roles.renadd:
        notes.note(f"{table.name} (a RENUMF90 pedigree): {', '.join(taken)}")
    elif table.names is None:
        advice = f"; {option('columns')} chooses others" if table.width > len(LINKS) and not were_chosen else ""
        notes.note(f"{table.name} (no header): {', '.join(taken)}{advice}")
    else:
        notes.note(f"{table.name}: {', '.join(taken)}")


def find_roles(table: Table, options: ReadOptions, with_sex: bool) -> Roles:
    were_chosen = options.get("columns") is not None
    roles = Roles(_links(table, options) | _named_by_options(table, options), renadd=is_renadd(table))
    optional = ("birth", "sex") if with_sex else ("birth",)
    for role in optional:
        if role == "birth" and roles.renadd and not were_chosen:
            places = [_RENADD_BIRTH]
        else:
            places = columns_called(role, table.names or [])
        if places and role not in roles.columns and places[0] not in roles.columns.values():
            roles.columns[role] = places[0]
            roles.optional.add(role)
    _say_which(table, roles, were_chosen)
    return roles


def animal_column(table: Table) -> int:
    """Return the column of a side table that holds the animals: the one so named, or else the first with a name.

    R and pandas write their row numbers first, under no name.
    """
    names = table.names or []
    named = columns_called("id", names)
    if named:
        return named[0]
    return 1 if len(names) == 2 and not names[0] else 0
