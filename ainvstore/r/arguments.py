"""R's values as the arguments of our functions. A list with an element `.kind` stands for an object."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ainvstore.api.effects import Effect
from ainvstore.api.pedigree import Pedigree, read_pedigree
from ainvstore.api.store import Store
from ainvstore.api.view import Animals
from ainvstore.errors import DataError, UsageError
from ainvstore.options import TableSource
from ainvstore.outputs.guard import inputs
from ainvstore.paths import is_hdf5
from ainvstore.pedigree import labels, sexes
from ainvstore.pedigree.coded import Coded
from ainvstore.pedigree.origin import Origin
from ainvstore.pedigree.problems import Findings
from ainvstore.reading import steps
from ainvstore.reading.extra_columns import read_sex
from ainvstore.tables.frames import FrameTable
from ainvstore.tables.matrices import NamedColumns
from ainvstore.tables.table import Batch
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, Vector

_SEQUENCES = ("ids",)  # arguments that stay sequences even with one element
_ROW_DIGITS = 10  # of the largest row number


class _RTable(FrameTable):
    """A data frame. A column that R could not convert is blank, and reading it is an error."""

    def __init__(self, value: dict[str, Any]) -> None:
        super().__init__(convert(value["names"], "ids"), list(value["columns"].values()), value["name"][0])
        self.refusals = {int(number) - 1: texts[0] for number, texts in value["refusals"].items()}
        #: Row names that are whole numbers, which may be the IDs of genotypes.
        self.row_numbers = value.get("row_numbers")
        if "computed" in value:
            self.computed = frozenset(convert(value["computed"], "ids"))

    def batches(self, columns: Sequence[int], rows: int, needed: int | None = None) -> Iterator[Callable[[], Batch]]:
        refused = [column for column in columns if column in self.refusals]
        if refused:
            raise DataError(f"in {self.name}, {self.refusals[refused[0]]}")
        return super().batches(columns, rows, needed)


def _row_numbers(low: int, high: int) -> Array:
    return labels.from_integers(np.arange(low, high) + 1, _ROW_DIGITS)


def _sexes(factor: dict[str, Any] | None) -> Array | None:
    """Take an object's sexes, which are a factor with 0 for NA. Its levels are ours, or as in a file."""
    if factor is None:
        return None
    words = convert(factor["levels"], "ids")
    values = [sexes.WORDS.index(word) if word in sexes.WORDS else read_sex(word) for word in words]
    codes: Array = factor["codes"]
    return np.array([sexes.UNKNOWN, *values], np.int8)[codes]


def _coded_pedigree(
    sire: Array, dam: Array, label: Iterable[object] | None, files: list[str], sex: Array | None
) -> Pedigree:
    """Take an R pedigree object, whose parents are positions. Without labels, a row's label is its number."""
    size = len(sire)
    ids: Vector = Computed(size, np.dtype(f"S{_ROW_DIGITS}"), _row_numbers) if label is None else labels.encode(label)
    columns: dict[str, Vector] = {"id": ids, "line": np.arange(1, size + 1)}
    if not size or len(dam) != size or len(columns["id"]) != size:
        raise DataError("the pedigree object is not valid: it must have a sire and a dam for each label")
    for role, positions in (("sire", sire), ("dam", dam)):
        known = np.nan_to_num(positions, nan=0)
        outside = np.flatnonzero((known < 0) | (known > size))
        if outside.size:
            k = int(outside[0])
            cell = f"the {role} of {columns['id'][k : k + 1][0].decode()} (row {k + 1}) is {known[k]:.0f}"
            raise DataError(f"the pedigree object is not valid: {cell}, and must be NA or from 1 to {size}")
        columns[role] = known.astype(np.int32) - 1
    coded = Coded(columns, "the pedigree", origin=Origin(inputs(*files)))
    with Workspace() as space:
        if sex is not None:
            coded, _ = sexes.settle(coded.with_columns(sex=sex), space)
        coded, places = steps.arrange_in_memory(coded, {}, space, Findings())
        return Pedigree._of(coded, places)


def as_changes(ped: Pedigree) -> Pedigree:
    """An R pedigree object must list every parent, so a founder with offspring does not say that it has no parents."""
    coded = ped._coded
    sire, dam = coded["sire"][:], coded["dam"][:]
    only_named = (np.maximum(sire, dam) < 0) & np.isin(np.arange(len(coded)), np.r_[sire, dam])
    return Pedigree._of(coded.with_columns(line=np.where(only_named, 0, coded["line"][:])))


def _effect(value: dict[str, Any]) -> Effect:
    from scipy.sparse import coo_array

    name = value["name"][0]
    try:
        b = coo_array((value["x"], (value["i"], value["j"])), tuple(value["dim"]))
    except (ValueError, TypeError) as error:
        raise DataError(f"B of the effect {name} is not a valid sparse matrix: {error}") from None
    return Effect(value["levels"], b, value["d"], name)


def _object(value: dict[str, Any]) -> object:
    kind = value[".kind"][0]
    if kind == "table":
        return _RTable(value)
    if kind == "pedigree":
        return _coded_pedigree(value["sire"], value["dam"], value["label"], value["files"] or [], _sexes(value["sex"]))
    if kind == "matrix":
        matrix = value["values"].reshape(value["dim"], order="F")
        if value.get("columns") is not None:
            matrix = NamedColumns.of(matrix, convert(value["columns"], "ids"), bool(value["has_row_names"][0]))
        return matrix if value["names"] is None else (convert(value["names"], "ids"), matrix)
    return _effect(value)


def convert(value: Any, name: str = "") -> Any:
    """R has no scalars, so a vector of one element becomes that element, and a whole double becomes an int."""
    if isinstance(value, dict):
        return _object(value) if ".kind" in value else {key: convert(item, key) for key, item in value.items()}
    if value is None:
        return None
    items = value.to_pylist() if hasattr(value, "to_pylist") else value
    if len(items) != 1 or name in _SEQUENCES:
        return items
    single = items[0].item() if isinstance(items, np.ndarray) else items[0]
    return int(single) if isinstance(single, float) and single.is_integer() else single


def animals(source: "Pedigree | TableSource", options: dict[str, Any]) -> Animals:
    """Return a pedigree or store; a table or a file is read with the options."""
    if isinstance(source, Pedigree) and options:
        raise UsageError(f"{', '.join(options)} applies when a data frame or file is read, not to a pedigree object")
    if isinstance(source, Pedigree):
        return source
    return Store(source) if is_hdf5(source) and not options else read_pedigree(source, **options)
