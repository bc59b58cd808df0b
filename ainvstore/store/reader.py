"""An open store, as long vectors that report damage when they meet it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from ainvstore.errors import AinvstoreError, StoreError, UsageError
from ainvstore.pedigree.coded import Coded
from ainvstore.store import schema
from ainvstore.tables.opening import HDF5_MARK, is_path
from ainvstore.workspace.vectors import Array, chunks


def is_hdf5(source: object) -> bool:
    if not is_path(source) or not (path := Path(source)).is_file():  # type: ignore[arg-type]
        return False
    try:
        with path.open("rb") as file:
            return file.read(len(HDF5_MARK)) == HDF5_MARK
    except OSError:
        return False


@contextmanager
def _reading(path: Path, part: str) -> Iterator[None]:
    try:
        yield
    except AinvstoreError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        cause = "its checksum is wrong" if "filter returned failure" in str(error) else " ".join(str(error).split())
        raise StoreError(f"{path} is damaged: {part} cannot be read ({cause}). Build it again.") from None


class StoredVector:
    def __init__(self, path: Path, dataset: Any) -> None:
        self.path, self.dataset, self.length = path, dataset, len(dataset)
        self.dtype = np.dtype(dataset.dtype.str)
        self._whole: Array | None = None

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> Array:
        with _reading(self.path, self.dataset.name):
            values: Array = self.dataset[part].view(self.dtype)
        return values

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if self._whole is None:
            self._whole = self[:]
        return self._whole.copy() if copy else self._whole


class Reader:
    def __init__(self, path: Path, file: Any) -> None:
        self.path, self.file = path, file
        with _reading(path, "its header"):
            if "format" not in file.attrs or schema.get_text(file, "format") != schema.FORMAT:
                raise StoreError(f"{path} is an HDF5 file, but not a finished ainvstore store")
            self.version = tuple(int(part) for part in file.attrs["format_version"])
            self._check_version()
            self.summary = {name: file.attrs[name].item() for name in schema.SUMMARY}
            self.provenance = schema.get_json(file, "provenance")
            self.effects = sorted(file["effects"], key=lambda name: (name != schema.ADDITIVE, name))

    def _check_version(self) -> None:
        has = f"{self.path} has store format {'.'.join(map(str, self.version))}, which is"
        if self.version[0] > schema.VERSION[0]:
            raise StoreError(f"{has} too new for this release (format {schema.VERSION[0]}); upgrade ainvstore")
        if self.version[0] < schema.VERSION[0]:
            raise StoreError(f"{has} too old: no release wrote it. Build the store again.")

    def vector(self, name: str) -> StoredVector:
        with _reading(self.path, name):
            return StoredVector(self.path, self.file[name])

    def coded(self) -> Coded:
        with _reading(self.path, "the pedigree"):
            present = set(self.file["pedigree"])
            names = [name for name in schema.COLUMNS if name in present or name in schema.COLUMNS[:4]]
            structure = schema.read_structure(self.file)
        columns = {name: self.vector(f"pedigree/{name}") for name in names}
        return Coded(dict(columns), str(self.path), "row", self.summary["parents_added"], structure)

    def effect(self, name: str) -> str:
        """Return the path of an effect's group."""
        if name not in self.effects:
            has = ", ".join(self.effects)
            raise UsageError(f"{self.path} has no effect {name}; it has {has}. Build it with --effect {name}.")
        return f"effects/{name}"

    def levels(self, effect: str) -> StoredVector:
        return self.vector(f"{self.effect(effect)}/levels")

    def inverse(self, effect: str) -> tuple[StoredVector, StoredVector, StoredVector]:
        """Return the offsets, columns and values of the lower triangle."""
        offsets, columns, values = (
            self.vector(f"{self.effect(effect)}/{name}") for name in ("offsets", "columns", "values")
        )
        return offsets, columns, values

    def log_det(self, effect: str) -> float:
        with _reading(self.path, effect):
            return float(self.file[self.effect(effect)].attrs["log_det"])

    def info(self) -> dict[str, Any]:
        effects = {
            name: {
                "levels": len(self.levels(name)),
                "nonzeros": len(self.inverse(name)[2]),
                "log_det": self.log_det(name),
            }
            for name in self.effects
        }
        coded = self.coded()
        counts = {"groups": coded.structure.groups, "metafounders": coded.structure.metafounders}
        counts["clones"] = len(coded.structure.clone_ids)
        described = {"variants": coded.variants(), "effects": effects, "provenance": self.provenance}
        return {"format_version": list(self.version), **self.summary, **counts, **described}

    def verify(self) -> None:
        """Read every dataset, which checks every checksum."""
        names: list[str] = []
        with _reading(self.path, "its index"):
            self.file.visititems(lambda name, node: names.append(name) if isinstance(node, h5py.Dataset) else None)
        for name in names:
            for _ in chunks(self.vector(name), 1 << 18):
                pass


@contextmanager
def open_reader(path: str | os.PathLike[str]) -> Iterator[Reader]:
    path = Path(path)
    try:
        with path.open("rb") as raw:
            head = raw.read(len(HDF5_MARK))
    except OSError as error:
        raise StoreError(f"{path} cannot be read: {error.strerror}") from None
    if head != HDF5_MARK:
        what = "not a store" if head else "empty, not a store"
        raise StoreError(f"{path} is {what}; `ainvstore build PEDIGREE -o STORE` makes one")
    with _reading(path, "the file"):
        # A store is never changed in place, so it needs no lock, which some shared file systems refuse.
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if "locking" not in str(error):
                raise
            file = h5py.File(path, "r")  # the user has it open, and HDF5 wants both to agree
    with file:
        yield Reader(path, file)
