"""Sequences: columns of any library, IDs and names."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ainvstore.errors import UsageError
from ainvstore.paths import PathName
from ainvstore.tables.conversion.kinds import (
    MISSING_TYPES,
    frame_columns,
    is_arrow_array,
    is_from,
    is_number,
    is_sequence,
    refusal,
)
from ainvstore.tables.conversion.scalars import is_path_like, label, path, plain
from ainvstore.workspace.vectors import Array

if TYPE_CHECKING:
    import pyarrow as pa

#: Values that can be sliced by position.
Column: TypeAlias = "list[object] | Array | pa.Array | pa.ChunkedArray"
_CONTAINERS = (list, dict, set, np.ndarray)  # a tuple is not among them, since it can be a compound ID


def _pandas_column(values: Any) -> Column:
    if isinstance(values.dtype, np.dtype):
        return np.asarray(values)
    import pyarrow as pa

    try:
        converted = pa.array(values)
    except (pa.ArrowException, TypeError):
        return list(values)
    # Arrow would hold periods and intervals as their inner codes.
    kind = converted.type.value_type if pa.types.is_dictionary(converted.type) else converted.type
    return list(values) if isinstance(kind, pa.BaseExtensionType) else converted


def _polars_column(values: Any) -> Column:
    """Arrow has no objects and no integers of 128 bits."""
    has_arrow_type = str(values.dtype) not in ("Object", "Int128", "UInt128")
    return values.to_arrow() if has_arrow_type else values.to_list()


def as_column(values: Any, what: str, expected: str = "a one-dimensional sequence") -> Column:
    """Return a sequence, or the only column of a table."""
    columns = frame_columns(values)
    if columns is not None:
        if len(columns) != 1:
            raise UsageError(f"{what} must be {expected}, not a {type(values).__name__} of {len(columns)} columns")
        [(_, values)] = columns
    if isinstance(values, np.ndarray):
        array = np.asarray(values) if isinstance(values, np.matrix) else values
        if array.ndim == 0 or array.shape[1:] not in ((), (1,)) or array.dtype.names:
            raise refusal(what, expected, values)
        return array.reshape(len(array))
    if is_arrow_array(values):
        return values
    if not is_sequence(values):
        raise refusal(what, expected, values)
    if is_from("pandas", values) and hasattr(values, "dtype"):
        return _pandas_column(values)
    if is_from("polars", values) and hasattr(values, "dtype"):
        return _polars_column(values)
    return list(values)


def without_dictionary(values: "pa.Array | pa.ChunkedArray") -> "pa.Array":
    """Return one plain Arrow array, in which categories are replaced by their values."""
    import pyarrow as pa

    if isinstance(values, pa.ChunkedArray):
        if pa.types.is_dictionary(values.type) and values.num_chunks:
            return pa.concat_arrays([without_dictionary(chunk) for chunk in values.chunks])
        values = values.combine_chunks()
    if not pa.types.is_dictionary(values.type):
        return values
    categories = values.dictionary
    if pa.types.is_string_view(categories.type):  # as polars has them; Arrow cannot pick from views
        categories = categories.cast(pa.large_string())
    return categories.take(values.indices)


def _arrow_cell_type(values: "pa.Array | pa.ChunkedArray") -> type:
    """Return the Python type for an Arrow column's values, as far as any check tells them apart."""
    import pyarrow as pa

    kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
    python_types = {
        pa.types.is_boolean: bool,
        pa.types.is_struct: dict,
        pa.types.is_nested: list,
    }
    return next((python_type for is_of, python_type in python_types.items() if is_of(kind)), object)


def _cell_types(values: Any) -> set[type]:
    """Return the types of the values of a column, other than the missing ones."""
    if is_arrow_array(values):
        return {_arrow_cell_type(values)} if values.null_count < len(values) else set()
    if isinstance(values, np.ndarray) and values.dtype != object:
        return {values.dtype.type}
    return {kind for kind in set(map(type, values)) if kind.__name__ not in MISSING_TYPES}


def refuse_cells(values: Column, what: str, expected: str, refused: tuple[type, ...] = _CONTAINERS) -> None:
    wrong = sorted(kind.__name__ for kind in _cell_types(values) if issubclass(kind, refused))
    if wrong:
        raise UsageError(f"{what} must hold {expected}, not values of the type {wrong[0]}")


def id_column(values: object, what: str) -> Column:
    cells = as_column(values, what, "a sequence of IDs")
    refuse_cells(cells, what, "IDs", (*_CONTAINERS, bool, np.bool_, complex, np.complexfloating))
    return cells


def ids(values: object, what: str) -> Column:
    """Return IDs in order. One ID may stand alone, and a dict stands for its keys."""
    if isinstance(values, Mapping | frozenset):
        values = list(values)
    if isinstance(plain(values), str | bytes) or is_number(plain(values)):
        return [label(values, what)]
    return id_column(values, what)


def path_or_ids(values: object, what: str) -> "PathName | Column":
    """The order of these IDs does not matter."""
    if is_path_like(values):
        return path(values, what)
    return ids(list(values) if isinstance(values, set) else values, what)


def names(values: object, what: str) -> object:
    """Return one name or number as it is, and several as a list, in order."""
    expected = "a name, a number or a sequence of them"
    if isinstance(values, Mapping) or (isinstance(values, set | frozenset) and len(values) == 1):
        values = list(values)
    if isinstance(plain(values), datetime.date):
        return [values]
    if not is_sequence(plain(values)) and frame_columns(values) is None:
        return plain(label(values, what, expected))
    cells = as_column(values, what, expected)
    refuse_cells(cells, what, "names or numbers")
    return [plain(cell) for cell in cells]


def unordered_names(values: object, what: str) -> object:
    return names(sorted(values, key=str) if isinstance(values, set | frozenset) else values, what)


def column_names(values: object, what: str) -> object:
    """Each column has the role of its place, so a dict of roles would be misread."""
    if isinstance(values, Mapping):
        raise refusal(what, "a name, a number or a sequence of them", values)
    return names(values, what)


def column_name(value: object, what: str) -> object:
    chosen = column_names(value, what)
    if not isinstance(chosen, list):
        return chosen
    if len(chosen) != 1:
        raise refusal(what, "the name or number of one column", value)
    [only] = chosen
    return only if isinstance(only, int) else str(only)
