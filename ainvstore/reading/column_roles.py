"""Which column of a table is the animal, which the sire and which the dam."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.options import ReadOptions
from ainvstore.spelling import option
from ainvstore.tables.columns import find_column, plain_name, recogniser
from ainvstore.tables.given import name_list
from ainvstore.tables.table import Recogniser, Table
from ainvstore.wording import some

# A name of a later group counts only where no column has one of an earlier group. "id", "no" and the like
# may stand before or after any of them.
_NAMES = {
    "id": (
        "id iid animal anim ani calf indiv individual ind progeny offspring child self label subject tier dier",
        "genotype line name plant tree variety cultivar entry clone accession germplasm hybrid horse dog lamb kid fish "
        "tag eartag code number",
    ),
    "sire": (
        "sire father dad pat paternal par1 parent1 p1 maleparent pollenparent vater vader pere père padre",
        "male bull ram boar buck stallion pollen fa s",
    ),
    "dam": (
        "dam mother mom mum mat maternal par2 parent2 p2 femaleparent seedparent mutter moeder mere mère madre",
        "female cow ewe sow doe mare seed mo d",
    ),
    "sex": ("sex gender",),
    "birth": ("born birth birthdate dateofbirth dob birthday bdate birthyear yearofbirth yob byear", "year cohort"),
}
_AFFIX = "(?:id|no|nr|num|number|code|name|tag)?"
_PATTERNS = {
    role: [re.compile(f"(?:id)?(?:{'|'.join(group.split())}){_AFFIX}") for group in groups]
    for role, groups in _NAMES.items()
}
LINKS = ("id", "sire", "dam")


@dataclass
class Roles:
    """The position of each column that is read: id, sire and dam first, and `optional` ones last."""

    columns: dict[str, int]
    optional: set[str] = field(default_factory=set)
    renadd: bool = False  # parents without a row are BLUPF90's groups


def _matching(role: str, names: Sequence[str]) -> list[int]:
    plain = [plain_name(name) for name in names]
    for pattern in _PATTERNS[role]:
        if found := [j for j, name in enumerate(plain) if pattern.fullmatch(name)]:
            return [j for j in found if not plain[j].endswith("name")] or found  # "Sire ID" before "Sire name"
    return []


def header_recogniser(options: ReadOptions) -> Recogniser:
    named = recogniser(name_list(options.get("columns")))

    def recognise(cells: Sequence[str]) -> int:
        words = [cell for cell in cells if cell and not cell.isdigit()]
        # P1, P2, S and D are also usual IDs, so they show a header only beside a name for the animal.
        if not _matching("id", words):
            words = [word for word in words if len(word) > 2]
        return sum(bool(_matching(role, words)) for role in LINKS) + named(cells)

    return recognise


def _by_name(table: Table, names: list[str]) -> dict[str, int]:
    found = {role: _matching(role, names) for role in LINKS}
    if not found["id"] and len(found["sire"]) == len(found["dam"]) == 1:
        parents = found["sire"] + found["dam"]
        taken = parents + _matching("sex", names) + _matching("birth", names)
        others = [j for j in range(len(names)) if j not in taken]
        before = [j for j in others if j < min(parents)] or [j for j in others if not names[j]] or others
        found["id"] = [j for j in before if names[j] and not names[j].startswith("Unnamed: ")] or before
    for role, places in found.items():
        if len(places) != 1:
            what = "animal" if role == "id" else role
            cause = f"{some([names[j] for j in places])} could each be" if places else "no column is known as"
            raise DataError(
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


def names_the_parents(sire: str, dam: str) -> bool:
    """Say whether both headings are those of parents, either way round."""
    return all(_matching("sire", [name]) or _matching("dam", [name]) for name in (sire, dam))


def is_renadd(table: Table) -> bool:
    """Say whether this is RENUMF90's pedigree: nine whole numbers and an ID, the sixth the known parents."""
    rows = table.sample
    return (
        table.names is None
        and table.width == 10
        and len(rows) > 0
        and all(len(row) == 10 and all(re.fullmatch(r"-?\d+", cell) for cell in row[:9]) for row in rows)
        and all(row[5] in ("0", "1", "2", "10", "11", "12") and int(row[3]) > 0 for row in rows)
    )


