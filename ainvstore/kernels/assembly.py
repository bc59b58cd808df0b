"""The lower triangle of (I−B)ᵀ D⁻¹ (I−B), for rows of B of any length.

Row r adds q qᵀ / d[r], where q is 1 at r and −B[r, j] elsewhere. Its *own* cells are those in row r; the others
go to earlier rows as CELL records. Every sum runs in order of r, whatever the size of the chunks.
"""

import numpy as np

from ainvstore.kernels.bits import running_total
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.machine import get, put

CELL = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.float64)])


@helper
def _set(columns: Array, values: Array, at: int, column: int, value: float) -> None:
    put(columns, at, column)
    put(values, at, value)


@kernel
def parent_rows(sire: Array, dam: Array) -> tuple[Array, Array, Array]:
    """Return rows of B with ½ for each known parent, as CSR with ascending columns."""
    offsets = np.zeros(len(sire) + 1, np.int64)
    columns, values = np.empty(2 * len(sire), np.int32), np.empty(2 * len(sire))
    at = 0
    for i in range(len(sire)):
        low, high = min(sire[i], dam[i]), max(sire[i], dam[i])
        _set(columns, values, at, low, 0.5)
        at += (low >= 0) & (low < high)
        _set(columns, values, at, high, 1.0 if low == high else 0.5)
        at += high >= 0
        offsets[i + 1] = at
    return offsets, columns[:at], values[:at]


@helper
def _precision(variance: float) -> float:
    """A variance of 0 marks a fixed level, such as a group, which adds nothing."""
    return 1.0 / variance if variance > 0 else 0.0


@kernel
def scatter(
    offsets: Array, columns: Array, values: Array, variance: Array, shift: int, cells: Array, starts: Array
) -> None:
    """Fill `cells` with what these rows add to earlier ones, by bucket row >> shift. Bucket b begins at starts[b]."""
    for r in range(len(variance)):
        for k in range(offsets[r], offsets[r + 1]):
            bucket = (get(columns, k) >> shift) + 2
            put(starts, bucket, get(starts, bucket) + k - offsets[r] + 1)
    running_total(starts)
    for r in range(len(variance)):
        precision, low = _precision(variance[r]), offsets[r]
        for k in range(low, offsets[r + 1]):
            row, scaled = get(columns, k), precision * get(values, k)
            at = get(starts, (row >> shift) + 1)
            for j in range(low, k + 1):
                cell = cells[np.uint64(at + j - low)]
                cell["row"], cell["column"], cell["value"] = row, get(columns, j), scaled * get(values, j)
            put(starts, (row >> shift) + 1, at + k + 1 - low)


@kernel
def own_cells(first: int, offsets: Array, columns: Array, values: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Return the own cells of the rows from `first`, as CSR with the diagonal last in each row."""
    size = len(columns) + len(variance)
    out_offsets, out_columns, out_values = np.zeros(len(offsets), np.int64), np.empty(size, np.int32), np.empty(size)
    at = 0
    for r in range(len(variance)):
        precision = _precision(variance[r])
        for k in range(offsets[r], offsets[r + 1]):
            _set(out_columns, out_values, at, get(columns, k), -precision * get(values, k))
            at += 1
        _set(out_columns, out_values, at, first + r, precision)
        at += 1
        out_offsets[r + 1] = at
    return out_offsets, out_columns, out_values


@helper
def _insertion_sort(columns: Array, values: Array, low: int, high: int) -> None:
    for k in range(low + 1, high):
        column, value, at = get(columns, k), get(values, k), k
        while at > low and get(columns, at - 1) > column:
            _set(columns, values, at, get(columns, at - 1), get(values, at - 1))
            at -= 1
        _set(columns, values, at, column, value)


@kernel
def _sort_long_row(columns: Array, values: Array) -> None:
    """Stable merge sort by column."""
    size, run = len(columns), 16
    for low in range(0, size, run):
        _insertion_sort(columns, values, low, min(low + run, size))
    spare_columns, spare_values = np.empty(size, np.int32), np.empty(size)
    while run < size:
        for k in range(size):
            spare_columns[k], spare_values[k] = columns[k], values[k]
        for low in range(0, size, 2 * run):
            middle, high = min(low + run, size), min(low + 2 * run, size)
            left, right = low, middle
            for k in range(low, high):
                from_left = right == high or (left < middle and spare_columns[left] <= spare_columns[right])
                source = left if from_left else right
                columns[k], values[k] = spare_columns[source], spare_values[source]
                left += from_left
                right += not from_left
        run *= 2


@kernel
def merge(first: int, offsets: Array, columns: Array, values: Array, cells: Array) -> tuple[Array, Array, Array]:
    """Add `cells` to the CSR rows from `first`. Rows end with their diagonal; other cells that sum to 0 are dropped."""
    rows = len(offsets) - 1
    diagonal = np.empty(rows)
    ends = np.zeros(rows + 1, np.int64)
    for r in range(rows):
        diagonal[r] = get(values, offsets[r + 1] - 1)
    others, size = np.empty(len(cells) + 1, np.int32), 0
    for k in range(len(cells)):
        # Adding 0 and overwriting cost less than a branch that cannot be predicted.
        r, off = cells[k]["row"] - first, cells[k]["row"] != cells[k]["column"]
        put(diagonal, r, get(diagonal, r) + (0.0 if off else cells[k]["value"]))
        put(others, size, k)
        size += off
    for k in others[:size]:
        r = cells[np.uint64(k)]["row"] - first
        put(ends, r + 1, get(ends, r + 1) + 1)
    running_total(ends)
    added_columns, added_values = np.empty(size + 1, np.int32), np.empty(size + 1)
    for k in others[:size]:
        cell = cells[np.uint64(k)]
        at = get(ends, cell["row"] - first)
        _set(added_columns, added_values, at, cell["column"], cell["value"])
        put(ends, cell["row"] - first, at + 1)
    out_offsets = np.zeros(rows + 1, np.int64)
    out_columns, out_values = np.empty(len(values) + size, np.int32), np.empty(len(values) + size)
    at = low = 0
    for r in range(rows):
        high, k, last = ends[r], offsets[r], offsets[r + 1] - 1
        if high - low > 32:
            _sort_long_row(added_columns[low:high], added_values[low:high])
        else:
            _insertion_sort(added_columns, added_values, low, high)
        while k < last or low < high:
            # The diagonal at `last` ends the row's own cells, and lies beyond every added one.
            column = min(get(columns, k), get(added_columns, low) if low < high else first + r)
            own = get(columns, k) == column
            total, k = get(values, k) if own else 0.0, k + own
            while low < high and get(added_columns, low) == column:
                total, low = total + get(added_values, low), low + 1
            _set(out_columns, out_values, at, column, total)
            at += total != 0
        _set(out_columns, out_values, at, first + r, diagonal[r])
        at += 1
        out_offsets[r + 1] = at
    return out_offsets, out_columns[:at], out_values[:at]
