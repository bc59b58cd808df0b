"""The one writer of a store. It writes beside the target, and renames the file into place when it is whole."""

import json
import os
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ainvstore.errors import StoreError
from ainvstore.kernels.checksum import fletcher32
from ainvstore.pedigree.coded import Coded
from ainvstore.store import schema
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector, spans


def _sealed(values: Array, rows: int) -> Array:
    """Return whole chunks as HDF5 stores them: little-endian, padded with zeros, each followed by its checksum."""
    size, data = rows * values.dtype.itemsize, values.astype(values.dtype.newbyteorder("<"), order="C", copy=False)
    chunks = np.empty((-(-len(values) // rows), size + 4), np.uint8)
    for chunk, (low, high) in zip(chunks, spans(len(values), rows), strict=True):
        part = data[low:high].view(np.uint8)
        chunk[: len(part)], chunk[len(part) : size] = part, 0
        fletcher32(chunk)
    return chunks


class Appender:
    """Fills a dataset in order. Chunks go past HDF5's filters, because those run on one thread, under its lock."""

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.rows, self.length = dataset, int(dataset.chunks[0]), 0
        self._capacity = len(dataset)
        self._rest = np.empty(0, dataset.dtype.str)

    def put(self, chunks: Any, rows: int) -> None:
        """Write sealed chunks that hold `rows` rows."""
        if self.length + rows > self._capacity:
            self._capacity = self.length + rows
            self.dataset.id.set_extent((self._capacity,))
        for k, chunk in enumerate(chunks):
            self.dataset.id.write_direct_chunk((self.length + k * self.rows,), chunk)
        self.length += rows

    def append(self, values: Array) -> None:
        if len(self._rest):
            taken = self.rows - len(self._rest)
            self._rest, values = np.concatenate([self._rest, values[:taken]]), values[taken:]
            if len(self._rest) < self.rows:
                return
            self.finish()
        whole = len(values) // self.rows * self.rows
        self.put(_sealed(values[:whole], self.rows), whole)
        self._rest = values[whole:].copy()

    def finish(self) -> None:
        self.put(_sealed(self._rest, self.rows), len(self._rest))
        self._rest = self._rest[:0]


class InverseWriter:
    """Takes the lower triangle in blocks of CSR rows."""

    def __init__(self, group: Any, size: int) -> None:
        self.offsets = Appender(schema.create(group, "offsets", np.dtype(np.int64), size + 1))
        self.columns = Appender(schema.create(group, "columns", np.dtype(np.int32), 4 * size, growing=True))
        self.values = Appender(schema.create(group, "values", np.dtype(np.float64), 4 * size, growing=True))
        self.offsets.append(np.zeros(1, np.int64))
        self.cells = 0

    def add(self, block: tuple[Array, Array, Array]) -> None:
        offsets, columns, values = block
        if not np.isfinite(values.sum()):
            raise StoreError("a cell of the inverse is too large for floating point; rescale B and d")
        self.offsets.append(offsets[1:] + self.cells)
        self.columns.append(columns)
        self.values.append(values)
        self.cells += len(values)

    def finish(self) -> None:
        for appender in (self.offsets, self.columns, self.values):
            appender.finish()


class Writer:
    def __init__(self, file: Any, space: Workspace) -> None:
        self.file, self.space = file, space

    def vector(self, name: str, vector: Vector) -> None:
        out = Appender(schema.create(self.file, name, vector.dtype, len(vector)))
        parts = spans(len(vector), out.rows * max(min(self.space.chunk // out.rows, 8), 1))

        def seal(span: tuple[int, int]) -> tuple[Array, int]:
            return _sealed(vector[slice(*span)], out.rows), span[1] - span[0]

        self.space.run(f"storing {name.rpartition('/')[2]}", seal, parts, lambda got: out.put(*got))

    def pedigree(self, coded: Coded, inbreeding: Vector, mendelian: Vector) -> None:
        columns = {name: coded[name] for name in schema.COLUMNS if name in coded.columns}
        for name, vector in (columns | dict(zip(schema.RESULTS, (inbreeding, mendelian), strict=True))).items():
            self.vector(f"pedigree/{name}", vector)
        schema.write_structure(self.file, coded.structure)

    @contextmanager
    def effect(self, name: str, levels: Vector, variance: Vector, log_det: float) -> Iterator[InverseWriter]:
        group = self.file.create_group(f"effects/{name}")
        group.attrs["log_det"] = log_det
        if name == schema.ADDITIVE:
            group["levels"], group["variance"] = self.file["pedigree/id"], self.file["pedigree/mendelian_variance"]
        else:
            self.vector(f"effects/{name}/levels", levels)
            self.vector(f"effects/{name}/variance", variance)
        inverse = InverseWriter(group, len(levels))
        yield inverse
        inverse.finish()

    def finish(self, summary: Mapping[str, float], provenance: Mapping[str, Any]) -> None:
        """Write the header. The format's name comes last, so that no earlier state of the file passes for a store."""
        for name in schema.SUMMARY:
            self.file.attrs[name] = summary[name]
        schema.set_text(self.file, "provenance", json.dumps(provenance))
        self.file.attrs["format_version"] = np.array(schema.VERSION, np.int32)
        self.file.flush()
        schema.set_text(self.file, "format", schema.FORMAT)


def beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}.{suffix}")


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _flushing(path: Path) -> Iterator[None]:
    """Send the file to the disk while it is written, so that little is left to wait for at the end."""
    done = threading.Event()

    def flush() -> None:
        while not done.wait(0.05):
            sync(path)

    with ThreadPoolExecutor(1) as pool:
        flushed = pool.submit(flush)
        try:
            yield
        finally:
            done.set()
        flushed.result()  # the system reports a failed write only once


@contextmanager
def new_file(path: Path) -> Iterator[Any]:
    """Create an HDF5 file. If the block fails, that error is the one raised, and the file is removed."""
    path.unlink(missing_ok=True)
    file = h5py.File(path, "x", libver=schema.LIBRARY, locking=False, rdcc_nbytes=0)
    try:
        yield file
        file.close()
    except BaseException as error:
        with suppress(OSError):
            os.truncate(path, 0)  # on a full disk, closing needs room
        with suppress(Exception):
            file.close()
        path.unlink(missing_ok=True)
        if isinstance(error, RuntimeError) and "errno" in str(error):  # how h5py reports some failed writes
            raise OSError(str(error).partition("error message = '")[2].partition("'")[0] or str(error)) from None
        raise


@contextmanager
def write_store(target: Path, space: Workspace) -> Iterator[Writer]:
    """The caller holds the target's lock."""
    partial = beside(target, "partial")
    try:
        with new_file(partial) as file, _flushing(partial):
            yield Writer(file, space)
        sync(partial)
        partial.replace(target)
        with suppress(OSError):  # Windows cannot open a folder
            sync(target.parent)
    finally:
        partial.unlink(missing_ok=True)
