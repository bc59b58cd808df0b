"""The one conversion of Python values. Each function takes what it understands, and refuses the rest.

`what` names the argument in messages. pandas, polars and Arrow are known by their types' names, so that none of them
is imported for a caller who does not use it.
"""

import datetime
import io
import os
import uuid
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.paths import PathName
from ainvstore.tables.table import Table
from ainvstore.workspace.sparse import require_valid
from ainvstore.workspace.vectors import Array

if TYPE_CHECKING:
    import pyarrow as pa

#: Values that can be sliced by position.
Column: TypeAlias = "list[object] | Array | pa.Array | pa.ChunkedArray"

TABLES = "a path, a data frame, an Arrow table or a dict of columns"
_MISSING_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")
_CONTAINERS = (list, dict, set, np.ndarray)  # a tuple is not among them, since it can be a compound ID
_PATHS = (str, bytes, os.PathLike)
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_SURELY_EXACT = 2**24  # whole numbers below this are exact even in single precision
_LONGEST_SHOWN = 40  # characters of a refused value


def refusal(what: str, expected: str, value: object) -> UsageError:
    found = "None" if value is None else type(value).__name__
    if isinstance(value, str | int | float) and len(repr(value)) <= _LONGEST_SHOWN:
        found = f"the {found} {value!r}"
    elif isinstance(value, np.ndarray):
        found += f" of {value.dtype} with the shape {value.shape}"
    elif isinstance(value, io.IOBase):
        found += "; a file is given by its name"
    return UsageError(f"{what} must be {expected}, not {found}")


def _is_from(library: str, value: object) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def is_arrow_array(value: object) -> bool:
    return _is_from("pyarrow", value) and hasattr(value, "null_count")


def is_sparse(value: object) -> bool:
    return _is_from("scipy", value) and hasattr(value, "toarray")


def is_missing(value: object) -> bool:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return type(value).__name__ in _MISSING_TYPES


def has_index(value: object) -> bool:
    """Say whether this is a pandas Series or data frame."""
    return _is_from("pandas", value) and hasattr(type(value), "iloc")


def frame_columns(value: Any) -> list[tuple[object, Any]] | None:
    """Return the name and the values of each column, or None if this is no data frame or Arrow table."""
    if has_index(value) and value.ndim == 2:
        return list(value.items())
    if _is_from("polars", value) and hasattr(type(value), "get_columns"):
        return [(series.name, series) for series in value.get_columns()]
    if _is_from("pyarrow", value) and hasattr(value, "column_names"):
        return list(zip(value.column_names, value.columns, strict=True))
    return None


# Single values


def plain(value: Any) -> object:
    """Return a scalar of NumPy or Arrow as Python's own, and anything else as it is."""
    if is_missing(value):
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()])
    if isinstance(value, np.generic) and not isinstance(value, _TIMES):  # a time's item may be a bare count
        return value.item()
    return value.as_py() if hasattr(type(value), "as_py") else value


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def flag(value: object, what: str) -> bool:
    """Text is refused, since "False" would be true."""
    single = plain(value)
    if isinstance(single, int | float) and single in (0, 1):
        return bool(single)
    raise refusal(what, "true or false", value)


def number(value: object, what: str, expected: str = "a number") -> float:
    single: Any = plain(value)
    if not _is_number(single):
        raise refusal(what, expected, value)
    return int(single) if isinstance(single, Integral) else float(single)


def whole(value: object, what: str) -> int:
    single = number(value, what, "a whole number")
    if isinstance(single, float) and not single.is_integer():
        raise refusal(what, "a whole number", value)
    return int(single)


def text(value: object, what: str) -> str:
    single = plain(value)
    if not isinstance(single, str):
        raise refusal(what, "text", value)
    return single


def size(value: object, what: str) -> str | float:
    single = plain(value)
    return single if isinstance(single, str) else number(value, what, 'a number of bytes, or text such as "2GB"')


