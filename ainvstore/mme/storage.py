"""Long arrays, which have a cell for each record or level: where they lie, and work on them a block at a time.

They are plain arrays or mapped scratch files, and no other module needs to know which. Each only has to avoid
temporaries of their whole length, but for flags.
"""

import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ainvstore.errors import ResourceError
from ainvstore.spelling import option, option_name
from ainvstore.workspace.space import Workspace, temporary
from ainvstore.workspace.vectors import Array, Vector, spans

T = TypeVar("T")

BLOCK = 1 << 16  # rows; fixed, so that sums depend neither on the budget nor on the threads


def blocks(length: int, width: int = 1) -> list[slice]:
    """Cut rows into blocks, which are shorter where a row has `width` cells."""
    return [slice(low, high) for low, high in spans(length, max(BLOCK // max(width, 1), 1))]


def is_short(length: int) -> bool:
    return length <= BLOCK


class Storage(ExitStack):
    """Hands out arrays in memory, until it is told to go to disk. Only then does it make a folder."""

    def __init__(self, space: Workspace, scratch: Path | None = None) -> None:
        super().__init__()
        self.space, self.scratch = space, scratch
        #: The bytes of memory that tables may still take, once on disk.
        self.spare = 0
        self._files: Workspace | None = None

    @property
    def is_on_disk(self) -> bool:
        return self._files is not None

    def go_to_disk(self) -> None:
        if self._files is None:
            with self._writing():
                self._files = self.enter_context(temporary(self.space.budget.total, self.scratch))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ResourceError(
                f"scratch files cannot be written in {self.scratch or tempfile.gettempdir()}: {error.strerror}. "
                f"Name a folder with more room as {option('scratch')}, or raise {option_name('memory')}."
            ) from None

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        cells = math.prod(shape) if isinstance(shape, tuple) else shape
        if self._files is None or is_short(cells):
            return np.zeros(shape, dtype)
        with self._writing():
            return np.asarray(self._files.vector(cells, dtype)).reshape(shape)

    def table(self, shape: int | tuple[int, ...]) -> Array:
        """Return zeros that will be read at random again and again, and so stay in memory while some is spare."""
        size = int(np.prod(shape)) * np.dtype(np.float64).itemsize
        if self._files is None or size > self.spare:
            return self.zeros(shape)
        table = np.zeros(shape)
        self.spare -= size
        weakref.finalize(table, self._give_back, size)
        return table

    def _give_back(self, size: int) -> None:
        self.spare += size

    def put_away(self, part: Array) -> Vector:
        with self._writing():
            return part if self._files is None else self._files.save(part)

    def shared_out(self, items: Sequence[T], least: int = 1) -> list[Sequence[T]]:
        """Cut the items into tasks for the threads, each with `least` of them or more."""
        tasks = max(min(self.space.budget.threads, len(items) // least), 1)
        return [items[len(items) * k // tasks : len(items) * (k + 1) // tasks] for k in range(tasks)]

    def each(self, work: Callable[[slice], T], length: int, width: int = 1) -> list[T]:
        """Return the result of `work` for each block of rows. It runs on all threads, and must start no other work."""
        if is_short(length * width):
            return [work(slice(0, length))]
        results: list[T] = []
        tasks = self.shared_out(blocks(length, width))
        self.space.run("", lambda task: [work(rows) for rows in task], tasks, results.extend)
        return results

    def map(self, function: Callable[..., Array], *columns: Vector) -> Array:
        """Return function(*columns), for a function that takes each row by itself."""
        length = len(columns[0])
        if is_short(length):
            return function(*(column[:] for column in columns))
        out = self.zeros(length, function(*(column[:1] for column in columns)).dtype)
        self.each(lambda rows: np.copyto(out[rows], function(*(column[rows] for column in columns))), length)
        return out

    def copy(self, vector: Vector) -> Array:
        return self.map(np.array, vector)

    def loaded(self, vector: Vector) -> Array:
        """Return a vector as an array that outlives the store. One that is an array already is not copied."""
        return vector if isinstance(vector, np.ndarray) else self.copy(vector)

    def chosen(self, vector: Vector, flags: Array) -> Array:
        """Return vector[flags], which is no copy if all are flagged."""
        if flags.all():
            return self.loaded(vector)
        parts = (vector[rows][flags[rows]] for rows in blocks(len(flags)))
        return self.joined(parts, int(np.count_nonzero(flags)), vector.dtype)

    def joined(self, parts: Iterable[Array], length: int, dtype: DTypeLike) -> Array:
        out, done = self.zeros(length, dtype), 0
        for part in parts:
            out[done : done + len(part)] = part
            done += len(part)
        return out


class Pile:
    """A long array whose length and type are not known until its last part has come."""

    def __init__(self, storage: Storage) -> None:
        self.storage = storage
        self._put_away: list[Vector] = []
        self._in_memory: list[Array] = []

    def add(self, part: Array) -> None:
        """The earlier parts follow, if the storage has gone to disk since."""
        self._in_memory.append(part)
        if self.storage.is_on_disk:
            self._put_away += map(self.storage.put_away, self._in_memory)
            self._in_memory.clear()

    def joined(self) -> Array:
        """Return the whole array, and leave the pile empty."""
        parts = [*self._put_away, *self._in_memory]
        self._put_away, self._in_memory = [], []
        dtype = np.result_type(*{part.dtype for part in parts})
        return self.storage.joined((part[:] for part in parts), sum(map(len, parts)), dtype)
