"""Finished stages as HDF5 files, which later stages stream from and a repeated run takes up."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ainvstore.pedigree.structure import Structure
from ainvstore.store import schema
from ainvstore.store.files import new_file
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import FileVector, Vector, reserve, spans

_BLOCK = 1 << 20  # bytes under one checksum
_ROW_BYTES = 32  # a task checks this many bytes for each row that a chunk may have, and so stays within the budget


@dataclass
class Stage:
    columns: dict[str, Vector]
    structure: Structure
    #: What else the stage must remember, as JSON: the input's digest, the notes that were said, and the checksum.
    facts: dict[str, Any]


class Checkpoints:
    """The stages in `space.kept`, the folder that outlives a killed run. Each is NAME.h5, with its facts in NAME.json.

    A stage's datasets are contiguous, so that any thread or worker reads a chunk without HDF5's global lock.
    """

    def __init__(self, space: Workspace) -> None:
        assert space.kept is not None
        self.space, self.folder = space, space.kept

    def _checksum(self, path: Path) -> int:
        content = FileVector(path, np.uint8, path.stat().st_size)
        step = _BLOCK * max(_ROW_BYTES * self.space.chunk // _BLOCK, 1)

        def work(span: tuple[int, int]) -> list[int]:
            start, end = span
            return [zlib.crc32(content[low:high].data) for low, high in spans(end, _BLOCK, start)]

        sums: list[int] = []
        self.space.run("", work, spans(len(content), step), sums.extend)
        return zlib.crc32(np.array(sums, np.uint32).data)

    def _open(self, path: Path, facts: dict[str, Any]) -> Stage:
        with h5py.File(path, "r", locking=False) as file:
            columns: dict[str, Vector] = {
                name: FileVector(path, dataset.dtype.str, len(dataset), dataset.id.get_offset())
                for name, dataset in file["columns"].items()
            }
            return Stage(columns, schema.read_structure(file), facts)

    def facts(self, name: str) -> dict[str, Any] | None:
        try:
            found: dict[str, Any] = json.loads((self.folder / f"{name}.json").read_text())
        except (OSError, ValueError):
            return None
        return found

    def load(self, name: str) -> Stage | None:
        """Return a stage that an earlier run finished, if its file is still as it was written."""
        path = self.folder / f"{name}.h5"
        facts = self.facts(name)
        if facts is None or not path.exists() or self._checksum(path) != facts["checksum"]:
            return None
        return self._open(path, facts)

    def save(self, name: str, columns: Mapping[str, Vector], structure: Structure, facts: dict[str, Any]) -> Stage:
        """Write a stage, and return it with columns that read from the new file.

        HDF5 only lays the file out; the columns are then written by plain threads. So their places must be allocated at
        once, and the disk's room is reserved before. The facts are written last, and so mark the stage as finished.
        """
        path = self.folder / f"{name}.h5"
        self.folder.mkdir(exist_ok=True)  # it goes with the last file that an earlier run had to leave in it
        with new_file(path) as file:
            schema.write_structure(file, structure)
            for column, vector in columns.items():
                early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                kind = schema.file_type(vector.dtype)
                file.create_dataset(f"columns/{column}", (len(vector),), kind, dcpl=early, fill_time="never")
        reserve(path, path.stat().st_size)
        stage = self._open(path, facts)
        for column, out in stage.columns.items():
            assert isinstance(out, FileVector)
            self.space.copy_into(out, columns[column])
        stage.facts = {**facts, "checksum": self._checksum(path)}
        (self.folder / f"{name}.json").write_text(json.dumps(stage.facts))
        return stage

    def clear(self, *but: str) -> None:
        for path in list(self.folder.glob("[!.]*")):  # a hidden name is how NFS keeps a removed file that is mapped
            if path.stem not in but:
                path.unlink()