def label(value: object, what: str, expected: str = "text or a number") -> object:
    """Return one ID, code or name of a column."""
    single = plain(value)
    if isinstance(single, bytes):
        return single.decode(errors="surrogateescape")
    if isinstance(single, float) and single.is_integer() and abs(single) < _SURELY_EXACT:
        return int(single)
    if _is_number(single):
        return value if isinstance(value, np.float32) else single  # its precision tells whether it was rounded
    if isinstance(single, str):
        return single
    raise refusal(what, expected, value)


def is_path_like(value: object) -> bool:
    return isinstance(value, _PATHS)


def path(value: object, what: str) -> PathName:
    if not isinstance(value, _PATHS):
        raise refusal(what, "a path", value)
    name = str(os.fsdecode(value))
    if "\0" in name:
        raise UsageError(f"{what} must be a path, and no path has a NUL character")
    # A Path stays one, since Path("-") is a file and "-" is a stream.
    return value if isinstance(value, os.PathLike) and isinstance(os.fspath(value), str) else name


# Sequences


def _is_sequence(value: object) -> bool:
    """Say whether iterating over this gives its values, in an order that the caller chose."""
    others = (str, bytes, bytearray, set, frozenset, Mapping, io.IOBase)
    return isinstance(value, Iterable) and not isinstance(value, others) and not is_sparse(value)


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
    if not _is_sequence(values):
        raise refusal(what, expected, values)
    if _is_from("pandas", values) and hasattr(values, "dtype"):
        return _pandas_column(values)
    if _is_from("polars", values) and hasattr(values, "dtype"):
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
    return {kind for kind in set(map(type, values)) if kind.__name__ not in _MISSING_TYPES}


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
    if isinstance(plain(values), str | bytes) or _is_number(plain(values)):
        return [label(values, what)]
    return id_column(values, what)


def one_id(value: object, what: str) -> object:
    if isinstance(value, tuple | uuid.UUID):
        return value
    return label(value, what, "one ID")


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
    if not _is_sequence(plain(values)) and frame_columns(values) is None:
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


# Vectors and matrices


def _from_cells(cells: Array, what: str) -> Array:
    """Convert objects or text one by one, so that the first that is no number can be named."""
    found = np.empty(cells.shape)
    for place, cell in np.ndenumerate(cells):
        single: Any = plain(cell)
        if isinstance(single, _TIMES):
            raise refusal(f"each value of {what}", "a number", cell)
        try:
            found[place] = np.nan if single is None else float(single)
        except (TypeError, ValueError, OverflowError):
            raise refusal(f"each value of {what}", "a number", single) from None
    return found


def _as_array(values: Any, what: str) -> Array:
    if isinstance(values, np.ndarray | np.generic) or _is_number(plain(values)):
        return np.asarray(values if isinstance(values, np.ndarray) else plain(values))
    is_column = _is_from("pandas", values) or _is_from("polars", values) or is_arrow_array(values)
    if hasattr(type(values), "__array__") and not is_column:
        return np.asarray(values)
    cells: Any = as_column(values, what, "numbers")
    if is_arrow_array(cells):
        return np.asarray(without_dictionary(cells).to_numpy(zero_copy_only=False))
    if isinstance(cells, np.ndarray):
        return cells
    # NumPy would drop the mask of a value or a row, and count a time difference in its unit.
    is_simple = all(kind in (int, float, bool, list, tuple, np.float64, np.ndarray) for kind in set(map(type, cells)))
    rows = cells if is_simple else [numbers(cell, what) if _is_sequence(plain(cell)) else plain(cell) for cell in cells]
    try:
        return np.array(rows)
    except ValueError:
        raise UsageError(
            f"{what} must be numbers in rows of one length, not a ragged {type(values).__name__}"
        ) from None


