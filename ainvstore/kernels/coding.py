"""Finding the row that each ID names.

A *slot* is a cell of the pedigree: 4 × row + column (0 animal, 1 sire, 2 dam). A cell's *target* is the first slot
that names its animal, rows before parents, or -1 for an unknown parent.

A *record* is int64 words: a head, the value if the ID is an integer, and its text unless that is the plain value.
The head's bits hold, from the highest: the batch, the slot in the batch, the number of words after the head, and
whether the ID is an integer. A record is known by its *offset* among the words.

An index is cast to np.uint64 where that spares an inner loop numba's test for a negative one.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from ainvstore.kernels.bits import add, rank, running_total
from ainvstore.kernels.hashing import mix, table_size
from ainvstore.kernels.jit import Array, helper, kernel
from ainvstore.kernels.keys import MISSING, REWRITTEN, VALUE_MASK
from ainvstore.kernels.machine import get, prefetch, put, word

ANIMAL, SIRE, DAM = range(3)
COLUMNS = 3
_COLUMN_BITS = 2  # of a slot

BUCKETS = 1024
MATCH = np.dtype([("slot", np.int64), ("target", np.int64)])
#: A parent without a row: its first slot, its record, and how many other spellings of its value it could mean.
UNLISTED = np.dtype([("slot", np.int64), ("offset", np.int64), ("spellings", np.int64)])

# A record's head.
_IS_INTEGER = 1
_LENGTH_SHIFT = 1
_SLOT_SHIFT = 10
_BATCH_SHIFT = 32
_LENGTH_MASK = (1 << (_SLOT_SHIFT - _LENGTH_SHIFT)) - 1
_SLOT_MASK = (1 << (_BATCH_SHIFT - _SLOT_SHIFT)) - 1
_FORM_MASK = (1 << _SLOT_SHIFT) - 1  # the length and _IS_INTEGER together

# A hash's lowest bits choose a place in a table, the middle ones are its tag, and the highest choose its bucket.
_TAG_SHIFT = 28
_BUCKET_SHIFT = 48
_TAG_MASK = (1 << (_BUCKET_SHIFT - _TAG_SHIFT)) - 1

# An entry in the table of `match_ids` is a tag above a record's offset.
_OFFSET_BITS = 40
_OFFSET_MASK = (1 << _OFFSET_BITS) - 1

# How many records ahead `match_ids` asks the memory for an entry, and then for that entry's record.
_ENTRY_AHEAD = 16
_RECORD_AHEAD = 8

Index = TypeVar("Index", int, Array)


class Records(NamedTuple):
    words: Array
    bucket_starts: Array


class Numbering(NamedTuple):
    """Two sets of kernels.bits, each with its `ranks`, that turn a target into a row of the pedigree."""

    added: Array  # the slots that first name a parent without a row
    added_before: Array
    repeats: Array  # the rows that repeat an animal
    repeats_before: Array


def slot_at(row: Index, column: int = ANIMAL) -> Index:
    return (row << _COLUMN_BITS) + column


def row_of(slot: Index) -> Index:
    return slot >> _COLUMN_BITS


def column_of(slot: Index) -> Index:
    return slot & ((1 << _COLUMN_BITS) - 1)


# The same, for kernels.
_slot_at = helper(slot_at)
_row_of = helper(row_of)
_column_of = helper(column_of)


@helper
def _head(batch: int, slot: int, length: int, is_integer: bool) -> int:
    return batch << _BATCH_SHIFT | slot << _SLOT_SHIFT | length << _LENGTH_SHIFT | (_IS_INTEGER if is_integer else 0)


@helper
def _is_integer(words: Array, at: int) -> bool:
    return bool(words[np.uint64(at)] & _IS_INTEGER)


@helper
def _size(words: Array, at: int) -> int:
    """Return a record's words, with its head."""
    size: int = 1 + (words[np.uint64(at)] >> _LENGTH_SHIFT & _LENGTH_MASK)
    return size


@helper
def _slot_in_batch(words: Array, at: int) -> int:
    slot: int = words[np.uint64(at)] >> _SLOT_SHIFT & _SLOT_MASK
    return slot


@helper
def _slot(words: Array, at: int, first_rows: Array) -> int:
    first_row: int = first_rows[words[at] >> _BATCH_SHIFT]
    return _slot_at(first_row, ANIMAL) + _slot_in_batch(words, at)


@helper
def _hash(words: Array, at: int) -> int:
    """Spellings of one integer hash alike."""
    if _is_integer(words, at):
        return mix(0, words[np.uint64(at + 1)])
    state = 0
    for k in range(1, _size(words, at)):
        state = mix(state, words[np.uint64(at + k)])
    return state


@helper
def _tag(hashed: int) -> int:
    return hashed >> _TAG_SHIFT & _TAG_MASK


@helper
def _same_spelling(words: Array, a: int, b: int) -> bool:
    differ = (words[np.uint64(a)] ^ words[np.uint64(b)]) & _FORM_MASK
    if differ == 0:
        for k in range(1, _size(words, a)):
            differ |= words[np.uint64(a + k)] ^ words[np.uint64(b + k)]
    return bool(differ == 0)


