"""The variances that the user gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ainvstore.errors import DataError, UsageError
from ainvstore.options import DataFrame, Names
from ainvstore.paths import PathName, is_path
from ainvstore.spelling import option_name
from ainvstore.tables.columns import read_numbers, read_text, recogniser
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect
from ainvstore.workspace.vectors import Array

#: A number, a matrix, text such as "4,1;1,2", a file, a data frame or a pair (names, matrix).
Variance: TypeAlias = ArrayLike | PathName | DataFrame | tuple[Names, ArrayLike]

_INLINE_MATRIX = re.compile(r"[-+\d\s.,;eE]+")
_ASYMMETRY = 1e-9  # the share by which rounding may set two mirrored cells apart


@dataclass
class Variances:
    """The covariance matrices among the traits."""

    animal: Array
    residual: Array
    effects: dict[str, Array]  # of the store
    permanent: Array | None


def read_variances(
    traits: list[str], animal: Variance, residual: Variance, effects: Mapping[str, Variance], permanent: Variance | None
) -> Variances:
    return Variances(
        animal=_read(animal, traits, option_name("var_animal")),
        residual=_read(residual, traits, option_name("var_residual")),
        effects={name: _read(given, traits, f"{option_name('var_effects')} {name}") for name, given in effects.items()},
        permanent=None if permanent is None else _read(permanent, traits, option_name("var_permanent")),
    )


def _labelled(source: object, traits: list[str], what: str) -> Array:
    names, matrix, where = read_matrix(source, what)
    lost = [trait for trait in traits if trait not in names]
    if lost:
        raise DataError(f"{where} has no row for {', '.join(lost)}")
    rows = [names.index(trait) for trait in traits]
    chosen: Array = matrix[np.ix_(rows, rows)]
    return chosen


def _from_file(path: PathName, traits: list[str], what: str) -> Array:
    if not Path(path).exists():
        raise UsageError(f'{what} must be a number, a matrix such as "4,1;1,2" or a file, and {path} is none')
    with open_table(path, Dialect(), recogniser(traits), 1) as table:
        if table.names is not None:
            return _labelled(path, traits, what)
        texts, lines = read_text(table, range(table.width))
        return np.array([read_numbers(table, str(j + 1), column, lines) for j, column in enumerate(texts)]).T


def _cells(given: object, traits: list[str], what: str) -> object:
    """Return the matrix in a form that NumPy can convert, with its rows in the order of the traits."""
    if isinstance(given, str) and _INLINE_MATRIX.fullmatch(given):
        return [re.split(r"[\s,]+", row.strip()) for row in given.strip("; ").split(";")]
    if is_path(given):
        return _from_file(given, traits, what)
    is_labelled_table = hasattr(given, "columns") and set(traits) <= set(given.columns)
    is_names_and_matrix = isinstance(given, tuple) and np.ndim(given[-1]) == 2
    if is_labelled_table or is_names_and_matrix:
        return _labelled(given, traits, what)
    return given


def _wrong_form(size: int, what: str) -> UsageError:
    if size == 1:
        return UsageError(f"{what} must be one number, with a decimal point")
    return UsageError(f'{what} must be a {size} × {size} matrix, as in "4,1;1,2"')


def _read(given: Variance, traits: list[str], what: str) -> Array:
    """Return one covariance matrix, which must be positive definite. `what` names its option in messages."""
    cells = _cells(given, traits, what)
    try:
        matrix = np.atleast_2d(np.array(cells, np.float64))
    except (ValueError, TypeError):
        raise _wrong_form(len(traits), what) from None
    if matrix.shape != (len(traits), len(traits)):
        raise _wrong_form(len(traits), what)
    wrong = np.argwhere(~np.isclose(matrix, matrix.T, rtol=_ASYMMETRY, atol=0) | ~np.isfinite(matrix))
    if wrong.size:
        i, j = wrong[0]
        raise DataError(f"{what} must be symmetric and finite, but ({traits[i]}, {traits[j]}) is {matrix[i, j]}")
    cholesky(matrix, traits, what)
    return (matrix + matrix.T) / 2
