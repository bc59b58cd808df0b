"""A store's datasets as long vectors that report damage when they meet it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import DTypeLike

from ainvstore.errors import AinvstoreError, StoreError
from ainvstore.kernels import switch
from ainvstore.kernels.checksum import fletcher32
from ainvstore.store import rules
from ainvstore.store.rules import Rule
from ainvstore.workspace.sparse import Csr, Rows
from ainvstore.workspace.vectors import Array

CHECKSUM_BYTES = 4  # after each chunk
_DIRECT_BYTES = 1 << 18  # in a slice that is worth reading past HDF5's filter


def damaged(path: Path, cause: str) -> StoreError:
    return StoreError(f"{path} is damaged: {cause}. Build it again.")


@contextmanager
def reading(path: Path, part: str) -> Iterator[None]:
    """Turn whatever h5py raises while `part` is read into a StoreError."""
    try:
        yield
    except AinvstoreError:
        raise
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        cause = "its checksum is wrong" if "filter returned failure" in str(error) else " ".join(str(error).split())
        raise damaged(path, f"{part} cannot be read ({cause})") from None


def has_only_checksums(dataset: h5py.Dataset) -> bool:
    """Say whether the checksum is the dataset's one filter."""
    return bool(dataset.fletcher32 and dataset.id.get_create_plist().get_nfilters() == 1)


def _direct_rows(dataset: h5py.Dataset) -> int:
    """Return the rows in a chunk if the file has its cells just as memory would, or else 0."""
    is_plain = dataset.ndim == 1 and dataset.dtype.kind in "ifS" and has_only_checksums(dataset)
    return int(dataset.chunks[0]) if is_plain and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype) else 0


def _read_directly(dataset: h5py.Dataset, rows: int, low: int, high: int) -> Array | None:
    """Read past HDF5's filter, whose checksum is several times as slow as ours and runs under its lock.

    Return None at anything unexpected, a wrong checksum included, for HDF5 to deal with.
    """
    values = np.empty(high - low, dataset.dtype)
    chunk = np.empty(rows * values.itemsize + CHECKSUM_BYTES, np.uint8)
    cells, checksum = chunk[:-CHECKSUM_BYTES].view(values.dtype), chunk[-CHECKSUM_BYTES:]
    for first in range(low // rows * rows, high, rows):
        try:
            skipped_filters, data = dataset.id.read_direct_chunk((first,), out=chunk.data)
        except (OSError, RuntimeError, ValueError):
            return None
        stored = checksum.tobytes()
        fletcher32(chunk)
        if skipped_filters or len(data) != len(chunk) or checksum.tobytes() != stored:
            return None
        start, end = max(first, low), min(first + rows, high)
        values[start - low : end - low] = cells[start - first : end - first]
    return values


class StoredVector:
    """Each slice is held to `rule`, if there is one."""

    def __init__(self, path: Path, dataset: h5py.Dataset, rule: Rule | None = None) -> None:
        self.path, self.dataset, self.rule = path, dataset, rule
        self.length, self.dtype = len(dataset), np.dtype(dataset.dtype.str)
        self._whole: Array | None = None
        if rule is not None and (dataset.ndim != 1 or rule.dtype not in (self.dtype.str, self.dtype.kind)):
            kind = "text of fixed width" if rule.dtype == "S" else np.dtype(rule.dtype).name
            raise damaged(path, f"{dataset.name} must be a vector of {kind}")

    def __len__(self) -> int:
        return self.length

    @cached_property
    def _chunk_rows(self) -> int:
        return _direct_rows(self.dataset)

    def _read(self, part: slice) -> Array:
        low, high, step = part.indices(self.length)
        is_long = step == 1 and (high - low) * self.dtype.itemsize >= _DIRECT_BYTES
        if is_long and switch.has_numba() and self._chunk_rows:
            values = _read_directly(self.dataset, self._chunk_rows, low, high)
            if values is not None:
                return values
        filtered: Array = self.dataset[part]
        return filtered

    def __getitem__(self, part: slice) -> Array:
        with reading(self.path, self.dataset.name):
            values: Array = self._read(part).view(self.dtype)
        if self.rule is not None:
            first = part.indices(self.length)[0]
            right = self.rule.holds(first, values)
            if not right.all():
                k = int(np.argmin(right))
                cell = f"{self.dataset.name}[{first + k}] is {values[k].item()!r}"
                raise damaged(self.path, f"{cell}, and must be {self.rule.must_be}")
        return values

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if self._whole is None:
            self._whole = self[:]
        return self._whole.copy() if copy else self._whole


class StoredTriangle(Csr):
    """The lower triangle of an inverse, whose rows are checked as they are read."""

    columns: StoredVector

    def rows(self, low: int, high: int) -> Rows:
        rows = super().rows(low, high)
        bad = rules.first_bad_row(low, rows)
        if bad is not None:
            cause = f"the cells of row {bad} in {self.columns.dataset.name} must ascend to {bad}"
            raise damaged(self.columns.path, cause)
        return rows
