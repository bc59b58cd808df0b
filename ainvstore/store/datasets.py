"""A store's datasets as long vectors that report damage when they meet it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import DTypeLike

from ainvstore.errors import AinvstoreError, StoreError
from ainvstore.store import rules
from ainvstore.store.rules import Rule
from ainvstore.workspace.sparse import Csr, Rows
from ainvstore.workspace.vectors import Array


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

    def __getitem__(self, part: slice) -> Array:
        with reading(self.path, self.dataset.name):
            values: Array = self.dataset[part].view(self.dtype)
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
