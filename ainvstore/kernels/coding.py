"""Finding the row that each ID names.

A *slot* is a cell of the pedigree: 4 × row + column (0 animal, 1 sire, 2 dam). A cell's *target* is the first slot
that names its animal, rows before parents, or -1 for an unknown parent.

A *record* is int64 words: a head, the value if the ID is an integer, and its text unless that is the plain value.
The head holds batch << 32 | slot in the batch << 10 | words after the head << 1 | is an integer.
"""

import numpy as np

from ainvstore.kernels.bits import add, rank, running_total
from ainvstore.kernels.hashing import mix, table_size
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.keys import MISSING, REWRITTEN
from ainvstore.kernels.machine import get, prefetch, put, word

BUCKETS = 1024
MATCH = np.dtype([("slot", np.int64), ("target", np.int64)])


@helper
def _size(words: Array, at: int) -> int:
    size: int = 1 + (words[np.uint64(at)] >> 1 & 511)
    return size


@helper
def _hash(words: Array, at: int) -> int:
    """Spellings of one integer hash alike."""
    state = 0
    for k in range(1, 2 if words[np.uint64(at)] & 1 else _size(words, at)):
        state = mix(state, words[np.uint64(at + k)])
    return state


@helper
def _same_spelling(words: Array, a: int, b: int) -> bool:
    differ = (words[np.uint64(a)] ^ words[np.uint64(b)]) & 1023
    if differ == 0:
        for k in range(1, _size(words, a)):
            differ |= words[np.uint64(a + k)] ^ words[np.uint64(b + k)]
    return bool(differ == 0)


@helper
def _same_value(words: Array, a: int, b: int) -> bool:
    return bool(words[a] & words[b] & 1 and words[a + 1] == words[b + 1])


