"""The levels of a column of classes, once all its records are read."""

import re

import numpy as np

from ainvstore import notes
from ainvstore.mme.blockwise import occurring
from ainvstore.mme.records import Classes
from ainvstore.mme.storage import Storage
from ainvstore.pedigree import labels
from ainvstore.workspace.vectors import Array

_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0+$")  # as a program writes whole numbers in a column that has gaps
NO_LEVEL = -1  # as a code


def _natural_order(level: str) -> tuple[float, str]:
    """Numbers come in their order, and then text."""
    is_number = re.fullmatch(r"-?\d{1,15}(\.\d+)?", level)
    return (float(level) if is_number else np.inf, level)


def _warn_of_similar_levels(name: str, levels: list[str]) -> None:
    first_alike: dict[bytes, str] = {}
    shortened = [_ZERO_DECIMALS.sub("", level) for level in levels]
    for level, folded in zip(levels, labels.folded(labels.encode(shortened)).tolist(), strict=True):
        other = first_alike.setdefault(folded, level)
        if other != level:
            notes.warn(f"{other} and {level} are taken as different levels of {name}, though they are nearly the same")
            return


def classes_of(name: str, code_of: dict[str, int], codes: Array, storage: Storage) -> Classes:
    """Keep the levels that are used, and code them anew in their natural order."""
    used = occurring(codes, len(code_of))
    levels = sorted((level for level, code in code_of.items() if used[code]), key=_natural_order)
    _warn_of_similar_levels(name, levels)
    new_codes = np.full(len(used) + 1, NO_LEVEL, np.int32)  # the last place is that of a missing one
    new_codes[[code_of[level] for level in levels]] = np.arange(len(levels))
    return Classes(levels, storage.map(new_codes.take, codes))
