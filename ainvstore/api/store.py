"""A store on disk."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ainvstore.api.view import Animals, View, frozen
from ainvstore.catalogue import ADDITIVE
from ainvstore.effects.products import require_room, symmetric
from ainvstore.errors import StoreError, UsageError
from ainvstore.pedigree import labels
from ainvstore.store.reader import Reader, open_reader
from ainvstore.wording import count
from ainvstore.workspace.budget import Budget
from ainvstore.workspace.progress import Progress
from ainvstore.workspace.space import Workspace, temporary
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array, Vector, spans


def _fingerprint(reader: Reader) -> tuple[Any, ...]:
    origin = reader.provenance
    return origin["sha256"], origin["options"], reader.summary, reader.effects, origin.get("updates")


class Store(Animals):
    """A pedigree, parents first, with its F, d and inverses. It holds a path, and opens the file for each read."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        with open_reader(path) as reader:
            reader.warn_if_stale()
            self._identity, self._length = _fingerprint(reader), reader.rows
            #: The names of the effects whose inverses are stored; the first is "additive".
            self.effects: tuple[str, ...] = tuple(reader.effects)
            #: log |A|.
            self.log_det_a: float = reader.summary["log_det_a"]

    @contextmanager
    def _open(self) -> Iterator[Reader]:
        with open_reader(self.path) as reader:
            if _fingerprint(reader) != self._identity:  # IDs that were read before would label other rows
                raise StoreError(f"{self.path} has been replaced since it was opened; open it again")
            yield reader

    @contextmanager
    def _view(self, method: str = "auto", threads: int | None = None) -> Iterator[View]:
        if method != "auto":
            raise UsageError(
                "a store holds its inbreeding already; to compute it by another method, use read_pedigree(store.path)"
            )
        with self._open() as reader, Workspace(Budget.of(threads=threads)) as space:

            def solve() -> tuple[Vector, Vector]:
                return reader.column("inbreeding"), reader.column("mendelian_variance")

            yield View(reader.coded(space), space, solve)

    def __len__(self) -> int:
        return self._length

    def __fspath__(self) -> str:
        return str(self.path)

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to close."""

    @cached_property
    def inbreeding(self) -> Array:
        """F of each row."""
        with self._view() as view:
            return frozen(view.solved[0][:])

    @cached_property
    def mendelian_variance(self) -> Array:
        """d of each row."""
        with self._view() as view:
            return frozen(view.solved[1][:])

    def levels(self, effect: str = ADDITIVE) -> Array:
        """Return the labels of an effect's rows."""
        with self._open() as reader:
            return labels.decode(reader.levels(effect)[:])

    def ainv(self, effect: str = ADDITIVE) -> Any:
        """Return A⁻¹, or another effect's inverse, as a full symmetric scipy.sparse array."""
        return symmetric(self._lower(effect))

    def _lower(self, effect: str) -> Rows:
        with self._open() as reader:
            inverse = reader.inverse(effect)
            require_room(
                48 * len(inverse.values), f"the whole inverse of {self.path.name}", "read it in blocks, or export it"
            )
            return inverse.rows(0, len(inverse.offsets) - 1)

    def _block(self, effect: str, low: int, high: int) -> Any:
        with self._open() as reader:
            inverse = reader.inverse(effect)
            return inverse.rows(low, high).matrix(len(inverse.offsets) - 1)

    def _spans(self, effect: str, rows: int) -> list[tuple[int, int]]:
        if rows < 1:
            raise UsageError(f"a block must have at least 1 row, not {rows}")
        with self._open() as reader:
            return spans(len(reader.levels(effect)), rows)

    def ainv_lower_blocks(self, effect: str = ADDITIVE, *, rows: int = 1 << 18) -> Iterator[tuple[int, Any]]:
        """Yield the inverse's lower triangle as (first row, scipy.sparse array of up to `rows` rows), in order."""
        return ((low, self._block(effect, low, high)) for low, high in self._spans(effect, rows))

    def ainv_dask(self, effect: str = ADDITIVE, *, rows: int = 1 << 20) -> Any:
        """Return the full symmetric inverse as a lazy dask array of square scipy.sparse blocks.

        It can be sliced, and multiplied by a two-dimensional array with its `dot` method.
        """
        import dask.array
        from dask.base import tokenize
        from scipy import sparse

        parts, name = self._spans(effect, rows), f"ainv-{tokenize(self.path, self._identity, effect, rows)}"
        unread = Store(self.path)  # tasks should not carry this object's cached vectors
        graph: dict[Any, Any] = {}
        for i, span in enumerate(parts):
            graph[f"{name}-rows", i] = (unread._block, effect, *span)
            for j, other in enumerate(parts):
                graph[name, i, j] = (_tile, (f"{name}-rows", max(i, j)), *(other if j < i else span), np.sign(j - i))
        sizes = tuple(high - low for low, high in parts)
        return dask.array.Array(graph, name, (sizes, sizes), meta=sparse.csr_matrix((0, 0)))

    def info(self) -> dict[str, Any]:
        """Return what `ainvstore info --json` prints."""
        with self._open() as reader:
            return reader.info()

    def verify(
        self,
        *,
        memory: str | float | None = None,
        threads: int | None = None,
        scratch: str | os.PathLike[str] | None = None,
        progress: bool = False,
    ) -> None:
        """Raise StoreError unless every checksum is right and F, d and the inverses follow from the pedigree."""
        from ainvstore.pipeline.verifying import verify_store

        with self._open() as reader, temporary(memory, scratch, threads, Progress(progress)) as space:
            verify_store(reader, space)

    def __repr__(self) -> str:
        summary = self._identity[2]
        return (
            f"<Store {self.path.name}: {count(summary['animals'], 'animal')}, "
            f"{count(summary['generations'], 'generation')}, mean F {summary['mean_inbreeding']:.4g}, "
            f"largest F {summary['max_inbreeding']:.4g}; {', '.join(self.effects)}>"
        )


def _tile(rows: Any, low: int, high: int, side: int) -> Any:
    """Return one square of the symmetric matrix: below the diagonal, on it or above it."""
    from scipy.sparse import csr_matrix  # dask multiplies blocks with *, which a csr_array would do cell by cell

    tile = rows[:, low:high]
    return csr_matrix(symmetric(Rows.of(tile)) if side == 0 else tile if side < 0 else tile.T)


def open(path: str | os.PathLike[str]) -> Store:
    """Open a store."""
    return Store(path)
