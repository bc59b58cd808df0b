"""The variances that the user gives."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ainvstore.errors import DataError, UsageError
from ainvstore.tables.columns import read_numbers, read_text, recogniser
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect
from ainvstore.workspace.vectors import Array


def _labelled(source: Any, traits: list[str], what: str) -> Array:
    names, matrix, where = read_matrix(source, what)
    if lost := [trait for trait in traits if trait not in names]:
        raise DataError(f"{where} has no row for {', '.join(lost)}")
    rows = [names.index(trait) for trait in traits]
    chosen: Array = matrix[np.ix_(rows, rows)]
    return chosen


def _from_file(path: Any, traits: list[str], what: str) -> Array:
    with open_table(path, Dialect(), recogniser(traits), 1) as table:
        if table.names is not None:
            return _labelled(path, traits, what)
        texts, lines = read_text(table, range(table.width))
        return np.array([read_numbers(table, str(j + 1), column, lines) for j, column in enumerate(texts)]).T


def read_variance(given: Any, traits: list[str], option: str) -> Array:
    """Return a covariance matrix from a number, an array, text such as "4,1;1,2", or a file or labelled table."""
    if isinstance(given, str) and re.fullmatch(r"[-+\d\s.,;eE]+", given):
        given = [re.split(r"[\s,]+", row.strip()) for row in given.strip("; ").split(";")]
    elif isinstance(given, str | os.PathLike):
        if not Path(given).exists():
            raise UsageError(f'{option} must be a number, a matrix such as "4,1;1,2" or a file, and {given} is none')
        given = _from_file(given, traits, option)
    elif (hasattr(given, "columns") and set(traits) <= set(given.columns)) or (
        isinstance(given, tuple) and np.ndim(given[-1]) == 2
    ):
        given = _labelled(given, traits, option)
    try:
        matrix = np.atleast_2d(np.array(given, np.float64))
    except (ValueError, TypeError):
        matrix = np.empty(0)
    if matrix.shape != (len(traits), len(traits)):
        form = (
            "one number, with a decimal point"
            if len(traits) == 1
            else f'a {len(traits)} × {len(traits)} matrix, as in "4,1;1,2"'
        )
        raise UsageError(f"{option} must be {form}")
    for i, j in np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-9, atol=0) | ~np.isfinite(matrix)):
        raise DataError(f"{option} must be symmetric and finite, but ({traits[i]}, {traits[j]}) is {matrix[i, j]}")
    cholesky(matrix, traits, option)
    return (matrix + matrix.T) / 2
