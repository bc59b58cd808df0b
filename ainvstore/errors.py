"""The exceptions and the warning that ainvstore raises."""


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
