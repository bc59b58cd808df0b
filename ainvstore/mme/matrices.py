"""Sparse matrices in long arrays, such as B and the incidences, whose products run on all threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ainvstore.kernels import equations as kernels
from ainvstore.mme.storage import TASKS_OF_A_THREAD, Pile, Storage, blocks, is_short
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Array


@dataclass(eq=False)
class LongMatrix:
    """A product sums each row by itself, in order, so threads can share the rows and change no result.

    For that reason the transpose is a second matrix, which is made when it is first needed.
    """

    #: If all the cells have one value, as most often, `values` has it only once.
    cells: Rows
    width: int
    storage: Storage

    @classmethod
    def stacked(
        cls, parts: Iterable[Rows | sparse.csr_array], shape: tuple[int, int], storage: Storage
    ) -> "LongMatrix":
        """Return the matrix that has these parts, one below another."""
        offsets, columns, values = storage.zeros(shape[0] + 1, np.int64), Pile(storage), Pile(storage)
        done = 0
        first_value = np.empty(0)
        alike: list[int] | None = []  # the cells of each part, while all have that value
        for given in parts:
            part = given if isinstance(given, Rows) else Rows.of(given)
            rows = len(part.offsets) - 1
            offsets[done + 1 : done + rows + 1] = offsets[done] + part.offsets[1:]
            done += rows
            columns.add(part.columns)
            if not len(first_value):
                first_value = part.values[:1].copy()
            if alike is not None and np.all(part.values == first_value):
                alike.append(len(part.values))
                continue
            for size in alike or []:
                values.add(np.repeat(first_value, size))
            alike = None
            values.add(part.values)
        cells = Rows(offsets, columns.joined(), values.joined() if alike is None else first_value)
        return cls(cells, shape[1], storage)

    @classmethod
    def of(cls, matrix: sparse.sparray, storage: Storage) -> "LongMatrix":
        return cls(Rows.of(sparse.csr_array(matrix)), matrix.shape[1], storage)

    @classmethod
    def side_by_side(cls, matrices: Sequence["LongMatrix"]) -> "LongMatrix":
        length, width = len(matrices[0]), sum(matrix.width for matrix in matrices)
        parts = (sparse.hstack([own.part(rows) for own in matrices], format="csr") for rows in blocks(length, width))
        return cls.stacked(parts, (length, width), matrices[0].storage)

    def __len__(self) -> int:
        return len(self.cells.offsets) - 1

    def blocks(self) -> list[slice]:
        return blocks(len(self), len(self.cells.columns) // len(self))

    def rows(self, low: int, high: int) -> Rows:
        offsets, columns, values = self.cells
        start, end = offsets[low], offsets[high]
        own_values = np.full(end - start, values[0]) if len(values) == 1 else values[start:end]
        return Rows(offsets[low : high + 1] - start, columns[start:end], own_values)

    def part(self, rows: slice) -> sparse.csr_array:
        return self.rows(rows.start, rows.stop).matrix(self.width)

    def whole(self) -> sparse.csr_array:
        """Return the matrix in memory, for equations that are formed."""
        return self._small if self._is_small else self.part(slice(0, len(self)))

    def chosen(self, flags: Array) -> "LongMatrix":
        """Return the flagged rows."""
        if flags.all():
            return self
        parts = (self.part(rows)[flags[rows]] for rows in self.blocks())
        return self.stacked(parts, (int(np.count_nonzero(flags)), self.width), self.storage)

    def without_first_columns(self, columns: int) -> "LongMatrix":
        """Return the matrix in which those columns are empty."""

        def parts() -> Iterator[sparse.csr_array]:
            for rows in self.blocks():
                part = self.part(rows).copy()
                part.data[part.indices < columns] = 0.0
                part.eliminate_zeros()
                yield part

        return self.stacked(parts(), (len(self), self.width), self.storage)

    @cached_property
    def _is_small(self) -> bool:
        """A small matrix is left to scipy, so that a small job needs no compiled kernel."""
        return is_short(max(len(self), self.width, len(self.cells.columns)))

    @cached_property
    def _small(self) -> sparse.csr_array:
        return self.part(slice(0, len(self)))

    @cached_property
    def transposed(self) -> "LongMatrix":
        if self._is_small:
            return self.of(self._small.T, self.storage)
        _, columns, values = self.cells
        zeros = self.storage.zeros
        out = Rows(zeros(self.width + 2, np.int64), zeros(len(columns), np.int32), zeros(len(values)))
        kernels.transpose(self.cells, out)
        return LongMatrix(Rows(out.offsets[:-1], out.columns, out.values), len(self), self.storage)

    @cached_property
    def tasks(self) -> list[tuple[int, int]]:
        """Spans of rows for the threads, none of which has more than its share of the rows or of the cells."""
        if self._is_small:
            return [(0, len(self))]
        shares = np.linspace(0, 1, TASKS_OF_A_THREAD * self.storage.space.budget.threads + 1)
        by_cells = np.searchsorted(self.cells.offsets, (shares * len(self.cells.columns)).astype(np.int64))
        return list(pairwise(np.union1d((shares * len(self)).astype(np.int64), by_cells).tolist()))

    def add_product(self, x: Array, out: Array, weight: float = 1.0) -> None:
        """Add weight × this matrix @ x to `out`. Both are contiguous, and may have several columns."""
        if self._is_small:
            out += weight * (self._small @ x)
        elif x.size == len(x):
            self._run(kernels.add_product, float(weight), x.reshape(-1), out.reshape(-1))
        else:
            self._run(kernels.add_products, float(weight), x, out)

    def _run(self, kernel: Callable[..., None], *arguments: object) -> None:
        self.storage.space.run("", lambda span: kernel(self.cells, span, *arguments), self.tasks)