def numbers(values: Any, what: str) -> Array:
    """Return a number, vector or matrix as float64. True is 1, and a missing or masked value is NaN."""
    if is_sparse(values):
        require_valid(values, what)
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray) and not values.dtype.names:
        return np.where(np.ma.getmaskarray(values), np.nan, numbers(np.asarray(values.filled(0)), what))
    columns = frame_columns(values)
    if columns:
        return np.column_stack([numbers(cells, f"column {name!r} of {what}") for name, cells in columns])
    array = _as_array(values, what)
    if array.dtype.kind in "biuf":
        return np.asarray(array, np.float64)
    if array.dtype.kind in "OUST":
        return _from_cells(array, what)
    raise UsageError(f"{what} must be real numbers, not {type(values).__name__} of {array.dtype}")


# Tables


def warn_if_indexes_differ(columns: Iterable[Any], what: str) -> None:
    """pandas would pair such Series by their labels."""
    indexes = [values.index for values in columns if has_index(values)]
    for index in indexes[1:]:
        if len(index) == len(indexes[0]) and not index.equals(indexes[0]) and set(index) == set(indexes[0]):
            notes.warn(f"{what} are paired by position, though their indexes have the same labels in different orders")
            return


def _is_arrow_table(value: Any) -> bool:
    """A single column offers a stream too, but it is a table only if it has fields."""
    if not hasattr(type(value), "__arrow_c_stream__"):
        return False
    if is_arrow_array(value):
        return str(value.type).startswith("struct")
    if hasattr(type(value), "dtype"):
        return str(value.dtype).lower().startswith("struct")
    return not hasattr(type(value), "collect")  # a lazy frame has no rows yet


def table(source: Any, what: str, expected: str = TABLES) -> object:
    """Return a path, or a table in a form that `opening` reads."""
    if is_path_like(source):
        return path(source, what)
    if isinstance(source, np.ndarray) and source.dtype.names and source.ndim == 1:
        source = {name: source[name] for name in source.dtype.names}
    columns = frame_columns(source)
    if columns == [] or (isinstance(source, Mapping) and not source):
        raise DataError(f"{what} is a {type(source).__name__} without columns")
    if columns and _is_from("polars", source):
        source = dict(columns)
    if isinstance(source, Mapping):
        warn_if_indexes_differ(source.values(), f"the columns of {what}")
        return {name: as_column(cells, f"column {name!r} of {what}") for name, cells in source.items()}
    is_data_frame = hasattr(type(source), "iloc") and hasattr(type(source), "columns")
    if isinstance(source, Table) or is_data_frame or _is_arrow_table(source):
        return source
    raise refusal(what, expected, source)


def labelled_matrix(source: Any, what: str) -> object:
    """Return a path, a table, a pair (names, matrix) or a dict {(id1, id2): value}."""
    if isinstance(source, tuple | list) and len(source) == 2:
        row_names, cells = source
        return names(row_names, f"the names of {what}"), cells
    if isinstance(source, Mapping) and source and all(isinstance(key, tuple) and len(key) == 2 for key in source):
        return {pair: _matrix_cell(cell, f"{what}[{pair!r}]") for pair, cell in source.items()}
    return table(source, what, "a path, a table, a pair (names, matrix) or a dict of pairs")


def _matrix_cell(value: object, what: str) -> float:
    """Return a cell of a matrix, which may be a number in text."""
    cell = np.empty((), object)
    cell[()] = value
    return float(_from_cells(cell, what))


def numbering(source: Any, what: str) -> object:
    """Return a path or a table. A dict, or one column with an index, goes from ID to number."""
    if has_index(source) and source.shape[1:] in ((), (1,)):
        if source.index.name is None and source.index.tolist() == list(range(len(source))):
            raise UsageError(f"{what} is a {type(source).__name__} whose index counts its rows; it must hold the IDs")
        source = {"id": source.index, "number": source}
    elif isinstance(source, Mapping) and source and not any(_is_sequence(plain(cell)) for cell in source.values()):
        source = {"id": list(source), "number": list(source.values())}
    return table(source, what, '"ids", a path, a table, or a dict from ID to number')
