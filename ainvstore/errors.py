"""The exceptions and the warning that ainvstore raises."""

from collections.abc import Sequence


class AinvstoreError(Exception):
    """Base of every error that ainvstore raises on purpose."""


class DataError(AinvstoreError, ValueError):
    """A pedigree, record file or matrix cannot be used as it stands."""


class UnknownIdError(DataError, KeyError):
    """An ID is not in the pedigree."""

    __str__ = Exception.__str__  # KeyError would print the message in quotes


class UsageError(AinvstoreError, ValueError):
    """An argument or option is wrong, or does not go with another."""


class StoreError(AinvstoreError):
    """A store cannot be read or written."""


class ResourceError(AinvstoreError):
    """The job exceeds the memory budget or a size limit, or its cluster fails it."""


class ConvergenceError(AinvstoreError):
    """The iterative solver did not reach its tolerance."""


class AinvstoreWarning(UserWarning):
    """Something was repaired, assumed or approximated, and deserves a look."""


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return '1 animal' or '2 animals'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def some(items: Sequence[object], total: int | None = None, most: int = 8) -> str:
    """List the first few of `total` items, and say how many are left out."""
    shown = items[:most]
    rest = (len(items) if total is None else total) - len(shown)
    return ", ".join(map(str, shown)) + (f" and {rest:,} more" if rest > 0 else "")
