"""The exceptions and the warning that ainvstore raises."""


class AinvstoreError(Exception):
    """Base of every error that ainvstore raises on purpose. Its message names the cause and the place.

    Examples
    --------
    >>> issubclass(StoreError, AinvstoreError)
    True
    """


class DataError(AinvstoreError, ValueError):
    """A pedigree, record file or matrix cannot be used as it stands.

    Examples
    --------
    >>> try:
    ...     read_pedigree({"id": [], "sire": [], "dam": []})
    ... except DataError as error:
    ...     print(error)
    the table has no animals
    """


class UnknownIdError(DataError, KeyError):
    """An ID is not in the pedigree.

    Examples
    --------
    >>> try:
    ...     get_a({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}, ["ghost"])
    ... except UnknownIdError as error:
    ...     print(error)
    the table does not have 1 ID: 'ghost'
    """

    __str__ = Exception.__str__  # KeyError would print the message in quotes


class UsageError(AinvstoreError, ValueError):
    """An argument or option is wrong, or does not go with another.

    Examples
    --------
    >>> try:
    ...     inbreeding({"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}, threads=0)
    ... except UsageError as error:
    ...     print(error)
    the number of threads must be at least 1, not 0
    """


class StoreError(AinvstoreError):
    """A store cannot be read or written.

    Examples
    --------
    >>> try:
    ...     open("absent.h5")
    ... except StoreError as error:
    ...     print(error)
    absent.h5 cannot be read: No such file or directory
    """


class ResourceError(AinvstoreError):
    """The job exceeds the memory budget or a size limit, or its cluster fails it.

    Examples
    --------
    >>> try:
    ...     explain_quaas({"id": range(1, 61), "sire": [0] * 60, "dam": [0] * 60})
    ... except ResourceError as error:
    ...     print(error)
    Quaas's rounds are explained for up to 50 animals, and this pedigree has 60
    """


class ConvergenceError(AinvstoreError):
    """The iterative solver or REML did not reach its tolerance, or the equations are singular.

    Examples
    --------
    >>> trio, weights = {"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}, {"id": ["cow", "calf"], "kg": [8, 12]}
    >>> try:
    ...     blup(trio, weights, animal="id", traits="kg", var_animal=1, var_residual=1, max_iterations=1)
    ... except ConvergenceError as error:
    ...     print(str(error).partition(":")[0])
    no convergence
    """


class AinvstoreWarning(UserWarning):
    """Something was repaired, assumed or approximated, and deserves a look.

    With ``strict=True``, `build`, `update`, `export`, `blup` and `reml` raise a DataError instead, and write nothing.
    After ``warnings.simplefilter("error", AinvstoreWarning)`` any call raises the warning itself, and writes nothing.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", AinvstoreWarning)
    ...     ped = read_pedigree({"id": ["ram"], "sire": ["ram"], "dam": [None]}, break_loops=True)
    >>> print(caught[0].message)
    the table: set 1 link of a loop to unknown: ram (row 1) has sire ram
    """
