"""The variances that the user gives."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.options import DataFrame, Names
from ainvstore.paths import PathName, is_path
from ainvstore.spelling import option, option_name
from ainvstore.tables.columns import read_numbers, read_text, recogniser
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect
from ainvstore.workspace.vectors import Array

#: A number, a matrix, text such as "4,1;1,2", a file, a data frame or a pair (names, matrix).
Variance: TypeAlias = ArrayLike | PathName | DataFrame | tuple[Names, ArrayLike]

_INLINE_MATRIX = re.compile(r"[-+\d\s.,;eE]+")
_NO_VARIANCE = 1e-12  # as an eigenvalue of correlations; anything smaller is rounding
_ROUNDED = 0.05  # a negative eigenvalue that a few digits may explain
_ASYMMETRY = 1e-9  # the share by which rounding may set two mirrored cells apart


@dataclass
class Variances:
    """A term's covariance matrix is its root times the root's transpose. The root has as many columns as its rank."""

    roots: dict[str, Array]
    residual: Array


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
    if isinstance(given, tuple) and np.ndim(given[-1]) == 2:
        return _labelled(given, traits, what)
    return given


def _wrong_form(rows: list[str], what: str) -> UsageError:
    if len(rows) == 1:
        return UsageError(f"{what} must be one number, with a decimal point")
    return UsageError(f'{what} must be a {len(rows)} × {len(rows)} matrix, as in "4,1;1,2", for {", ".join(rows)}')


def read_covariance(given: Variance, rows: list[str], what: str) -> Array:
    """Return a symmetric matrix. `rows` are the names of its rows, and `what` names its option in messages."""
    cells = _cells(given, rows, what)
    try:
        matrix = np.atleast_2d(np.array(cells, np.float64))
    except (ValueError, TypeError):
        raise _wrong_form(rows, what) from None
    if matrix.shape != (len(rows), len(rows)):
        raise _wrong_form(rows, what)
    wrong = np.argwhere(~np.isclose(matrix, matrix.T, rtol=_ASYMMETRY, atol=0) | ~np.isfinite(matrix))
    if wrong.size:
        i, j = wrong[0]
        raise DataError(f"{what} must be symmetric and finite, but ({rows[i]}, {rows[j]}) is {matrix[i, j]}")
    return (matrix + matrix.T) / 2


def root_of(matrix: Array, rows: list[str], what: str, is_of_animals: bool = False) -> Array:
    """Return the root of a random term's covariance matrix, which may be singular but not 0."""
    if not np.any(np.diag(matrix) > 0):
        advice = "" if matrix.any() or is_of_animals else "; without one, leave the term out"
        raise DataError(f"{what} is not positive definite: a variance must be above 0{advice}")
    scales = np.sqrt(np.abs(np.diag(matrix)))
    scales[scales == 0] = 1.0
    values, vectors = np.linalg.eigh(matrix / np.outer(scales, scales))
    is_kept = values > _NO_VARIANCE
    if values.min() < -_NO_VARIANCE:
        try:
            cholesky(matrix, rows, what)
        except DataError as error:
            is_rounded = is_of_animals and values.min() > -_ROUNDED
            advice = f". If it is of reduced rank and was rounded, pass {option('rank')}." if is_rounded else ""
            raise DataError(f"{error}{advice}") from None
    if not is_kept.all():
        notes.note(f"{what} is singular, and is fitted with its rank of {is_kept.sum()}")
    root: Array = scales[:, None] * vectors[:, is_kept] * np.sqrt(values[is_kept])
    return root


def reduced_root(matrix: Array, residual: Array, rank: int, what: str) -> Array:
    """Return the root that keeps the largest canonical variates (Wiggans and Goddard 1997).

    They are the combinations whose variance is greatest for their residual one, so they do not depend on the units.
    """
    values, vectors = linalg.eigh(matrix, residual)
    if values[0] < -_ROUNDED * values[-1]:
        raise DataError(f"{what} is further from positive definite than rounding explains, so it has no reduced rank")
    if values[-rank] <= _NO_VARIANCE * abs(values).max():
        raise DataError(f"{what} has fewer than {rank} directions with any variance; lower {option_name('rank')}")
    notes.note(f"rank {rank} keeps {values[-rank:].sum() / values[values > 0].sum():.2%} of the canonical variance")
    root: Array = residual @ vectors[:, -rank:] * np.sqrt(values[-rank:])
    return root
