"""The names in a store, and the small parts that are read and written whole."""

import json
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from ainvstore import catalogue
from ainvstore.entries import LABEL, ROW, Entry
from ainvstore.pedigree.coded import GRANDDAM, Coded
from ainvstore.pedigree.structure import Structure, field_type, records_of
from ainvstore.variants.applying import variants_in
from ainvstore.workspace.vectors import Array

FORMAT = "ainvstore"
VERSION = (2, 0)  # the newest that this release knows
OLDEST_MAJOR = 1
#: HDF5 1.10 structures have checksums on all metadata, and R's packages can read them.
LIBRARY = ("v110", "v110")
RESULTS = ("inbreeding", "mendelian_variance")
SUMMARY = ("animals", "parents_added", "generations", "mean_inbreeding", "max_inbreeding", "log_det_a")
_CHUNK_BYTES = 1 << 19


def optional_columns(names: Iterable[str]) -> list[str]:
    """Return those of a pedigree's columns that a store keeps beside ID, parents and generation."""
    return [name for name in names if name in ("birth", GRANDDAM) or catalogue.column(name)]


def _entries(coded: Coded, effects: Sequence[str]) -> list[Entry]:
    return [*(variant.entry for variant in variants_in(coded)), *filter(None, map(catalogue.effect, effects))]


def dataset_of(column: str, structure: Structure) -> str:
    """Return a column's name in /pedigree. A store of grandsires has no `dam`, so that no program can take it so."""
    return "mgs" if column == "dam" and structure.has_grandsires else column


def _has_candidates_that_are_no_animals(structure: Structure) -> bool:
    """Release 1.0.0 computes a wrong F or d from a candidate that is unknown or a group."""
    _, candidates = structure.candidate_links()
    return len(structure.perhaps_unknown()) > 0 or bool(np.any(candidates < structure.groups))


def lowest_version(coded: Coded, effects: Sequence[str], has_undo: bool, has_gametes: bool) -> tuple[int, int]:
    """Return the first format that can hold a store's contents. `has_gametes` is of the datasets of that name."""
    own = (1, 1) if has_undo or coded.structure.settings else (1, 0)
    if has_gametes or _has_candidates_that_are_no_animals(coded.structure):
        own = (2, 0)
    of_columns = [column.format for column in map(catalogue.column, coded.columns) if column]
    return max([own, *of_columns, *(entry.format for entry in _entries(coded, effects))])


def required_names(coded: Coded, effects: Sequence[str]) -> list[str]:
    """Name the variants and effects that a reader of format 2 must know, so that a new one needs no new format."""
    return [entry.name for entry in _entries(coded, effects) if entry.format >= (2, 0)]


def requirements(root: h5py.Group) -> list[str]:
    return [str(name) for name in get_json(root, "requires")] if "requires" in root.attrs else []


def unknown_requirements(root: h5py.Group) -> list[str]:
    known = {entry.name for entry in (*catalogue.VARIANTS, *catalogue.EFFECTS)}
    return [name for name in requirements(root) if name not in known]


def file_type(dtype: np.dtype[Any]) -> DTypeLike:
    return h5py.string_dtype("utf-8", dtype.itemsize) if dtype.kind == "S" else dtype.newbyteorder("<")


def chunk_rows(dtype: np.dtype[Any], length: int) -> int:
    """Return the largest power of two that fits a chunk, or the whole length if that is less."""
    fitting = max(_CHUNK_BYTES // dtype.itemsize, 1)
    return max(min(1 << (fitting.bit_length() - 1), length), 1)


def create(group: h5py.Group, name: str, dtype: np.dtype[Any], length: int) -> h5py.Dataset:
    """Create an empty, checksummed vector that will grow to about `length`."""
    chunks = (chunk_rows(dtype, length),)
    return group.create_dataset(name, (0,), file_type(dtype), maxshape=(None,), chunks=chunks, fletcher32=True)


def set_text(node: h5py.Group, name: str, text: str) -> None:
    """Fixed-length strings lie in the object header, under its checksum; variable-length ones would not."""
    data = text.encode()
    node.attrs.create(name, np.array(data), dtype=h5py.string_dtype("utf-8", max(len(data), 1)))


def get_text(node: h5py.Group, name: str) -> str:
    value = node.attrs[name]
    return value.decode() if isinstance(value, bytes) else str(value)


def get_json(node: h5py.Group, name: str) -> Any:
    return json.loads(get_text(node, name))


def _put(group: h5py.Group, name: str, values: Array) -> None:
    if len(values):
        dataset = create(group, name, values.dtype, len(values))
        dataset.resize((len(values),))
        dataset[:] = np.ascontiguousarray(values).view(dataset.dtype)


def write_structure(file: h5py.File, structure: Structure) -> None:
    group = file.create_group("structure")
    group.attrs["groups"] = np.int64(structure.groups)
    group.attrs["metafounders"] = np.int64(structure.metafounders)
    if structure.settings:
        set_text(group, "settings", json.dumps(structure.settings))
    _put(group, "base_rows", structure.base_rows.astype(np.int32))
    _put(group, "base", structure.base.ravel())
    for table in catalogue.tables():
        for field, dtype in table.fields.items():
            values = structure.table(table.name)[field]
            _put(group, f"{table.name}_{field}", values if dtype == LABEL else values.astype(field_type(dtype)))


def _get(datasets: Mapping[str, h5py.Dataset], name: str, dtype: str) -> Array:
    """Return a dataset of one of the catalogue's types. One that is absent is empty."""
    if name not in datasets:
        return np.empty(0, field_type(dtype))
    values: Array = datasets[name][:]
    has_type = values.dtype.kind == "S" if dtype == LABEL else values.dtype == field_type(dtype)
    if values.ndim != 1 or not has_type:
        raise TypeError(f"/structure/{name} must be a vector of {'text' if dtype == LABEL else field_type(dtype).name}")
    return values.view(values.dtype.str)  # without h5py's metadata


def read_structure(file: h5py.File) -> Structure:
    group = file["structure"]
    datasets = {name: group[name] for name in group}  # most are absent, and HDF5 is slow to say so
    base_rows = _get(datasets, "base_rows", ROW).astype(np.int64)
    structure = Structure(
        groups=operator.index(group.attrs["groups"]),
        metafounders=operator.index(group.attrs["metafounders"]),
        base_rows=base_rows,
        base=_get(datasets, "base", "f8").reshape(len(base_rows), len(base_rows)),
        settings=dict(get_json(group, "settings")) if "settings" in group.attrs else {},
    )
    for table in catalogue.tables():
        fields = {field: _get(datasets, f"{table.name}_{field}", dtype) for field, dtype in table.fields.items()}
        if len({len(values) for values in fields.values()}) > 1:
            raise ValueError(f"the datasets /structure/{table.name}_* must have one length")
        structure = structure.with_table(table.name, records_of(**fields))
    return structure