@helper
def _same_value(words: Array, a: int, b: int) -> bool:
    return bool(_is_integer(words, a) and _is_integer(words, b) and words[a + 1] == words[b + 1])


@helper
def _copy_text(text: Array, start: int, length: int, words: Array, to: int) -> int:
    """Copy bytes into words, padded with zeros, and return the number of words."""
    size = (length + 7) // 8
    if start + 8 * size <= len(text):
        for k in range(size):
            wanted = min(length - 8 * k, 8)  # bytes
            beyond = -256 << 8 * (wanted - 1)  # not -1 << 8 * wanted, since a shift by 64 is undefined
            put(words, to + k, word(text, start + 8 * k) & ~beyond)
    else:  # a whole word would reach past the text
        for k in range(length):
            so_far = get(words, to + k // 8) if k % 8 else 0
            put(words, to + k // 8, so_far | get(text, start + k) << 8 * (k % 8))
    return size


@helper
def _sort_by_bucket(words: Array, buckets: Array, starts: Array, out: Array) -> None:
    """Copy each record to out[starts[bucket + 1]], and move that start on, to end as the next bucket's."""
    at = 0
    for r in range(len(buckets)):
        size = _size(words, at)
        to = starts[buckets[r] + 1]
        for k in range(size):
            out[np.uint64(to + k)] = words[np.uint64(at + k)]
        starts[buckets[r] + 1] += size
        at += size


@kernel
def deal_ids(batch: int, text: Array, cells: Array, keys: Array, words: Array, firsts: Array) -> Records:
    """Return a batch's records by hash bucket. `words` is working space.

    Each parent gets one record, however many offspring it has; firsts[row, side] is the slot of that record.
    """
    table = np.full(table_size(2 * len(keys)), -1, np.int32)  # the offsets of the parents' records
    buckets = np.empty(COLUMNS * len(keys), np.int16)
    starts = np.zeros(BUCKETS + 2, np.int64)
    at = records = 0
    for i in range(len(keys)):
        for j in range(COLUMNS):
            key = keys[i, j]
            if key == MISSING:
                firsts[i, j - SIRE] = -1
                continue
            length = 0
            if key >= 0:
                words[at + 1] = key & VALUE_MASK
                length = 1
            if key < 0 or key >= REWRITTEN:
                start, end = cells[i, j, 0], cells[i, j, 1]
                length += _copy_text(text, start, end - start, words, at + 1 + length)
            words[at] = _head(batch, _slot_at(i, j), length, key >= 0)
            hashed = _hash(words, at)
            if j != ANIMAL:
                place = np.uint64(hashed & (len(table) - 1))
                while table[place] >= 0 and not _same_spelling(words, table[place], at):
                    place = np.uint64((np.int64(place) + 1) & (len(table) - 1))
                if table[place] >= 0:  # the parent has a record, so the next overwrites this one
                    firsts[i, j - SIRE] = _slot_in_batch(words, table[place])
                    continue
                table[place] = at
                firsts[i, j - SIRE] = _slot_at(i, j)
            buckets[records] = hashed >> _BUCKET_SHIFT & (BUCKETS - 1)
            starts[buckets[records] + 2] += 1 + length
            at += 1 + length
            records += 1
    running_total(starts)
    dealt = np.empty(at, np.int64)
    _sort_by_bucket(words, buckets[:records], starts, dealt)
    return Records(dealt, starts[:-1])


@helper
def _probe(table: Array, words: Array, at: int, hashed: int) -> tuple[int, int, int]:
    """Return the place of this spelling or the free one for it, how many other spellings of the value stand before
    it, and the offset of the last of those."""
    place = hashed & (len(table) - 1)
    spellings = 0
    other = -1
    while table[np.uint64(place)] >= 0:
        entry = table[np.uint64(place)]
        if entry >> _OFFSET_BITS == _tag(hashed):
            offset = entry & _OFFSET_MASK
            if _same_spelling(words, offset, at):
                break
            if _same_value(words, offset, at):
                spellings += 1
                other = offset
        place = (place + 1) & (len(table) - 1)
    return place, spellings, other


@helper
def _look_ahead(table: Array, words: Array, hashes: Array, record: int) -> None:
    prefetch(table, hashes[record + _ENTRY_AHEAD] & (len(table) - 1))
    prefetch(words, get(table, hashes[record + _RECORD_AHEAD] & (len(table) - 1)) & _OFFSET_MASK)


@helper
def _hash_all(words: Array, hashes: Array) -> int:
    """Set the hash of each record, and return their number."""
    at = records = 0
    while at < len(words):
        hashes[records] = _hash(words, at)
        at += _size(words, at)
        records += 1
    return records


@kernel
def match_ids(words: Array, first_rows: Array, by_value: bool) -> tuple[Array, Array, bool]:
    """Match the records of some whole buckets, which come in order of batch.

    Return a MATCH for every parent and repeated animal, the UNLISTED parents, and whether two rows spell one integer
    differently. With `by_value`, a parent that no row spells alike is the one animal of the same value.
    """
    hashes = np.zeros(len(words) // 2 + _ENTRY_AHEAD, np.int64)  # a record has at least two words
    records = _hash_all(words, hashes)
    table = np.full(table_size(records), -1, np.int64)

    # Enter the animals first, so that a parent finds its row wherever that stands.
    is_entered = np.zeros(records, np.bool_)
    split = False
    at = 0
    for r in range(records):
        _look_ahead(table, words, hashes, r)
        if _column_of(_slot_in_batch(words, at)) == ANIMAL:
            place, spellings, _ = _probe(table, words, at, hashes[r])
            if table[place] < 0:
                table[place] = _tag(hashes[r]) << _OFFSET_BITS | at
                is_entered[r] = True
                if spellings > 0:
                    split = True
        at += _size(words, at)

    # Then look up the parents and the repeated animals.
    matches = np.empty(records, MATCH)
    unlisted = np.empty(records, UNLISTED)
    n_matches = n_unlisted = 0
    at = 0
    for r in range(records):
        _look_ahead(table, words, hashes, r)
        if not is_entered[r]:
            slot = _slot(words, at, first_rows)
            place, spellings, other = _probe(table, words, at, hashes[r])
            if table[place] >= 0:
                first = table[place] & _OFFSET_MASK
            elif by_value and spellings == 1:
                first = other
            else:
                first = at
                table[place] = _tag(hashes[r]) << _OFFSET_BITS | at
                parent = unlisted[n_unlisted]
                parent["slot"], parent["offset"], parent["spellings"] = slot, at, spellings
                n_unlisted += 1
            match = matches[n_matches]
            match["slot"], match["target"] = slot, _slot(words, first, first_rows)
            n_matches += 1
        at += _size(words, at)
    return matches[:n_matches], unlisted[:n_unlisted], split


@kernel
def spell_records(words: Array, offsets: Array, values: Array, out: Array) -> None:
    """Copy the records' text to the byte matrix `out`; where a record has none, set its entry of `values`."""
    raw = words.view(np.uint8)
    for i in range(len(offsets)):
        at = offsets[i]
        before_text = 2 if _is_integer(words, at) else 1
        text_words = _size(words, at) - before_text
        values[i] = words[at + 1] if text_words == 0 else -1
        for k in range(min(8 * text_words, out.shape[1])):
            out[i, k] = raw[8 * (at + before_text) + k]


@kernel
def spread_matches(matches: Array, first_row: int, firsts: Array) -> Array:
    """Return the targets of a batch, from the matches of its records."""
    targets = np.empty((len(firsts), COLUMNS), np.int64)
    for i in range(len(firsts)):
        targets[i, ANIMAL] = _slot_at(first_row + i, ANIMAL)
    for match in matches:
        targets[_row_of(match["slot"]) - first_row, _column_of(match["slot"])] = match["target"]
    for i in range(len(firsts)):
        for j in range(SIRE, COLUMNS):
            first = firsts[i, j - SIRE]
            targets[i, j] = targets[_row_of(first), _column_of(first)] if first >= 0 else -1
    return targets


@kernel
def list_animals(keys: Array, first_row: int, table: Array, repeats: Array) -> None:
    """Where IDs are small integers, enter a batch's animals in table[ID] = target + 1, or else in `repeats`."""
    for i in range(len(keys)):
        key = keys[i, ANIMAL]
        if key >= 0 and table[np.uint64(key)] == 0:
            table[np.uint64(key)] = _slot_at(first_row + i, ANIMAL) + 1
        else:
            add(repeats, first_row + i)


@kernel
def list_parents(keys: Array, first_row: int, table: Array, added: Array) -> None:
    """After all animals, enter a batch's parents that have no row in the table, and their slots in `added`."""
    for i in range(len(keys)):
        for j in range(SIRE, COLUMNS):
            key = keys[i, j]
            if key >= 0 and table[np.uint64(key)] == 0:
                slot = _slot_at(first_row + i, j)
                table[np.uint64(key)] = slot + 1
                add(added, slot)


@kernel
def look_up_numbers(keys: Array, table: Array) -> Array:
    targets = np.empty((len(keys), COLUMNS), np.int64)
    for i in range(len(keys)):
        for j in range(COLUMNS):
            targets[i, j] = table[np.uint64(keys[i, j])] - 1 if keys[i, j] >= 0 else -1
    return targets


@kernel
def number_targets(targets: Array, numbering: Numbering) -> Array:
    """Return the rows of (animal, sire, dam): added parents first, then the input's rows less their repeats."""
    added, added_before, repeats, repeats_before = numbering
    n_added = added_before[len(added_before) - 1]
    n_repeats = repeats_before[len(repeats_before) - 1]
    rows = np.empty((COLUMNS, len(targets)), np.int32)
    for i in range(len(targets)):
        for j in range(COLUMNS):
            target = targets[i, j]
            if target < 0:
                rows[j, i] = -1
            elif _column_of(target) != ANIMAL:
                rows[j, i] = rank(added, added_before, target)
            else:
                skipped = rank(repeats, repeats_before, _row_of(target)) if n_repeats else 0
                rows[j, i] = n_added + _row_of(target) - skipped
    return rows
