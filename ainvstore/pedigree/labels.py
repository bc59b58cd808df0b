"""IDs as they are held, in fixed-width UTF-8, and finding the rows that have them."""

import math
import unicodedata
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from ainvstore.errors import DataError
from ainvstore.kernels import bits, hashing, keys, text
from ainvstore.tables.conversion.sequences import as_column
from ainvstore.tables.frames import make_batch
from ainvstore.tables.table import Batch, arrow_strings
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector, spans, take

if TYPE_CHECKING:
    import pyarrow as pa

_WORD = 8  # bytes
_LAST_ASCII = 127
_QUERY_BYTES = 96  # for each wanted label, beside two copies of it: its places in the hash table, and its row
_HASHED = np.dtype([("hash", np.int64), ("row", np.int32)])


def byte_matrix(labels: Array, width: int | None = None) -> Array:
    labels = np.ascontiguousarray(labels, None if width is None else f"S{width}")
    return labels.view(np.uint8).reshape(len(labels), labels.dtype.itemsize)


def word_matrix(labels: Array, width: int = 0) -> Array:
    """Return a byte matrix of whole words, as kernels.hashing takes it, cut or padded to about `width`."""
    words = math.ceil((width or labels.dtype.itemsize) / _WORD)
    return byte_matrix(labels, words * _WORD)


def to_arrow(labels: Array) -> "pa.Array":
    return arrow_strings(*text.pack_labels(byte_matrix(labels)))


def decode(labels: Array) -> Array:
    """Return an array of Python strings."""
    out = np.empty(len(labels), object)
    out[:] = [label.decode() for label in labels.tolist()]
    return out


def shown(label: bytes) -> str:
    """Spell out an ID that would look like another: one with hidden characters, or with loose accents."""
    name = label.decode(errors="replace")
    return name if name.isprintable() and unicodedata.is_normalized("NFC", name) else ascii(name)


def encode(ids: object) -> Array:
    """Return the labels of a user's IDs, which may be numbers."""
    batch = make_batch([as_column([ids] if isinstance(ids, str | int | float) else ids, "the IDs")], 1)
    return column_labels(batch, 0)


def column_labels(batch: Batch, column: int) -> Array:
    sizes = batch.cells[:, column, 1] - batch.cells[:, column, 0]
    if sizes.max(initial=0) > keys.LONGEST_ID:
        row = int(np.argmax(sizes))
        start = batch.cell(row, column)[:20]
        raise DataError(f"the ID {start}… (row {batch.lines[row]}) is longer than {keys.LONGEST_ID:,} bytes")
    return batch.padded(column)


def from_integers(values: Array, width: int) -> Array:
    out = np.zeros((len(values), width), np.uint8)
    text.write_integers(values, out)
    return out.view(f"S{width}")[:, 0]


def keys_of(labels: Array) -> Array:
    """Return the key (see kernels.keys) of each label."""
    width = labels.dtype.itemsize
    starts = np.arange(len(labels), dtype=np.int32) * np.int32(width)
    cells = np.stack([starts, starts + np.strings.str_len(labels).astype(np.int32)], axis=1)[:, None]
    no_codes = np.zeros((0, 1), np.uint8)
    no_numbers = np.empty(0, np.int64)
    found = np.empty((len(labels), 1), np.int64)
    keys.classify(
        byte_matrix(labels).ravel(), np.ascontiguousarray(cells), no_codes, no_numbers, found, keys.empty_tally(1)
    )
    return found[:, 0]


def plain_integers(labels: Array, width: int) -> Array:
    """Return labels of `width` in which 3.0 is spelt 3 and 1e+05 is 100000."""
    found = keys_of(labels)
    out = byte_matrix(labels, width).copy()
    text.write_integers(np.where(found >= keys.REWRITTEN, found - keys.REWRITTEN, -1), out)
    return out.view(f"S{width}")[:, 0]


