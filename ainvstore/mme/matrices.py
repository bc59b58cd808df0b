"""Sparse matrices in long arrays, such as B and the incidences, whose products run on all threads."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ainvstore.kernels import equations as kernels
from ainvstore.kernels.equations import Cells
from ainvstore.mme.storage import Pile, Storage, blocks, is_short
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array

_STRIPS = 1024  # of columns, which are shared out among the threads


class Task(NamedTuple):
    """A run of cells. No task that runs beside it has a cell in any of its rows."""

    cells: Cells
    start: int
    stop: int

    def add_product(self, weights: Array, x: Array, out: Array, backwards: bool = False) -> None:
        """`weights` has one value, or else x has one column, and there is a weight for each level."""
        order = (self.stop - 1, self.start - 1, -1) if backwards else (self.start, self.stop, 1)
        if x.size == len(x):
            kernels.add_product(self.cells, order, weights, x.reshape(-1), out.reshape(-1))
        else:
            kernels.add_products(self.cells, order, float(weights[0]), x, out)


class _Values:
    """Gathers the values of cells, and keeps only one for as long as all are the same."""

    def __init__(self, storage: Storage) -> None:
        self.first = np.empty(0)
        self.pile = Pile(storage)
        self.held_back: list[int] = []  # the size of each part
        self.are_alike = True

    def add(self, values: Array) -> None:
        if not len(self.first):
            self.first = values[:1].copy()
        if self.are_alike and np.all(values == self.first):
            self.held_back.append(len(values))
            return
        self.are_alike = False
        for size in self.held_back:
            self.pile.add(np.repeat(self.first, size))
        self.held_back.clear()
        self.pile.add(values)

    def joined(self) -> Array:
        return self.first if self.are_alike else self.pile.joined()


@dataclass(eq=False)
class LongMatrix:
    """Each row of a product belongs to one thread, which adds its cells in order. So no sum depends on the threads.

    For that reason the transpose has its own copy of the cells, which is made when it is first needed.
    """

    cells: Cells  # in the order of their rows
    height: int
    width: int
    storage: Storage

    @classmethod
    def stacked(cls, parts: Iterable[Rows | sparse.csr_array], width: int, storage: Storage) -> Self:
        """Return the matrix that has these parts, one below another."""
        rows, columns, values, height = Pile(storage), Pile(storage), _Values(storage), 0
        for given in parts:
            part = given if isinstance(given, Rows) else Rows.of(given)
            sizes = np.diff(part.offsets)
            rows.add(np.repeat(np.arange(height, height + len(sizes), dtype=np.int32), sizes))
            columns.add(part.columns)
            values.add(part.values)
            height += len(sizes)
        return cls(Cells(rows.joined(), columns.joined(), values.joined()), height, width, storage)

    @classmethod
    def of(cls, matrix: sparse.sparray, storage: Storage) -> Self:
        return cls.stacked([sparse.csr_array(matrix)], matrix.shape[1], storage)

    @classmethod
    def side_by_side(cls, matrices: Sequence["LongMatrix"]) -> Self:
        height, width = len(matrices[0]), sum(matrix.width for matrix in matrices)
        parts = (sparse.hstack([own.part(rows) for own in matrices], format="csr") for rows in blocks(height, width))
        return cls.stacked(parts, width, matrices[0].storage)

    def __len__(self) -> int:
        return self.height

    def blocks(self) -> list[slice]:
        return blocks(self.height, len(self.cells.rows) // self.height)

    def first_cells(self, rows: Sequence[int] | Array) -> list[int]:
        """Return the number of cells before each of these rows."""
        places: list[int] = np.searchsorted(self.cells.rows, np.array(rows, np.int32)).tolist()  # int64 would copy
        return places

    def rows(self, low: int, high: int) -> Rows:
        rows, columns, values = self.cells
        start, stop = self.first_cells([low, high])
        offsets = np.bincount(rows[start:stop] - (low - 1), minlength=high - low + 1).cumsum()
        own_values = np.full(stop - start, values[0]) if len(values) == 1 else values[start:stop]
        return Rows(offsets, columns[start:stop], own_values)

    def part(self, rows: slice) -> sparse.csr_array:
        return self.rows(rows.start, rows.stop).matrix(self.width)

    def whole(self) -> sparse.csr_array:
        """Return the matrix in memory, for equations that are formed."""
        return self._small if self._is_small else self.part(slice(0, self.height))

    def chosen(self, flags: Array) -> Self:
        """Return the flagged rows."""
        if flags.all():
            return self
        return self.stacked((self.part(rows)[flags[rows]] for rows in self.blocks()), self.width, self.storage)

    def without_first_columns(self, columns: int) -> Self:
        """Return the matrix in which those columns are empty."""

        def parts() -> Iterator[sparse.csr_array]:
            for rows in self.blocks():
                part = self.part(rows).copy()
                part.data[part.indices < columns] = 0.0
                part.eliminate_zeros()
                yield part

        return self.stacked(parts(), self.width, self.storage)

    def cells_in_strips(self, strip: int) -> Array:
        """Count the cells in each strip of so many columns."""
        counts = np.zeros(-(-self.width // strip), np.int64)
        for part in blocks(len(self.cells.columns)):
            np.add.at(counts, self.cells.columns[part] // strip, 1)
        return counts

    def transposed(self, strip: int, firsts: Sequence[int] | Array) -> list[Task]:
        """Return the transpose in tasks, each of which begins at one of these strips of columns.

        A task keeps the order of the cells, so it passes through the other vector of a product only once.
        """
        rows, columns, values = self.cells
        if len(firsts) == 1:
            return [Task(Cells(columns, rows, values), 0, len(rows))]
        before = np.r_[0, np.cumsum(self.cells_in_strips(strip))]
        starts = before[firsts]
        task_of = np.searchsorted(firsts, np.arange(len(before) - 1), "right") - 1
        out = Cells(*(self.storage.zeros(len(own), own.dtype) for own in self.cells))
        kernels.deal_transposed(self.cells, strip, task_of, starts.copy(), out)
        return [Task(out, start, stop) for start, stop in pairwise([*starts.tolist(), len(rows)])]

    def rows_by_column(self) -> Array:
        """Return the row of each cell, in the order of the columns."""
        if self._is_small:
            return self.cells.rows[np.argsort(self.cells.columns, kind="stable")]
        return self.transposed(1, np.arange(self.width))[0].cells.columns

    @cached_property
    def _is_small(self) -> bool:
        """A small matrix is left to scipy, so that a small job needs no compiled kernel."""
        return is_short(max(self.height, self.width, len(self.cells.rows)))

    @cached_property
    def _small(self) -> sparse.csr_array:
        return self.part(slice(0, self.height))

    @cached_property
    def _small_transposed(self) -> sparse.csc_array:
        return self._small.T

    def _even_cuts(self) -> Array:
        """Return the first cell of each thread, if all had as many."""
        threads = self.storage.space.budget.threads
        return np.arange(threads) * len(self.cells.rows) // threads

    @cached_property
    def _tasks(self) -> list[Task]:
        rows = self.cells.rows
        starts = self.first_cells(np.unique(rows[self._even_cuts()])) if len(rows) else []
        return [Task(self.cells, start, stop) for start, stop in pairwise([*starts, len(rows)])]

    @cached_property
    def _tasks_of_transpose(self) -> list[Task]:
        strip = self.width // _STRIPS + 1
        counts = self.cells_in_strips(strip)
        middles = np.cumsum(counts) - counts / 2
        return self.transposed(strip, np.unique(np.searchsorted(middles, self._even_cuts())))

    def _run(self, tasks: list[Task], weight: float, x: Array, out: Array) -> None:
        weights = np.full(1, weight, np.float64)
        self.storage.space.run("", lambda task: task.add_product(weights, x, out), tasks)

    def add_product(self, x: Array, out: Array, weight: float = 1.0) -> None:
        """Add weight × this matrix @ x to `out`. Both are contiguous, and may have several columns."""
        if self._is_small:
            out += weight * (self._small @ x)
        else:
            self._run(self._tasks, weight, x, out)

    def add_transposed_product(self, x: Array, out: Array, weight: float = 1.0) -> None:
        if self._is_small:
            out += weight * (self._small_transposed @ x)
        else:
            self._run(self._tasks_of_transpose, weight, x, out)