def is_fam(table: Table) -> bool:
    """Say whether this is PLINK's: family, animal, sire, dam, sex, phenotype."""
    if table.names is not None:
        return [plain_name(name) for name in table.names[:5]] == ["fid", "iid", "pat", "mat", "sex"]
    if table.width != 6:
        return False
    if re.search(r"\.fam(\.gz)?$", table.name.lower()):
        return True
    rows = [row for row in table.sample if len(row) == 6]
    shaped = all(row[4] in ("0", "1", "2") and re.fullmatch(r"NA|-?[\d.]+", row[5]) for row in rows)
    distinct = len({(row[0], row[1]) for row in rows}) == len(rows) > 1
    # Where the second column were the sire, it would be unknown for founders and the first would not repeat.
    families = len({row[0] for row in rows}) < len(rows) or all(row[0] == row[1] for row in rows)
    return (
        shaped
        and distinct
        and families
        and all(row[1] != "0" for row in rows)
        and any(row[2:4] == ["0", "0"] for row in rows)
    )


def find_roles(table: Table, options: ReadOptions, with_sex: bool) -> Roles:
    roles = Roles({}, renadd=is_renadd(table))
    usual: dict[str, int] = {}
    if chosen := name_list(options.get("columns")):
        roles.columns = {role: find_column(table, name) for role, name in zip(LINKS, chosen, strict=True)}
    elif table.width < 3:
        raise DataError(
            f"{table.name} has {table.width} of the 3 columns that a pedigree needs: animal, sire and dam. "
            f"If it has more, name their separator with {option('separator')}."
        )
    elif table.names is None:
        roles.columns, usual = {"id": 0, "sire": 1, "dam": 2}, {"birth": 4} if roles.renadd else {}
    else:
        roles.columns = _by_name(table, table.names)
    named = {"selfing": options.get("selfing"), "clone": options.get("clones"), "birth": options.get("birth")}
    named |= zip(("sire_origin", "dam_origin"), name_list(options.get("marker_origin")), strict=False)
    roles.columns |= {role: find_column(table, str(name)) for role, name in named.items() if name is not None}
    for role in ("birth", "sex") if with_sex else ("birth",):
        places = [usual[role]] if role in usual else _matching(role, table.names or [])
        if places and role not in roles.columns and places[0] not in roles.columns.values():
            roles.columns[role] = places[0]
            roles.optional.add(role)
    names = table.names or []
    taken = [
        f"{'animal' if role == 'id' else role} = {names[j] if names and names[j] else f'column {j + 1}'}"
        for role, j in roles.columns.items()
    ]
    if table.sample or not names or [names[roles.columns[role]] for role in LINKS] != list(LINKS):
        kind = " (a RENUMF90 pedigree)" if roles.renadd else "" if names else " (no header)"
        guessed = not names and not chosen and not roles.renadd and table.width > 3
        notes.note(f"{table.name}{kind}: {', '.join(taken)}" + f"; {option('columns')} chooses others" * guessed)
    return roles


def animal_column(table: Table) -> int:
    """Return the column of a side table that holds the animals: the one so named, or else the first with a name.

    R and pandas write their row numbers first, under no name.
    """
    names = table.names or []
    if named := _matching("id", names):
        return named[0]
    return 1 if len(names) == 2 and not names[0] else 0


def paternity_columns(table: Table) -> list[int]:
    """Return the columns of animal, candidate sire and probability: by name, or else the only three in order."""
    names = table.names or []
    chances = [j for j, name in enumerate(names) if re.fullmatch(r"p|prob\w*|weight|share", plain_name(name))]
    found = [_matching("id", names), _matching("sire", names), chances]
    if all(len(places) == 1 for places in found):
        return [places[0] for places in found]
    if table.width != 3 or any(places not in ([], [j]) for j, places in enumerate(found)):
        raise DataError(f"{table.name} must have the columns animal, sire and probability")
    return [0, 1, 2]
