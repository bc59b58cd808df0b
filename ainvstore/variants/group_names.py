"""The names of unknown-parent groups: those that the user gives, with their patterns, and those of birth years."""

import re

import numpy as np

from ainvstore.pedigree.coded import years_of
from ainvstore.workspace.vectors import Array

UNDATED = "group:undated"
_DATED = re.compile(r"group:(\d+)(?:-(\d+))?")


def pattern_of(name: str) -> re.Pattern[bytes]:
    """Return what matches the labels of a name, in which * stands for any text."""
    return re.compile(b".*".join(re.escape(part.encode()) for part in name.split("*")))


def in_given_order(groups: list[str], names: list[str]) -> list[str]:
    """Sort groups by the first of `names` that each matches, and within a pattern G2 before G10."""
    patterns = [pattern_of(name) for name in names]

    def place(group: str) -> tuple[int, int, bytes]:
        label = group.encode()
        first = next((k for k, pattern in enumerate(patterns) if pattern.fullmatch(label)), len(patterns))
        return first, len(label), label

    return sorted(groups, key=place)


def first_years(births: Array, years: int) -> Array:
    """Return the first year of each birth's class, or −1 if it is unknown. Classes start at multiples of `years`."""
    return np.where(births > 0, years_of(births) // years * years, -1)


def year_group(start: int, years: int) -> str:
    if start < 0:
        return UNDATED
    return f"group:{start}" if years == 1 else f"group:{start}-{start + years - 1}"


def is_year_group(name: str) -> bool:
    return name == UNDATED or bool(_DATED.fullmatch(name))


def first_year_of(name: str) -> int:
    """Return the first year of a group by birth year, or −1 for the undated one."""
    dated = _DATED.fullmatch(name)
    return int(dated[1]) if dated else -1


def years_from_names(names: list[str]) -> int | None:
    """Return the years in a class, if any of these names tells them."""
    for name in names:
        if dated := _DATED.fullmatch(name):
            first, last = dated.groups()
            return int(last or first) - int(first) + 1
    return None
