"""Records dealt into buckets: the one way in which data is regrouped without random access."""

import math
import os
import threading
import zlib
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ainvstore.workspace.vectors import Array, as_bytes, read_into, spans

# In a durable spill's file, each part has a header: a checksum, and then where each bucket starts.
_CHECKSUM_BYTES = 8
_START_BYTES = 8


class Selection(NamedTuple):
    """Stretches of a spill's records. One on disk is only addresses, so it can be sent to a worker."""

    dtype: np.dtype[Any]
    source: Path | list[Array]  # the file, or the array that holds each stretch
    starts: Array  # in the file, in bytes; in an array, in records
    sizes: Array

    def load(self) -> Array:
        out = np.empty(int(self.sizes.sum()), self.dtype)
        target = as_bytes(out)
        record_bytes = self.dtype.itemsize
        at = 0
        stretches = zip(self.starts.tolist(), (self.sizes * record_bytes).tolist(), strict=True)
        if isinstance(self.source, list):
            for part, (start, size) in zip(self.source, stretches, strict=True):
                position = start * record_bytes
                target[at : at + size] = part.data[position : position + size]
                at += size
        elif len(out):
            with FileIO(self.source) as file:
                for start, size in stretches:
                    read_into(file, start, target[at : at + size])
                    at += size
        return out

    def cut(self, most: int) -> list["Selection"]:
        """Return the records in order, in the fewest pieces of at most `most`, which are about equal."""
        total = int(self.sizes.sum())
        if total <= most:
            return [self]
        before = np.cumsum(self.sizes) - self.sizes
        unit = 1 if isinstance(self.source, list) else self.dtype.itemsize
        pieces = []
        for low, high in spans(total, math.ceil(total / math.ceil(total / most))):
            skipped, taken = np.clip(low - before, 0, self.sizes), np.clip(high - before, 0, self.sizes)
            pieces.append(self._replace(starts=self.starts + unit * skipped, sizes=taken - skipped))
        return pieces


def _checksum(starts: Array, data: bytes | memoryview) -> bytes:
    return zlib.crc32(data, zlib.crc32(starts.data)).to_bytes(_CHECKSUM_BYTES, "little")


class Spill:
    """Parts of records, each sorted by bucket. A bucket reads back in the order in which the parts were added.

    A `durable` spill checksums each part, and starts with the whole parts that an earlier run left in its file.
    """

    def __init__(self, dtype: DTypeLike, buckets: int, path: Path | None = None, durable: bool = False) -> None:
        self.dtype, self.buckets, self.path, self.durable = np.dtype(dtype), buckets, path, durable
        self._arrays: list[Array] = []
        self._positions: list[int] = []
        self._starts: list[Array] = []
        self._table: Array | None = None
        self._lock = threading.Lock()
        if durable and path is not None and path.exists():
            self._recover(path)

    def __len__(self) -> int:
        return len(self._starts)

    def _recover(self, path: Path) -> None:
        """Take up the whole parts at the start of the file, and cut off the rest."""
        file_bytes = path.stat().st_size
        header_bytes = _CHECKSUM_BYTES + _START_BYTES * (self.buckets + 1)
        whole = 0
        with path.open("rb") as file:
            while whole + header_bytes <= file_bytes:
                header = file.read(header_bytes)
                checksum = header[:_CHECKSUM_BYTES]
                starts = np.frombuffer(header[_CHECKSUM_BYTES:], np.int64)
                position = file.tell()
                length = int(starts[-1]) * self.dtype.itemsize
                if not 0 <= length <= file_bytes or _checksum(starts, file.read(length)) != checksum:
                    break
                self._positions.append(position)
                self._starts.append(starts)
                whole = file.tell()
        os.truncate(path, whole)

    def add(self, records: Array, starts: Array, place: int | None = None) -> None:
        """Add a part whose bucket b is records[starts[b]:starts[b + 1]], last unless it is given a `place`."""
        place = len(self) if place is None else place
        starts = np.array(starts[: self.buckets + 1], np.int64)
        data = as_bytes(records[: starts[-1]])
        if self.path is None:
            self._arrays.insert(place, np.asarray(data))
        else:
            with self.path.open("ab") as file:
                if self.durable:
                    file.write(_checksum(starts, data) + starts.tobytes())
                self._positions.insert(place, file.tell())
                file.write(data)
        self._starts.insert(place, starts)
        self._table = None

    def _index(self) -> Array:
        """Return where each bucket starts, with a row for each part."""
        with self._lock:
            if self._table is None:
                self._table = np.array(self._starts, np.int64).reshape(len(self), self.buckets + 1)
                self._starts = list(self._table)
            return self._table

    def totals(self) -> Array:
        """Return the number of records before each bucket, and last their total."""
        totals: Array = self._index().sum(axis=0)
        return totals

    def _selection(self, parts: Array, starts: Array, sizes: Array) -> Selection:
        if self.path is None:
            return Selection(self.dtype, [self._arrays[part] for part in parts], starts, sizes)
        return Selection(self.dtype, self.path, np.array(self._positions)[parts] + starts * self.dtype.itemsize, sizes)

    def select(self, low: int, high: int, most: int | None = None) -> list[Selection]:
        """Return buckets `low` to `high` − 1, cut between parts into at least one piece of about `most` records."""
        table = self._index()
        sizes = table[:, high] - table[:, low]
        parts = np.flatnonzero(sizes)
        pieces = [parts]
        if most is not None and len(parts):
            totals = np.cumsum(np.r_[0, sizes[parts]])
            pieces = [parts[start:end] for start, end in batches(totals, most)]
        return [self._selection(piece, table[piece, low], sizes[piece]) for piece in pieces]

    def whole(self, low: int, high: int) -> Selection:
        """Return buckets `low` to `high` − 1 in one piece."""
        (everything,) = self.select(low, high)
        return everything

    def read(self, low: int, high: int) -> Array:
        """Return the records of buckets `low` to `high` − 1."""
        if not len(self):
            return np.empty(0, self.dtype)
        return self.whole(low, high).load()

    def part(self, index: int) -> Array:
        """Return one part as it was added."""
        return self._selection(np.array([index]), np.zeros(1, np.int64), self._starts[index][-1:]).load()

    def discard(self) -> None:
        self._arrays.clear()
        if self.path is not None:
            self.path.unlink(missing_ok=True)


def batches(totals: Array, most: int) -> list[tuple[int, int]]:
    """Join neighbouring items into ranges of at most `most` in all; an item that is larger stands alone.

    totals[i] is the sum of the sizes before item i, and totals[-1] the sum of all.
    """
    ranges = []
    low = 0
    while low < len(totals) - 1:
        high = max(int(np.searchsorted(totals, totals[low] + most, "right")) - 1, low + 1)
        ranges.append((low, high))
        low = high
    return ranges
