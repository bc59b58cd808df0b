"""What an effect supplies: W = (I−B)⁻¹ D (I−B)⁻ᵀ, a block of rows at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.workspace.vectors import Array, Vector, chunks

SMALLEST_VARIANCE = 5e-16  # the rounding error of a relationship near 2
_DOUBTFUL_VARIANCE = 1e-9
SUM_BLOCK = 1 << 16  # rows that are summed together; fixed, so that sums do not depend on the budget


class Rows(NamedTuple):
    """Consecutive rows of a sparse matrix in CSR form, with ascending columns."""

    offsets: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        matrix.sum_duplicates()
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data.astype(np.float64))

    def matrix(self, width: int) -> Any:
        from scipy.sparse import csr_array

        offsets = self.offsets.astype(np.int32) if self.offsets[-1] < 2**31 else self.offsets
        return csr_array((self.values, self.columns, offsets), (len(offsets) - 1, width))


class Csr(NamedTuple):
    """A whole sparse matrix in long vectors."""

    offsets: Vector
    columns: Vector
    values: Vector

    def rows(self, low: int, high: int) -> Rows:
        offsets = self.offsets[low : high + 1]
        part = slice(int(offsets[0]), int(offsets[-1]))
        return Rows(offsets - offsets[0], self.columns[part], self.values[part])


class Factors(ABC):
    """B and d. A level whose d is 0 is fixed, like a group: it adds nothing to the inverse."""

    variance: Vector
    #: No row of B has more than two entries.
    narrow = True

    def __len__(self) -> int:
        return len(self.variance)

    @abstractmethod
    def rows(self, low: int, high: int) -> Rows:
        """Return some rows of B."""

    def log_det(self) -> float:
        return math.fsum(float(np.log(part[part > 0]).sum()) for _, part in chunks(self.variance, SUM_BLOCK))


@dataclass
class CsrFactors(Factors):
    b: Csr
    variance: Vector
    narrow = False

    def rows(self, low: int, high: int) -> Rows:
        return self.b.rows(low, high)


@dataclass
class Levelled:
    """An effect with its levels' labels."""

    name: str
    levels: Vector
    factors: Factors


def check_variances(variance: Vector, first: int, describe: Callable[[int], str], cause: str) -> None:
    """Refuse a level from `first` on that is a copy of its parents, as far as floating point can tell."""
    doubtful = -1
    for low, part in chunks(variance, SUM_BLOCK):
        part = part[max(first - low, 0) :]
        if not part.min(initial=1.0) >= _DOUBTFUL_VARIANCE:
            for k in np.flatnonzero(~(part >= SMALLEST_VARIANCE)):
                where = describe(max(low, first) + int(k))
                raise DataError(
                    f"{where} has a Mendelian variance of zero in floating point, so there is no inverse: {cause}"
                )
            doubtful = doubtful if doubtful >= 0 else max(low, first) + int(np.argmax(part < _DOUBTFUL_VARIANCE))
    if doubtful >= 0:
        notes.warn(
            f"{describe(doubtful)} has a Mendelian variance below {_DOUBTFUL_VARIANCE:g}: "
            "the inverse is nearly singular there, and its cells may have few correct digits"
        )
