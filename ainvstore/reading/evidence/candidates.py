"""Which other columns could be the animal, sire and dam. The first rows rule out most, so that few are read whole."""

import re
from typing import NamedTuple

from ainvstore.pedigree import labels
from ainvstore.reading.evidence.attempts import Attempt, Input
from ainvstore.tables.columns import SAMPLED_COLUMNS
from ainvstore.tables.headings import columns_called, mentions
from ainvstore.tables.table import MISSING_CODES

_MOST_TRIED = 5  # choices of columns
_FAULTY = 0.05  # of the rows, which may lack an animal or conflict
_FURTHEST_ANIMAL = 2  # column, from 0, in a table whose header does not tell
_NEAR = 2  # columns from the animal to its sire
_MALENESS = {"m": 1, "male": 1, "f": -1, "female": -1}
_LONGEST = 256  # characters of a cell, which then fit the longest ID


class Choice(NamedTuple):
    animal: int
    sire: int
    dam: int


def as_option(attempt: Attempt, columns: tuple[int, ...]) -> list[str]:
    """Return the columns as a user would choose them: by name where that is clear, and otherwise by number."""
    names = attempt.table.names or [""] * attempt.table.width
    are_clear = [bool(name) and names.count(name) == 1 and "," not in name for name in names]
    return [names[column] if are_clear[column] else str(column + 1) for column in columns]


def _column(attempt: Attempt, column: int) -> list[str]:
    """Return the first cells of a column, with 3.0 as 3, and empty where they are unknown."""
    cells = [row[column] if column < len(row) else "" for row in attempt.sample]
    plain = [re.sub(r"^(\d+)\.0+$", r"\1", cell) for cell in cells]
    return ["" if cell.lower() in MISSING_CODES else cell for cell in plain]


def _counts_from(first: int, cells: list[str]) -> bool:
    return cells == [str(number) for number in range(first, first + len(cells))]


def counts_rows(attempt: Attempt, column: int) -> bool:
    """Say whether a column begins 1, 2, 3."""
    return _counts_from(1, _column(attempt, column))


def holds_numbers(attempt: Attempt, column: int) -> bool:
    return all(cell.isdigit() for cell in _column(attempt, column) if cell)


def counts_on(attempt: Attempt, column: int) -> bool:
    """Say whether a column goes up by one from any number, as the lines of a sheet do below its header."""
    cells = _column(attempt, column)
    if not cells or not cells[0].isdecimal():
        return False
    return _counts_from(int(cells[0]), cells)


def has_unknown(attempt: Attempt, column: int) -> bool:
    return not all(_column(attempt, column))


def _may_hold_the_animals(attempt: Attempt, choice: Choice) -> bool:
    """Nearly every row has an animal of its own. One that is repeated with the same parents is no fault."""
    animals, sires, dams = (_column(attempt, column) for column in choice)
    rows = set(zip(animals, sires, dams, strict=True))
    distinct = len(set(animals) - {""})
    faults = len(rows) - distinct
    return distinct > len(animals) / 2 and faults <= max(_FAULTY * len(animals), 1)


def _found_in_the_sample(attempt: Attempt, choice: Choice) -> tuple[int, int]:
    """Return how many of the first sires, and how many of the first dams, are among the first animals."""
    animals, sires, dams = (_column(attempt, column) for column in choice)
    listed = set(animals) - {""}
    return sum(sire in listed for sire in sires), sum(dam in listed for dam in dams)


def _best_few(attempt: Attempt, choices: list[Choice]) -> list[Choice]:
    possible = [choice for choice in choices if choice != attempt.links and _may_hold_the_animals(attempt, choice)]
    return sorted(possible, key=lambda choice: -sum(_found_in_the_sample(attempt, choice)))[:_MOST_TRIED]


def _free_columns(attempt: Attempt) -> list[int]:
    """Return the columns that are not known to hold something else."""
    names = attempt.table.names or []
    taken = [column for role in ("sex", "birth", "probability") for column in columns_called(role, names)]
    if attempt.roles is not None:
        taken += [column for column in attempt.roles.columns.values() if column not in attempt.links]
    return [column for column in range(min(attempt.table.width, SAMPLED_COLUMNS)) if column not in taken]


def _holds_known_ids(attempt: Attempt, column: int, source: Input) -> bool:
    """Say whether any first cell of a column is an animal or a parent of the whole pedigree, as it was read."""
    if attempt.coded is None:
        return True
    cells = labels.encode([cell[:_LONGEST] for cell in _column(attempt, column)])
    return bool((attempt.coded.find(cells, source.space, by_value=True) >= 0).any())


def for_the_animal(attempt: Attempt, sire: int, dam: int, source: Input) -> list[Choice]:
    """Return other choices for a table whose parents are known by their names."""
    columns = [column for column in _free_columns(attempt) if column not in (sire, dam)]
    if attempt.links:
        taken = _column(attempt, Choice(*attempt.links).animal)
        columns = [column for column in columns if _column(attempt, column) != taken]
    choices = _best_few(attempt, [Choice(column, sire, dam) for column in columns])
    return [choice for choice in choices if _holds_known_ids(attempt, choice.animal, source)]


def _sexes_are_reversed(attempt: Attempt, choice: Choice) -> bool:
    """Say whether, by any column of M and F, the first parents are mostly female and the second male."""
    animals, firsts, seconds = (_column(attempt, column) for column in choice)
    for column in range(min(attempt.table.width, SAMPLED_COLUMNS)):
        cells = [cell.lower() for cell in _column(attempt, column)]
        if all(cell in _MALENESS for cell in cells if cell):
            maleness = {animal: _MALENESS.get(cell, 0) for animal, cell in zip(animals, cells, strict=True) if animal}
            if sum(maleness.get(name, 0) for name in firsts) < 0 < sum(maleness.get(name, 0) for name in seconds):
                return True
    return False


def _sire_first(attempt: Attempt, choice: Choice) -> Choice:
    """Swap the parents where their sexes ask for that, or a word of their headings, as in "Mother's tag"."""
    first, second = attempt.heading(choice.sire), attempt.heading(choice.dam)
    is_reversed = (mentions("dam", first) and mentions("sire", second)) or _sexes_are_reversed(attempt, choice)
    return Choice(choice.animal, choice.dam, choice.sire) if is_reversed else choice


def in_the_usual_order(attempt: Attempt) -> Choice | None:
    """Return the first three columns after any row numbers, to which R and pandas give no name."""
    names = attempt.table.names or [""]
    first = 1 if attempt.table.width > len(Choice._fields) and not names[0] else 0
    choice = Choice(first, first + 1, first + 2)
    return _sire_first(attempt, choice) if set(choice) <= set(_free_columns(attempt)) else None


def _may_be_the_parents(attempt: Attempt, choice: Choice) -> bool:
    """The first rows of a long file may hold founders alone, or none of their parents."""
    is_near = choice.sire - choice.animal <= _NEAR
    are_founders = not any(_column(attempt, choice.sire) + _column(attempt, choice.dam))
    return is_near or are_founders or all(_found_in_the_sample(attempt, choice))


def by_position(attempt: Attempt) -> list[Choice]:
    """Return other choices for a table without known names: an animal near the left, and then two neighbours."""
    free = _free_columns(attempt)
    pairs = [column for column in free if column + 1 in free]
    choices = [
        Choice(animal, sire, sire + 1)
        for animal in free
        if animal <= _FURTHEST_ANIMAL
        for sire in pairs
        if sire > animal
    ]
    likely = [choice for choice in choices if _may_be_the_parents(attempt, choice)]
    return [_sire_first(attempt, choice) for choice in _best_few(attempt, likely)]
