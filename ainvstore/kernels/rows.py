"""Rows of a sparse matrix, as kernels take and return them."""

from typing import Any, NamedTuple

from numpy.typing import NDArray


class RowArrays(NamedTuple):
    """Compressed rows (CSR): row r has the entries from offsets[r] to offsets[r + 1] − 1, by ascending column."""

    offsets: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]