def folded(labels: Array) -> Array:
    """Return labels that are equal where IDs differ only as a slip would make them: in case, Unicode form, leading
    zeros, grouping of thousands or a last full stop."""
    if byte_matrix(labels).max(initial=0) > _LAST_ASCII:
        rows = np.flatnonzero(byte_matrix(labels).max(axis=1) > _LAST_ASCII)
        labels = labels.copy()
        labels[rows] = [unicodedata.normalize("NFKC", label.decode()).casefold().encode() for label in labels[rows]]
    return text.fold_labels(byte_matrix(labels)).view(labels.dtype)[:, 0]


def _find(labels: Vector, wanted: Array, space: Workspace) -> Array:
    width = labels.dtype.itemsize
    queries = word_matrix(wanted, width)
    index = hashing.index_labels(queries)
    rows = np.full(len(wanted), -1, np.int32)

    def search(span: tuple[int, int]) -> None:
        low, high = span
        hashing.find_labels(index, queries, low, word_matrix(labels[low:high]), rows)

    space.run("", search, spans(len(labels), space.rows(width)))
    # Cutting a longer ID to the labels' width must not make it match.
    return np.where(np.strings.str_len(wanted) > width, np.int32(-1), rows[index.firsts])


def search_spans(labels: Vector, wanted: Vector, space: Workspace) -> list[tuple[int, int]]:
    """Cut the wanted labels into parts that each fit the budget."""
    each = _QUERY_BYTES + 2 * max(labels.dtype.itemsize, wanted.dtype.itemsize)
    return spans(len(wanted), max(space.budget.tables // 2 // each, 1))


def find_rows(labels: Vector, wanted: Vector, space: Workspace, by_value: bool = False) -> Array:
    """Return the row of each wanted label, or −1, in one pass over `labels` for as many as fit the budget.

    With `by_value`, a label such as 3.0 that no row has is tried again as 3.
    """
    rows = np.empty(len(wanted), np.int32)
    for low, high in search_spans(labels, wanted, space):
        part = wanted[low:high]
        found = _find(labels, part, space)
        rows[low:high] = found
        lost = np.flatnonzero(found < 0)
        if by_value and lost.size:
            plain = plain_integers(part[lost], max(part.dtype.itemsize, keys.MOST_DIGITS))
            if np.any(plain != part[lost]):
                rows[low + lost] = _find(labels, plain, space)
    return rows


def _rows_with_equal_hashes(labels: Vector, space: Workspace, enough: int) -> Array:
    """Return rows whose label hashes as another's does, in order. The search ends once it has `enough`."""
    parts = spans(len(labels), space.rows(labels.dtype.itemsize))
    spill = space.spill(_HASHED, len(parts))

    def deal(span: tuple[int, int]) -> tuple[Array, Array]:
        low, high = span
        records = np.empty(high - low, _HASHED)
        records["hash"] = hashing.hash_labels(word_matrix(labels[low:high]))
        records["row"] = np.arange(low, high)
        order, starts = bits.group_by((records["hash"] % len(parts)).astype(np.int32), len(parts))
        return records[order], starts

    def receive(dealt: tuple[Array, Array]) -> None:
        records, starts = dealt
        spill.add(records, starts)

    space.run("comparing IDs", deal, parts, receive)
    rows = np.empty(0, np.int32)
    for bucket in range(len(parts)):
        if len(rows) >= enough:
            break
        records = spill.read(bucket, bucket + 1)
        hashes = np.sort(records["hash"])
        repeated = hashes[1:][np.diff(hashes) == 0]
        rows = np.concatenate([rows, records["row"][np.isin(records["hash"], repeated)]])
    return np.sort(rows)


def equal_rows(labels: Vector, space: Workspace, most: int) -> list[list[int]]:
    """Return sets of rows that have the same label, about `most` sets at most, in order of their first rows."""
    suspects = _rows_with_equal_hashes(labels, space, 2 * most)
    sets: defaultdict[bytes, list[int]] = defaultdict(list)
    for row, label in zip(suspects.tolist(), take(labels, suspects, space.chunk).tolist(), strict=True):
        sets[label].append(row)
    return [rows for rows in sets.values() if len(rows) > 1]
