"""A labelled, symmetric matrix that the user supplies: Γ, or the relationships among founders."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ainvstore.errors import DataError, UsageError
from ainvstore.paths import is_path
from ainvstore.tables.columns import read_numbers, read_text, recogniser
from ainvstore.tables.given import name_list
from ainvstore.tables.opening import open_table
from ainvstore.tables.table import Dialect, Table
from ainvstore.workspace.vectors import Array

LARGEST = 2000  # rows; the matrix and its factor are dense
_TRIPLETS = ["id1", "id2", "value"]


def _from_triplets(where: str, cells: list[tuple[str, str, float, str]]) -> tuple[list[str], Array]:
    names = list(dict.fromkeys(name for cell in cells for name in cell[:2]))
    _refuse_large(where, len(names))
    index, matrix = {name: k for k, name in enumerate(names)}, np.full((len(names), len(names)), np.nan)
    for first, second, value, place in cells:
        i, j = index[first], index[second]
        if not np.isnan(matrix[i, j]) and matrix[i, j] != value:
            raise DataError(f"{place}: ({first}, {second}) is {value}, but was given before as {matrix[i, j]}")
        matrix[i, j] = matrix[j, i] = value
    for k in np.flatnonzero(np.isnan(np.diag(matrix))):
        raise DataError(f"{where} has no diagonal value for {names[k]}")
    return names, np.nan_to_num(matrix)


def _from_table(table: Table) -> tuple[list[str], Array]:
    _refuse_large(table.name, table.width - 1)
    texts, lines = read_text(table, range(table.width))
    header = table.names or []
    if table.names is None and lines and texts[0][0] == "":  # numbers as names do not look like a header
        header, texts, lines = [column[0] for column in texts], [column[1:] for column in texts], lines[1:]
    for skip in (0, 1):  # a square matrix has its names in the header, and perhaps beside its rows too
        if header and len(lines) == table.width - skip and (not skip or sorted(texts[0]) == sorted(header[1:])):
            if not skip and header == _TRIPLETS:
                break
            columns = [read_numbers(table, header[j], texts[j], lines) for j in range(skip, table.width)]
            rows = [texts[0].index(name) for name in header[1:]] if skip else list(range(len(lines)))
            return header[skip:], np.array(columns).T[rows]
    if table.width != 3:
        raise DataError(f"{table.name} must be a square matrix with names in its header, or rows of id1, id2, value")
    values = read_numbers(table, "3", texts[2], lines).tolist()
    return _from_triplets(table.name, list(zip(texts[0], texts[1], values, map(table.place, lines), strict=True)))


def _refuse_large(where: str, size: int) -> None:
    if size > LARGEST:
        raise DataError(f"{where} has {size:,} rows, and the limit is {LARGEST:,}")


def _has_header(source: Any) -> bool:
    """A square matrix begins with its names; triplets without a header have a number in the first row's third cell."""
    with open_table(source, Dialect(header=False), recogniser([]), 1) as table:
        rows = table.sample
    if not rows or len(rows[0]) != 3 or len(rows[-1]) != 3 or not rows[0][0]:
        return True
    square = [row[0] for row in rows[1:]] == rows[0][1:] and rows[0][1] != rows[0][2]
    return (
        square
        or not any(character.isdigit() for character in rows[0][2][:1] + rows[0][2][1:2].replace(".", "0"))
        or rows[0][2][0].isalpha()
    )


def read_matrix(source: Any, what: str) -> tuple[list[str], Array, str]:
    """Return the names, the values and a name for messages.

    `source` is a file or table, square or as triplets; a pair (names, matrix); or a dict {(id1, id2): value}.
    """
    where = str(source) if is_path(source) else what
    if isinstance(source, tuple | list) and len(source) == 2:
        names, matrix = name_list(source[0]), np.atleast_2d(np.array(source[1], float))
        if matrix.shape != (len(names), len(names)):
            raise UsageError(f"{what} has {len(names)} names, but the shape {matrix.shape}")
        _refuse_large(where, len(names))
    elif isinstance(source, Mapping) and all(isinstance(key, tuple) for key in source):
        pairs = [name_list(key) for key in source]
        names, matrix = _from_triplets(
            where, [(a, b, float(v), where) for (a, b), v in zip(pairs, source.values(), strict=True)]
        )
    else:
        if hasattr(source, "iloc") and source.shape[0] == source.shape[1] and set(source.index) == set(source.columns):
            return read_matrix((list(source.columns), source.loc[source.columns]), what)
        dialect = Dialect(header=_has_header(source) if is_path(source) else None)
        with open_table(source, dialect, recogniser(_TRIPLETS), 1) as table:
            names, matrix = _from_table(table)
    if not names or len(set(names)) < len(names):
        raise DataError(f"{where} must name each of its rows once, and has {', '.join(names) or 'none'}")
    for i, j in np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-9, atol=1e-12) | ~np.isfinite(matrix)):
        cause = f"({names[i]}, {names[j]}) is {matrix[i, j]} and ({names[j]}, {names[i]}) is {matrix[j, i]}"
        raise DataError(f"{where} must be symmetric and finite, but {cause}")
    return names, (matrix + matrix.T) / 2, where


def cholesky(matrix: Array, names: list[str], where: str) -> Array:
    """Return the lower factor, or name the first row at which the matrix stops being positive definite."""
    from scipy.linalg.lapack import dpotrf

    factor, failed = dpotrf(matrix, lower=True, clean=True)
    tiny = np.flatnonzero(np.diag(factor) ** 2 <= 1e-12 * np.diag(matrix))
    if failed or len(tiny):
        name = names[min([failed - 1] * bool(failed) + tiny.tolist())]
        raise DataError(f"{where} is not positive definite: the rows before {name} leave it no variance of its own")
    lower: Array = factor
    return lower
