"""Vectors in files, sliced like arrays."""

import mmap
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ainvstore.workspace.mapping import map_file

Array = NDArray[Any]
_CACHE_LINE_BYTES = 64
_DOUBLE_BYTES = 8


class Vector(Protocol):
    """A long vector: an array, a FileVector, or a dataset of a store.

    A slice reads that part. `np.asarray` gives random access, by mapping the file if there is one.
    """

    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> Array: ...


def spans(length: int, size: int, start: int = 0) -> list[tuple[int, int]]:
    """Cut the rows from `start` to `length` into ranges of `size`."""
    return [(low, min(low + size, length)) for low in range(start, length, size)]


def chunks(vector: Vector, size: int) -> Iterator[tuple[int, Array]]:
    """Yield the first row and the values of each chunk."""
    for low, high in spans(len(vector), size):
        yield low, vector[low:high]


def take(vector: Vector, rows: Array, size: int) -> Array:
    """Return the values at `rows`, reading only those chunks of `size` that hold any. Row −1 gives 0."""
    out = np.zeros(len(rows), vector.dtype)
    order = np.argsort(rows)
    ascending = rows[order]
    for low, high in spans(len(vector), size):
        start, end = np.searchsorted(ascending, [low, high])
        if start < end:
            out[order[start:end]] = vector[low:high][ascending[start:end] - low]
    return out


def aligned_doubles(length: int) -> Array:
    """Return room for `length` doubles that starts on a cache line."""
    room = np.empty(length + _CACHE_LINE_BYTES // _DOUBLE_BYTES)
    skipped = (-room.ctypes.data % _CACHE_LINE_BYTES) // _DOUBLE_BYTES
    return room[skipped : skipped + length]


def as_bytes(values: Array) -> memoryview:
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).data


def read_into(file: FileIO, position: int, buffer: memoryview) -> None:
    """Fill `buffer` from `position` in the file, which may take several reads."""
    file.seek(position)
    while len(buffer):
        got = file.readinto(buffer)
        if not got:
            raise OSError(f"the scratch file {file.name} is shorter than it was written")
        buffer = buffer[got:]


def reserve(path: Path, size: int) -> None:
    """Claim the disk space now: running out while writing through a mapping would kill the process."""
    with path.open("ab") as file:
        if size and hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        elif size > file.tell():
            file.truncate(size)


class FileVector:
    """A vector at an offset in a file. It pickles as its address, so workers that share the file can read it."""

    def __init__(self, path: Path, dtype: DTypeLike, length: int, offset: int = 0) -> None:
        self.path, self.dtype, self.length, self.offset = path, np.dtype(dtype), int(length), int(offset)
        self._mapped: Array | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return FileVector, (self.path, self.dtype, self.length, self.offset)

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> Array:
        low, high, _ = part.indices(self.length)
        out = np.empty(max(high - low, 0), self.dtype)
        with FileIO(self.path) as file:
            read_into(file, self.offset + low * self.dtype.itemsize, as_bytes(out))
        return out

    def __setitem__(self, part: slice, values: Array) -> None:
        low, high, _ = part.indices(self.length)
        assert len(values) == high - low
        with self.path.open("r+b") as file:
            file.seek(self.offset + low * self.dtype.itemsize)
            file.write(as_bytes(np.asarray(values, self.dtype.base)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if self.length == 0:
            return np.empty(0, self.dtype)
        mapped = self._mapped
        if mapped is None:
            skip = self.offset % mmap.ALLOCATIONGRANULARITY
            mapping = map_file(self.path, self.offset - skip, skip + self.length * self.dtype.itemsize)
            mapped = self._mapped = np.ndarray(self.length, self.dtype, mapping, skip)
            with _lock:
                _mapped_vectors.add(self)
        return mapped.copy() if copy else mapped


_mapped_vectors: weakref.WeakSet[FileVector] = weakref.WeakSet()
_lock = threading.Lock()


def release_maps(folder: Path) -> None:
    """Make the vectors of a folder let go of their maps. An array that is still in use keeps its own."""
    with _lock:
        vectors = list(_mapped_vectors)
    for vector in vectors:
        if vector.path.is_relative_to(folder):
            vector._mapped = None


@dataclass
class Computed:
    """A vector whose slices are made when they are asked for, by make(low, high)."""

    length: int
    dtype: np.dtype[Any]
    make: Callable[[int, int], Array]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> Array:
        low, high, _ = part.indices(self.length)
        return self.make(low, high)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return self[:]


def first_rows(vector: Vector, length: int) -> Computed:
    return Computed(length, vector.dtype, lambda low, high: vector[low:high])


def joined(first: Vector, second: Vector) -> Computed:
    """Return one vector after the other, without a copy."""
    size = len(first)
    dtype = np.promote_types(first.dtype, second.dtype)

    def make(low: int, high: int) -> Array:
        if high <= size:
            return first[low:high].astype(dtype, copy=False)
        return np.concatenate([first[min(low, size) : size], second[max(low - size, 0) : high - size]], dtype=dtype)

    return Computed(size + len(second), dtype, make)


Writable = Array | FileVector
