"""Sparse matrices in compressed rows (CSR): some rows in memory, or a whole matrix in long vectors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ainvstore.errors import DataError
from ainvstore.kernels.rows import RowArrays
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.spill import batches
from ainvstore.workspace.vectors import Vector

if TYPE_CHECKING:
    from scipy import sparse


def require_valid(matrix: "sparse.sparray", what: str) -> None:
    """Refuse a scipy.sparse matrix with an index outside its shape. scipy's own loops would not check."""
    try:
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        elif getattr(matrix, "format", None) == "coo":
            type(matrix)((matrix.data, matrix.coords), matrix.shape)  # the constructor checks
    except ValueError as error:
        raise DataError(f"{what} is not a valid sparse matrix: {error}") from None


class Rows(RowArrays):
    """Consecutive rows of a sparse matrix, which kernels take as they are, with the ways to and from scipy."""

    __slots__ = ()

    @classmethod
    def of(cls, matrix: "sparse.csr_array") -> "Rows":
        matrix.sum_duplicates()
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data.astype(np.float64))

    def matrix(self, width: int) -> "sparse.csr_array":
        from scipy.sparse import csr_array

        offsets = self.offsets.astype(np.int32) if self.offsets[-1] <= np.iinfo(np.int32).max else self.offsets
        return csr_array((self.values, self.columns, offsets), (len(offsets) - 1, width))


class Csr(NamedTuple):
    """A whole sparse matrix in long vectors."""

    offsets: Vector
    columns: Vector
    values: Vector

    def rows(self, low: int, high: int) -> Rows:
        offsets = self.offsets[low : high + 1]
        part = slice(int(offsets[0]), int(offsets[-1]))
        if low:
            offsets = offsets - offsets[0]
        return Rows(offsets, self.columns[part], self.values[part])


def row_blocks(matrix: Csr, space: Workspace, cells: int | None = None) -> list[tuple[int, int]]:
    """Cut the rows into blocks of about this many cells, by default a chunk."""
    return [
        (low + start, low + end)
        for low, high in space.spans(len(matrix.offsets) - 1)
        for start, end in batches(matrix.offsets[low : high + 1], cells or space.chunk)
    ]
