"""The columns beside animal, sire and dam, as numbers."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ainvstore.tables.table import DATE_MARK, MISSING_CODES, Batch
from ainvstore.workspace.vectors import Array

MALE, FEMALE, SEX_ONE, SEX_TWO = 1, 2, 3, 4  # the last two mean male and female only if both occur
_SEXES = {
    **dict.fromkeys(("m", "male", "bull", "steer", "ram", "boar", "stallion"), MALE),
    **dict.fromkeys(("f", "female", "cow", "heifer", "ewe", "sow", "mare"), FEMALE),
    "1": SEX_ONE,
    "2": SEX_TWO,
}
_ORIGINS = {"1": 1, "p": 1, "paternal": 1, "2": 2, "m": 2, "maternal": 2}


@lru_cache(1 << 15)
def _birth(text: str) -> int | None:
    """Return yyyymmdd. Where day and month could be either way round, only the year is taken."""
    if re.fullmatch(r"\d{1,4}", text):
        return int(text) * 10000
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ t].*)?", text):
        year, month, day = (int(part) for part in found.groups() if part)
        return year * 10000 + month * 100 + day if month <= 12 and day <= 31 else None
    if found := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})", text):
        return _birth(f"{found[3]}-{found[2]}-{found[1]}")
    found = re.fullmatch(r"\w{1,9}[-/ ]\w{1,9},?[-/ ](\d{4})(?: .*)?", text)
    return int(found[1]) * 10000 if found else None


def _selfings(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,3}", text) else None


_ORIGIN = (_ORIGINS.get, np.int8, "1 or paternal, 2 or maternal, or 0 for unknown")
_READERS: dict[str, tuple[Callable[[str], int | None], type, str]] = {
    "sex": (_SEXES.get, np.int8, "a sex"),
    "birth": (_birth, np.int32, "a year or a date such as 2019-03-27"),
    "selfing": (_selfings, np.int16, "a whole number of generations of selfing"),
    "sire_origin": _ORIGIN,
    "dam_origin": _ORIGIN,
}


def _cleaned(text: str) -> str:
    """Return a cell in lower case, with 3.0 as 3, and empty if it is unknown."""
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", text.lower().lstrip(DATE_MARK))
    return "" if text in MISSING_CODES else text


def is_birth(text: str) -> bool:
    return not _cleaned(text) or _birth(_cleaned(text)) is not None


def read_extra(role: str, batch: Batch, column: int) -> tuple[Array, list[tuple[int, str]]]:
    """Return a column's values, with 0 for unknown, and the line and cause of each that cannot be read."""
    read, dtype, expected = _READERS[role]
    texts, which = batch.distinct(column)
    values = [read(text) if text else 0 for text in map(_cleaned, texts)]
    wrong = np.flatnonzero(np.array([value is None for value in values], bool)[which])
    faults = [(int(batch.lines[i]), f"{texts[which[i]]!r} is not {expected}") for i in wrong[:100]]
    return np.array([value or 0 for value in values], dtype)[which], faults
