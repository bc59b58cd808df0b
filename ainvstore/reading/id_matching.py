"""Two ways to find which row each cell names: a table for small integers, and hash buckets for any ID."""

from abc import ABC, abstractmethod

import numpy as np

from ainvstore.kernels import bits, coding, keys
from ainvstore.pedigree.labels import from_integers
from ainvstore.reading.scanning import Scan, deal
from ainvstore.workspace.spill import batches
from ainvstore.workspace.vectors import Array


class Matching(ABC):
    """`repeats` is the set of rows that repeat an animal, and `added` of the slots that first name an unlisted one."""

    split = False  # some rows spell one integer differently

    def __init__(self, scan: Scan) -> None:
        self.scan, rows = scan, scan.first_rows[-1]
        self.repeats, self.added = bits.empty_set(rows), bits.empty_set(4 * rows)
        #: Parents that could be either of two rows: slot and label.
        self.ambiguous: list[tuple[int, str]] = []

    @abstractmethod
    def targets(self, batch: int) -> Array:
        """Return the target (see kernels.coding) of each cell of a batch."""

    @abstractmethod
    def unlisted(self, batch: int, width: int) -> Array:
        """Return the labels of the parents without a row that a batch names first, in order."""

    def widest_unlisted(self) -> int:
        return int(self.scan.seen[:, 1:, -2].max(initial=0))


class ByNumber(Matching):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        self.table = np.zeros(int(scan.seen[..., -1].max(initial=0)) + 1, np.int64)
        for parents, marks in ((False, self.repeats), (True, self.added)):
            for batch in range(len(scan.parts)):
                coding.list_numbers(self._numbers(batch), scan.first_rows[batch], parents, self.table, marks)

    @staticmethod
    def suits(scan: Scan) -> bool:
        largest = int(scan.seen[..., -1].max(initial=0))
        dense = largest < min(16 * scan.first_rows[-1] + 2**16, 2**31) and 10 * largest < scan.space.budget.tables
        return dense and all(part.numbers is not None for part in scan.parts)

    def _numbers(self, batch: int) -> Array:
        numbers = self.scan.parts[batch].numbers
        assert numbers is not None
        return numbers[:]

    def targets(self, batch: int) -> Array:
        return coding.look_up_numbers(self._numbers(batch), self.table)

    def unlisted(self, batch: int, width: int) -> Array:
        low, high = self.scan.first_rows[batch : batch + 2]
        slots = bits.members(self.added, 4 * low, 4 * high)
        return from_integers(
            self._numbers(batch)[(slots >> 2) - low, slots & 3].astype(np.int64) if len(slots) else slots, width
        )


class ByHash(Matching):
    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        space, self._first_rows = scan.space, np.array(scan.first_rows)
        # Among IDs such as 1.1 and 1.2, a 1.0 is a name and no rewritten 1.
        self._by_value = not scan.seen[:, :, -keys.DECIMAL].any()
        self._deal_numbers()
        self._name = np.dtype([("slot", np.int64), ("label", f"S{max(super().widest_unlisted(), 1)}")])
        self._widest = 0
        self._matches = space.spill(coding.MATCH, len(scan.parts))
        self._names = space.spill(self._name, len(scan.parts))
        totals = scan.records.totals()
        space.budget.require(40 * int(np.diff(totals).max()) * space.budget.threads, "matching this many IDs")
        space.run("matching IDs", self._match, batches(totals, 4 * space.chunk), self._receive)
        scan.records.discard()

    def _deal_numbers(self) -> None:
        """Give the batches of plain integers their records too, each at its batch's place."""
        scan, space = self.scan, self.scan.space

        def work(batch: int) -> tuple[Array, Array, int]:
            part = scan.parts[batch]
            assert part.numbers is not None
            no_text = (np.empty(0, np.uint8), np.empty((0, 3, 2), np.int32))
            firsts, records = deal(batch, *no_text, part.numbers[:].astype(np.int64))
            part.firsts = space.save(firsts)
            return *records, batch

        numbered = [k for k, part in enumerate(scan.parts) if part.numbers is not None]
        space.run("hashing IDs", work, numbered, lambda got: scan.records.add(*got))

    def _match(self, buckets: tuple[int, int]) -> tuple[Array, Array, Array, bool]:
        words = self.scan.records.read(*buckets)
        matches, unlisted, split = coding.match_ids(words, self._first_rows, self._by_value)
        names, width = np.empty(len(unlisted), self._name), self._name["label"].itemsize
        spelt, values = np.zeros((len(unlisted), width), np.uint8), np.empty(len(unlisted), np.int64)
        coding.spell_records(words, np.ascontiguousarray(unlisted[:, 1]), values, spelt)
        names["slot"] = unlisted[:, 0]
        names["label"] = np.where(values >= 0, from_integers(values, width), spelt.view(f"S{width}")[:, 0])
        return matches, names, names[(unlisted[:, 2] > 1) & self._by_value], split

    def _receive(self, matched: tuple[Array, Array, Array, bool]) -> None:
        matches, names, ambiguous, split = matched
        for spill, records in ((self._matches, matches), (self._names, names)):
            spill.add(records, np.searchsorted(np.ascontiguousarray(records["slot"]), 4 * self._first_rows))
        bits.add_all(self.repeats, matches["slot"][matches["slot"] & 3 == 0] >> 2)
        bits.add_all(self.added, names["slot"].copy())
        self.ambiguous += [(int(slot), label.decode()) for slot, label in ambiguous.tolist()]
        self._widest = max(self._widest, int(np.strings.str_len(names["label"]).max(initial=0)))
        self.split |= split

    def widest_unlisted(self) -> int:
        return self._widest

    def targets(self, batch: int) -> Array:
        firsts = self.scan.parts[batch].firsts
        assert firsts is not None
        return coding.spread_matches(self._matches.read(batch, batch + 1), self.scan.first_rows[batch], firsts[:])

    def unlisted(self, batch: int, width: int) -> Array:
        names = self._names.read(batch, batch + 1)
        return names["label"][np.argsort(names["slot"])].astype(f"S{width}")
