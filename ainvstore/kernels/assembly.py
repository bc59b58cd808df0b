"""The lower triangle of (I−B)ᵀ D⁻¹ (I−B), for rows of B of any length.

Row r adds q qᵀ / d[r], where q is 1 at r and −B[r, j] elsewhere. Its *own* cells are those in row r; the others
go to earlier rows as CELL records. Every sum runs in order of r, whatever the size of the chunks.
"""

import numpy as np

from ainvstore.kernels.bits import running_total
from ainvstore.kernels.jit import Array, helper, kernel, phase
from ainvstore.kernels.machine import get, put
from ainvstore.kernels.rows import RowArrays

CELL = np.dtype([("row", np.int32), ("column", np.int32), ("value", np.float64)])
_SHORT_ROW = 32  # added cells up to which a row is sorted by insertion
_FIRST_RUN = 16  # cells that a merge sort first sorts by insertion


@helper
def _set(columns: Array, values: Array, at: int, column: int, value: float) -> None:
    put(columns, at, column)
    put(values, at, value)


@kernel
def parent_rows(sire: Array, dam: Array) -> RowArrays:
    """Return rows of B with ½ for each known parent."""
    offsets = np.zeros(len(sire) + 1, np.int64)
    columns, values = np.empty(2 * len(sire), np.int32), np.empty(2 * len(sire))
    at = 0
    for i in range(len(sire)):
        # Entries are written first and counted after, because these branches could not be predicted.
        low, high = min(sire[i], dam[i]), max(sire[i], dam[i])
        _set(columns, values, at, low, 0.5)
        at += (low >= 0) & (low < high)
        _set(columns, values, at, high, 1.0 if low == high else 0.5)
        at += high >= 0
        offsets[i + 1] = at
    return RowArrays(offsets, columns[:at], values[:at])


@helper
def _precision(variance: float) -> float:
    """A variance of 0 marks a fixed level, such as a group, which adds nothing."""
    return 1.0 / variance if variance > 0 else 0.0


@kernel
def scatter(b: RowArrays, variance: Array, shift: int, cells: Array, starts: Array) -> None:
    """Fill `cells` with what these rows add to earlier ones, by bucket row >> shift. Bucket k begins at starts[k].

    This is a counting sort, as in bits.group_by. The n-th entry of a row of B adds n cells to the row that it names.
    """
    offsets, columns, values = b
    for r in range(len(variance)):
        for k in range(offsets[r], offsets[r + 1]):
            bucket = get(columns, k) >> shift
            put(starts, bucket + 2, get(starts, bucket + 2) + k - offsets[r] + 1)
    running_total(starts)
    for r in range(len(variance)):
        precision = _precision(variance[r])
        low = offsets[r]
        for k in range(low, offsets[r + 1]):
            row = get(columns, k)
            scaled = precision * get(values, k)
            at = get(starts, (row >> shift) + 1)
            for j in range(low, k + 1):
                cell = cells[np.uint64(at + j - low)]
                cell["row"], cell["column"] = row, get(columns, j)
                cell["value"] = scaled * get(values, j)
            put(starts, (row >> shift) + 1, at + k + 1 - low)


@kernel
def own_cells(first: int, b: RowArrays, variance: Array) -> RowArrays:
    """Return the own cells of the rows from `first`, with the diagonal last in each row."""
    offsets, columns, values = b
    size = len(columns) + len(variance)
    out_offsets = np.zeros(len(offsets), np.int64)
    out_columns, out_values = np.empty(size, np.int32), np.empty(size)
    at = 0
    for r in range(len(variance)):
        precision = _precision(variance[r])
        for k in range(offsets[r], offsets[r + 1]):
            _set(out_columns, out_values, at, get(columns, k), -precision * get(values, k))
            at += 1
        _set(out_columns, out_values, at, first + r, precision)
        at += 1
        out_offsets[r + 1] = at
    return RowArrays(out_offsets, out_columns, out_values)


@helper
def _insertion_sort(columns: Array, values: Array, low: int, high: int) -> None:
    for k in range(low + 1, high):
        column, value = get(columns, k), get(values, k)
        at = k
        while at > low and get(columns, at - 1) > column:
            _set(columns, values, at, get(columns, at - 1), get(values, at - 1))
            at -= 1
        _set(columns, values, at, column, value)