@helper
def _copy_text(text: Array, start: int, length: int, words: Array, to: int) -> int:
    """Copy bytes into words, padded with zeros, and return the number of words."""
    size = (length + 7) // 8
    if start + 8 * size <= len(text):
        for k in range(size):
            put(words, to + k, word(text, start + 8 * k) & ~(-256 << 8 * (min(length - 8 * k, 8) - 1)))
    else:
        for k in range(length):
            put(words, to + k // 8, (get(words, to + k // 8) if k % 8 else 0) | get(text, start + k) << 8 * (k % 8))
    return size


@kernel
def deal_ids(batch: int, text: Array, cells: Array, keys: Array, words: Array, firsts: Array) -> tuple[Array, Array]:
    """Return a batch's records by hash bucket, and where each bucket starts. `words` is working space.

    Each parent gets one record, however many offspring it has; firsts[row, side] is the slot of that record.
    """
    table = np.full(table_size(2 * len(keys)), -1, np.int32)
    buckets = np.empty(3 * len(keys), np.int16)
    starts = np.zeros(BUCKETS + 2, np.int64)
    at = records = 0
    for i in range(len(keys)):
        for j in range(3):
            key = keys[i, j]
            if key == MISSING:
                firsts[i, j - 1] = -1
                continue
            size = 0
            if key >= 0:
                words[at + 1], size = key & (REWRITTEN - 1), 1
            if key < 0 or key >= REWRITTEN:
                start, length = cells[i, j, 0], cells[i, j, 1] - cells[i, j, 0]
                size += _copy_text(text, start, length, words, at + 1 + size)
            words[at] = batch << 32 | (4 * i + j) << 10 | size << 1 | (key >= 0)
            hashed = _hash(words, at)
            if j > 0:
                place = np.uint64(hashed & (len(table) - 1))
                while table[place] >= 0 and not _same_spelling(words, table[place], at):
                    place = np.uint64((np.int64(place) + 1) & (len(table) - 1))
                if table[place] >= 0:
                    firsts[i, j - 1] = words[table[place]] >> 10 & 0x3FFFFF
                    continue
                table[place], firsts[i, j - 1] = at, 4 * i + j
            buckets[records] = hashed >> 48 & (BUCKETS - 1)
            starts[buckets[records] + 2] += size + 1
            at, records = at + size + 1, records + 1
    running_total(starts)
    dealt, at = np.empty(at, np.int64), 0
    for r in range(records):
        size, to = _size(words, at), starts[buckets[r] + 1]
        for k in range(size):
            dealt[np.uint64(to + k)] = words[np.uint64(at + k)]
        starts[buckets[r] + 1] += size
        at += size
    return dealt, starts[:-1]


@helper
def _slot(words: Array, at: int, first_rows: Array) -> int:
    slot: int = 4 * first_rows[words[at] >> 32] + (words[at] >> 10 & 0x3FFFFF)
    return slot


@helper
def _probe(table: Array, words: Array, at: int, hashed: int) -> tuple[int, int, int]:
    """Return the place of this spelling or the free one for it, how many other spellings of the value stand before
    it, and the last of those. An entry is 20 bits of the hash above the record's offset."""
    place, others, other = hashed & (len(table) - 1), 0, -1
    while table[np.uint64(place)] >= 0:
        entry = table[np.uint64(place)]
        if entry >> 40 == hashed >> 28 & 0xFFFFF:
            if _same_spelling(words, entry & 0xFFFFFFFFFF, at):
                break
            if _same_value(words, entry & 0xFFFFFFFFFF, at):
                others, other = others + 1, entry & 0xFFFFFFFFFF
        place = (place + 1) & (len(table) - 1)
    return place, others, other


@kernel
def match_ids(words: Array, first_rows: Array, by_value: bool) -> tuple[Array, Array, bool]:
    """Match the records of some whole buckets, which come in order of batch.

    Return the (slot, target) of every parent and repeated animal; the (slot, offset, spellings that it could
    mean) of each parent without a row; and whether two rows spell one integer differently. With `by_value`,
    a parent that no row spells alike is the one animal of the same value.
    """
    hashes, records, at = np.zeros(len(words) // 2 + 16, np.int64), 0, 0
    while at < len(words):
        hashes[records] = _hash(words, at)
        at, records = at + _size(words, at), records + 1
    table = np.full(table_size(records), -1, np.int64)
    matches, unlisted = np.empty(records, MATCH), np.empty((records, 3), np.int64)
    repeated = np.zeros(records, np.bool_)
    n_matches = n_unlisted = 0
    split = False
    for parents in (False, True):
        at = 0
        for r in range(records):
            prefetch(table, hashes[r + 16] & (len(table) - 1))
            prefetch(words, get(table, hashes[r + 8] & (len(table) - 1)) & 0xFFFFFFFFFF)
            if (words[at] >> 10 & 3 > 0 or repeated[r]) == parents:
                hashed = hashes[r]
                place, others, other = _probe(table, words, at, hashed)
                first = table[place] & 0xFFFFFFFFFF if table[place] >= 0 else -1
                if first < 0 and parents and by_value and others == 1:
                    first = other
                elif first < 0:
                    table[place], first = (hashed >> 28 & 0xFFFFF) << 40 | at, at
                    split |= others > 0 and not parents
                    if parents:
                        row = unlisted[n_unlisted]
                        row[0], row[1], row[2] = _slot(words, at, first_rows), at, others
                        n_unlisted += 1
                repeated[r] = first != at
                if parents:
                    match = matches[n_matches]
                    match["slot"], match["target"] = _slot(words, at, first_rows), _slot(words, first, first_rows)
                    n_matches += 1
            at += _size(words, at)
    return matches[:n_matches], unlisted[:n_unlisted], split


@kernel
def spell_records(words: Array, offsets: Array, values: Array, out: Array) -> None:
    """Copy the records' text to the byte matrix `out`; where a record has none, set its entry of `values`."""
    raw = words.view(np.uint8)
    for i in range(len(offsets)):
        at = offsets[i]
        skip = 1 + (words[at] & 1)
        values[i] = words[at + 1] if _size(words, at) == skip else -1
        for k in range(min(8 * (_size(words, at) - skip), out.shape[1])):
            out[i, k] = raw[8 * (at + skip) + k]


@kernel
def spread_matches(matches: Array, first_row: int, firsts: Array) -> Array:
    """Return the targets of a batch, from the matches of its records."""
    targets = np.empty((len(firsts), 3), np.int64)
    for i in range(len(firsts)):
        targets[i, 0] = 4 * (first_row + i)
    for match in matches:
        targets[(match["slot"] >> 2) - first_row, match["slot"] & 3] = match["target"]
    for i in range(len(firsts)):
        for j in range(2):
            targets[i, j + 1] = targets[firsts[i, j] >> 2, firsts[i, j] & 3] if firsts[i, j] >= 0 else -1
    return targets


@kernel
def list_numbers(keys: Array, first_row: int, parents: bool, table: Array, marks: Array) -> None:
    """Where IDs are small integers, enter a batch's animals or its parents in table[ID] = target + 1.

    `marks` gains the rows that repeat an animal, or the slots that first name a parent without a row.
    """
    for i in range(len(keys)):
        for j in range(1 if parents else 0, 3 if parents else 1):
            key, slot = keys[i, j], 4 * (first_row + i) + j
            if key >= 0 and table[np.uint64(key)] == 0:
                table[np.uint64(key)] = slot + 1
                if parents:
                    add(marks, slot)
            elif not parents:
                add(marks, first_row + i)


@kernel
def look_up_numbers(keys: Array, table: Array) -> Array:
    targets = np.empty((len(keys), 3), np.int64)
    for i in range(len(keys)):
        for j in range(3):
            targets[i, j] = table[np.uint64(keys[i, j])] - 1 if keys[i, j] >= 0 else -1
    return targets


@kernel
def number_targets(targets: Array, added: Array, added_before: Array, repeats: Array, repeats_before: Array) -> Array:
    """Return the rows of (animal, sire, dam): added parents first, then the input's rows less their repeats."""
    rows = np.empty((3, len(targets)), np.int32)
    for i in range(len(targets)):
        for j in range(3):
            target = targets[i, j]
            if target < 0:
                rows[j, i] = -1
            elif target & 3:
                rows[j, i] = rank(added, added_before, target)
            else:
                skipped = rank(repeats, repeats_before, target >> 2) if repeats_before[-1] else 0
                rows[j, i] = added_before[-1] + (target >> 2) - skipped
    return rows
