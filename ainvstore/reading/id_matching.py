"""Two ways to find which row each cell names: a table for small integers, and hash buckets for any ID."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ainvstore.kernels import bits, coding
from ainvstore.kernels.coding import ANIMAL, COLUMNS, SIRE, column_of, row_of, slot_at
from ainvstore.pedigree.labels import from_integers
from ainvstore.reading.scanning import Scan, deal
from ainvstore.workspace.spill import batches
from ainvstore.workspace.vectors import Array

# A table with a place for every number is used if it has no more places than these allow.
_PLACES_PER_ROW = 16
_FREE_PLACES = 1 << 16
_MOST_PLACES = 1 << 31
_PLACE_BYTES = 10  # an int64, and a quarter to spare

_WORD_BYTES = 40  # for each word of the records being matched: itself, and its share of the hashes, table and results
_CHUNKS_OF_WORDS = 4  # that one task matches


class Matching(ABC):
    """`repeats` is the set of rows that repeat an animal, and `added` of the slots that first name an unlisted one."""

    split = False  # some rows spell one integer differently

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.repeats = bits.empty_set(scan.rows)
        self.added = bits.empty_set(slot_at(scan.rows))
        #: Parents that could be either of two rows: slot and label.
        self.ambiguous: list[tuple[int, str]] = []

    @abstractmethod
    def targets(self, batch: int) -> Array:
        """Return the target (see kernels.coding) of each cell of a batch."""

    @abstractmethod
    def unlisted(self, batch: int, width: int) -> Array:
        """Return the labels of the parents without a row that a batch names first, in order."""

    def widest_unlisted(self) -> int:
        return int(self.scan.tally.longest[SIRE:].max())


class ByNumber(Matching):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        self.table = np.zeros(int(scan.tally.largest.max()) + 1, np.int64)
        for batch in range(len(scan.parts)):
            coding.list_animals(self._numbers(batch), scan.first_rows[batch], self.table, self.repeats)
        for batch in range(len(scan.parts)):
            coding.list_parents(self._numbers(batch), scan.first_rows[batch], self.table, self.added)

    @staticmethod
    def suits(scan: Scan) -> bool:
        largest = int(scan.tally.largest.max())
        dense = largest < min(_PLACES_PER_ROW * scan.rows + _FREE_PLACES, _MOST_PLACES)
        fits = _PLACE_BYTES * largest < scan.space.budget.tables
        return dense and fits and all(part.numbers is not None for part in scan.parts)

    def _numbers(self, batch: int) -> Array:
        numbers = self.scan.parts[batch].numbers
        assert numbers is not None
        return numbers[:]

    def targets(self, batch: int) -> Array:
        return coding.look_up_numbers(self._numbers(batch), self.table)

    def unlisted(self, batch: int, width: int) -> Array:
        low, high = self.scan.span(batch)
        slots = bits.members(self.added, slot_at(low), slot_at(high))
        if not len(slots):
            return np.empty(0, f"S{width}")
        numbers = self._numbers(batch)[row_of(slots) - low, column_of(slots)]
        return from_integers(numbers.astype(np.int64), width)


class _Matched(NamedTuple):
    """What some hash buckets hold."""

    matches: Array  # of coding.MATCH
    unlisted: Array  # the slot and label of each parent without a row
    ambiguous: Array  # those of them that could be either of two rows
    split: bool


class ByHash(Matching):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        self._first_rows = np.array(scan.first_rows)
        self._deal_numbers()
        self._label_width = max(super().widest_unlisted(), 1)
        self._unlisted_type = np.dtype([("slot", np.int64), ("label", f"S{self._label_width}")])
        self._widest = 0
        # The results are dealt back to the batches that they came from.
        self._matches = scan.space.spill(coding.MATCH, len(scan.parts))
        self._unlisted = scan.space.spill(self._unlisted_type, len(scan.parts))
        self._match_buckets()

    def _deal_numbers(self) -> None:
        """Give the batches of plain integers their records too, each at its batch's place."""
        scan, space = self.scan, self.scan.space
        no_text = np.empty(0, np.uint8)
        no_cells = np.empty((0, COLUMNS, 2), np.int32)

        def work(batch: int) -> tuple[int, coding.Records]:
            part = scan.parts[batch]
            assert part.numbers is not None
            firsts, records = deal(batch, no_text, no_cells, part.numbers[:].astype(np.int64))
            part.firsts = space.save(firsts)
            return batch, records

        def receive(dealt: tuple[int, coding.Records]) -> None:
            batch, records = dealt
            scan.records.add(records.words, records.bucket_starts, place=batch)

        numbered = [batch for batch, part in enumerate(scan.parts) if part.numbers is not None]
        space.run("hashing IDs", work, numbered, receive)

    def _match_buckets(self) -> None:
        space = self.scan.space
        totals = self.scan.records.totals()
        fullest = int(np.diff(totals).max())
        space.budget.require(_WORD_BYTES * fullest * space.budget.threads, "matching this many IDs")
        space.run("matching IDs", self._match, batches(totals, _CHUNKS_OF_WORDS * space.chunk), self._receive)
        self.scan.records.discard()

    def _match(self, buckets: tuple[int, int]) -> _Matched:
        low, high = buckets
        words = self.scan.records.read(low, high)
        matches, parents, split = coding.match_ids(words, self._first_rows, self.scan.by_value)
        unlisted = np.empty(len(parents), self._unlisted_type)
        unlisted["slot"] = parents["slot"]
        unlisted["label"] = self._labels(words, parents["offset"].copy())
        is_ambiguous = (parents["spellings"] > 1) & self.scan.by_value
        return _Matched(matches, unlisted, unlisted[is_ambiguous], split)

    def _labels(self, words: Array, offsets: Array) -> Array:
        """Return the IDs of some records, as the input spells them."""
        width = self._label_width
        spelt = np.zeros((len(offsets), width), np.uint8)
        values = np.empty(len(offsets), np.int64)
        coding.spell_records(words, offsets, values, spelt)
        return np.where(values >= 0, from_integers(values, width), spelt.view(f"S{width}")[:, 0])

    def _receive(self, matched: _Matched) -> None:
        for spill, records in ((self._matches, matched.matches), (self._unlisted, matched.unlisted)):
            batch_starts = np.searchsorted(np.ascontiguousarray(records["slot"]), slot_at(self._first_rows))
            spill.add(records, batch_starts)
        slots = matched.matches["slot"]
        bits.add_all(self.repeats, row_of(slots[column_of(slots) == ANIMAL]))
        bits.add_all(self.added, matched.unlisted["slot"].copy())
        self.ambiguous += [(int(slot), label.decode()) for slot, label in matched.ambiguous.tolist()]
        self._widest = max(self._widest, int(np.strings.str_len(matched.unlisted["label"]).max(initial=0)))
        self.split = self.split or matched.split

    def widest_unlisted(self) -> int:
        return self._widest

    def targets(self, batch: int) -> Array:
        firsts = self.scan.parts[batch].firsts
        assert firsts is not None
        return coding.spread_matches(self._matches.read(batch, batch + 1), self.scan.first_rows[batch], firsts[:])

    def unlisted(self, batch: int, width: int) -> Array:
        unlisted = self._unlisted.read(batch, batch + 1)
        return unlisted["label"][np.argsort(unlisted["slot"])].astype(f"S{width}")