@kernel
def _sort_long_row(columns: Array, values: Array) -> None:
    """Stable merge sort by column."""
    size = len(columns)
    run = _FIRST_RUN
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
                # Adding the flag costs less than a branch that cannot be predicted.
                left += from_left
                right += not from_left
        run *= 2


@phase
def _add_diagonal_cells(first: int, cells: Array, diagonal: Array, others: Array) -> int:
    """Add the cells on the diagonal to `diagonal`. List the places of the rest in `others`, and return their number."""
    count = 0
    for k in range(len(cells)):
        # Adding 0 and overwriting cost less than a branch that cannot be predicted.
        r = cells[k]["row"] - first
        off_diagonal = cells[k]["row"] != cells[k]["column"]
        put(diagonal, r, get(diagonal, r) + (0.0 if off_diagonal else cells[k]["value"]))
        put(others, count, k)
        count += off_diagonal
    return count


@kernel
def _as_rows(first: int, rows: int, cells: Array, chosen: Array) -> RowArrays:
    """Sort the `chosen` cells into `rows` rows from `first`. Cells in the same place keep their order."""
    offsets = np.zeros(rows + 2, np.int64)
    for k in chosen:  # a counting sort, as in bits.group_by
        r = cells[np.uint64(k)]["row"] - first
        put(offsets, r + 2, get(offsets, r + 2) + 1)
    running_total(offsets)
    columns, values = np.empty(len(chosen) + 1, np.int32), np.empty(len(chosen) + 1)
    for k in chosen:
        cell = cells[np.uint64(k)]
        r = cell["row"] - first
        at = get(offsets, r + 1)
        _set(columns, values, at, cell["column"], cell["value"])
        put(offsets, r + 1, at + 1)
    for r in range(rows):
        low, high = get(offsets, r), get(offsets, r + 1)
        if high - low > _SHORT_ROW:
            _sort_long_row(columns[low:high], values[low:high])
        else:
            _insertion_sort(columns, values, low, high)
    return RowArrays(offsets[:-1], columns, values)


@phase
def _sum_rows(first: int, own: RowArrays, added: RowArrays, diagonal: Array, out: RowArrays) -> int:
    """Set `out` to the sum of `own` and `added`, with `diagonal` in place of own's, and return its number of cells."""
    at = 0
    for r in range(len(diagonal)):
        k, last = get(own.offsets, r), get(own.offsets, r + 1) - 1
        j, end = get(added.offsets, r), get(added.offsets, r + 1)
        while k < last or j < end:
            # The diagonal at `last` ends the row's own cells, and lies beyond every added one.
            column = min(get(own.columns, k), get(added.columns, j) if j < end else first + r)
            is_own = get(own.columns, k) == column
            total = get(own.values, k) if is_own else 0.0
            k += is_own  # adding flags, here and below, costs less than branches that cannot be predicted
            while j < end and get(added.columns, j) == column:
                total += get(added.values, j)
                j += 1
            _set(out.columns, out.values, at, column, total)
            at += total != 0
        _set(out.columns, out.values, at, first + r, diagonal[r])
        at += 1
        out.offsets[r + 1] = at
    return at


@kernel
def merge(first: int, own: RowArrays, cells: Array) -> RowArrays:
    """Add `cells` to the rows from `first`. Rows end with their diagonal; other cells that sum to 0 are dropped."""
    offsets, _, values = own
    rows = len(offsets) - 1
    diagonal = np.empty(rows)
    for r in range(rows):
        diagonal[r] = get(values, offsets[r + 1] - 1)
    others = np.empty(len(cells) + 1, np.int32)
    count = _add_diagonal_cells(first, cells, diagonal, others)
    added = _as_rows(first, rows, cells, others[:count])
    most = len(values) + count
    out = RowArrays(np.zeros(rows + 1, np.int64), np.empty(most, np.int32), np.empty(most))
    size = _sum_rows(first, own, added, diagonal, out)
    return RowArrays(out.offsets, out.columns[:size], out.values[:size])
