"""The names in a store, and the small parts that are read and written whole."""

import json
import operator
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ainvstore.pedigree.coded import PATERNITY, Structure
from ainvstore.workspace.vectors import Array

FORMAT = "ainvstore"
VERSION = (1, 1)  # the newest that this release knows
ADDITIVE = "additive"
#: HDF5 1.10 structures have checksums on all metadata, and R's packages can read them.
LIBRARY = ("v110", "v110")
#: The columns of a coded pedigree that a store keeps.
OPTIONAL = ("birth", "selfing", "sire_origin", "dam_origin")
COLUMNS = ("id", "sire", "dam", "generation", *OPTIONAL)
RESULTS = ("inbreeding", "mendelian_variance")
SUMMARY = ("animals", "parents_added", "generations", "mean_inbreeding", "max_inbreeding", "log_det_a")
_CHUNK_BYTES = 1 << 19


def lowest_version(structure: Structure, has_undo: bool) -> tuple[int, int]:
    """Return the first format that can hold a store's contents."""
    doubtful, _ = structure.unknown_shares()
    return (1, 1) if has_undo or len(doubtful) else (1, 0)


def file_type(dtype: np.dtype[Any]) -> Any:
    return h5py.string_dtype("utf-8", dtype.itemsize) if dtype.kind == "S" else dtype.newbyteorder("<")


def chunk_rows(dtype: np.dtype[Any], length: int) -> int:
    return max(min(1 << max(_CHUNK_BYTES // dtype.itemsize, 1).bit_length() - 1, length), 1)


def create(group: Any, name: str, dtype: np.dtype[Any], length: int) -> Any:
    """Create an empty, checksummed vector that will grow to about `length`."""
    chunks = (chunk_rows(dtype, length),)
    return group.create_dataset(name, (0,), file_type(dtype), maxshape=(None,), chunks=chunks, fletcher32=True)


def set_text(node: Any, name: str, text: str) -> None:
    """Fixed-length strings lie in the object header, under its checksum; variable-length ones would not."""
    data = text.encode()
    node.attrs.create(name, np.array(data), dtype=h5py.string_dtype("utf-8", max(len(data), 1)))


def get_text(node: Any, name: str) -> str:
    value = node.attrs[name]
    return value.decode() if isinstance(value, bytes) else str(value)


def get_json(node: Any, name: str) -> Any:
    return json.loads(get_text(node, name))


def _put(group: Any, tables: Mapping[str, Array]) -> None:
    for name, values in tables.items():
        if len(values):
            dataset = create(group, name, values.dtype, len(values))
            dataset.resize((len(values),))
            dataset[:] = values.view(dataset.dtype)


def write_structure(file: Any, structure: Structure) -> None:
    group = file.create_group("structure")
    group.attrs["groups"], group.attrs["metafounders"] = np.int64(structure.groups), np.int64(structure.metafounders)
    _put(group, {f"paternity_{name}": structure.paternity[name].copy() for name in ("animal", "sire", "probability")})
    _put(group, {"base_rows": structure.base_rows.astype(np.int32), "base": structure.base.ravel()})
    _put(group, {"clone_ids": structure.clone_ids, "clone_rows": structure.clone_rows.astype(np.int32)})


def read_structure(file: Any) -> Structure:
    group = file["structure"]
    present = set(group)

    def get(name: str, dtype: str) -> Array:
        if name not in present:
            return np.empty(0, dtype)
        values: Array = group[name][:]
        has_type = values.dtype.kind == "S" if dtype == "S" else values.dtype == dtype
        if values.ndim != 1 or not has_type:
            raise TypeError(f"/structure/{name} must be a vector of {'text' if dtype == 'S' else np.dtype(dtype).name}")
        return np.asarray(values, dtype)

    paternity = np.empty(len(get("paternity_animal", "<i4")), PATERNITY)
    for name in ("animal", "sire", "probability"):
        paternity[name] = get(f"paternity_{name}", PATERNITY[name].str)
    base_rows = get("base_rows", "<i4").astype(np.int64)
    return Structure(
        groups=operator.index(group.attrs["groups"]),
        metafounders=operator.index(group.attrs["metafounders"]),
        base_rows=base_rows,
        base=get("base", "<f8").reshape(len(base_rows), len(base_rows)),
        paternity=paternity,
        clone_ids=get("clone_ids", "S"),
        clone_rows=get("clone_rows", "<i4").astype(np.int64),
    )
