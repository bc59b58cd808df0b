"""From a scanned table to a coded pedigree: added parents first, then the input's rows less their repeats."""

from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.kernels import bits, coding, keys
from ainvstore.pedigree.coded import PARENTS, Coded, refuse_too_many
from ainvstore.pedigree.labels import from_integers, plain_integers
from ainvstore.pedigree.problems import MOST
from ainvstore.reading.id_matching import ByHash, ByNumber, Matching
from ainvstore.reading.scanning import Scan
from ainvstore.wording import count
from ainvstore.workspace.vectors import Array, Writable

_DESCRIPTIVE = ("id", "line", "sex", "birth")  # repeated rows may differ in these


class _Coder:
    def __init__(self, scan: Scan, respell: bool) -> None:
        self.scan, space = scan, scan.space
        self.matching: Matching = ByNumber(scan) if ByNumber.suits(scan) else ByHash(scan)
        added, repeats = self.matching.added, self.matching.repeats
        self.sets = (added, bits.ranks(added), repeats, bits.ranks(repeats))
        self.added, self.repeats = int(self.sets[1][-1]), int(self.sets[3][-1])
        size = self.added + scan.first_rows[-1] - self.repeats
        refuse_too_many(size, scan.table.name)
        seen = scan.seen.sum(axis=0)
        self.rewritten = int(seen[:, 0].sum()) if not seen[:, -keys.DECIMAL].any() else 0
        self.respell = respell and bool(self.rewritten) and not seen[0, -keys.TEXT] and not self.matching.split
        self.width = max(int(scan.seen[:, 0, -2].max(initial=1)), self.matching.widest_unlisted() if self.added else 0)
        self.width = max(self.width, 15) if self.respell else self.width
        kinds: dict[str, Any] = {"id": f"S{self.width}", "sire": np.int32, "dam": np.int32, "line": np.int64}
        for role in scan.parts[0].extras:  # labels are as wide as their batch's longest
            kinds[role] = np.result_type(*{part.extras[role].dtype for part in scan.parts})
        self.columns: dict[str, Writable] = {name: space.vector(size, kind) for name, kind in kinds.items()}

    def _place(self, slot: int) -> int:
        return int(coding.number_targets(np.full((1, 3), slot), *self.sets)[0, 0])

    def _respelt(self, labels: Array) -> Array:
        return plain_integers(labels, self.width) if self.respell else labels

    def rows(self, batch: int) -> tuple[Array, dict[str, Array], Array]:
        """Return a batch's rows in the pedigree, its columns, and which of its rows are repeats."""
        part, (low, high) = self.scan.parts[batch], self.scan.first_rows[batch : batch + 2]
        row, sire, dam = coding.number_targets(self.matching.targets(batch), *self.sets)
        lines = np.arange(part.lines.start, part.lines.stop) if isinstance(part.lines, range) else part.lines[:]
        if part.labels is None:
            assert part.numbers is not None
            labels = from_integers(part.numbers[:][:, 0].astype(np.int64), self.width)
        else:
            labels = self._respelt(part.labels[:])
        values = {"id": labels, "sire": sire, "dam": dam, "line": lines}
        values |= {role: vector[:] for role, vector in part.extras.items()}
        return row, values, bits.members(self.matching.repeats, low, high) - low

    def write(self, batch: int) -> None:
        row, values, repeats = self.rows(batch)
        fresh = np.delete(np.arange(len(row)), repeats) if len(repeats) else slice(None)
        if len(row) > len(repeats):
            at = int(row[fresh][0])
            for name, vector in self.columns.items():
                vector[at : at + len(row) - len(repeats)] = values[name][fresh]
        labels = self.matching.unlisted(batch, self.width) if self.added else np.empty(0)
        if len(labels):
            at = self._place(4 * self.scan.first_rows[batch] + 1)
            self.columns["id"][at : at + len(labels)] = self._respelt(labels)
            for name in PARENTS:
                self.columns[name][at : at + len(labels)] = np.full(len(labels), -1, np.int32)

    def conflicts(self, coded: Coded) -> int:
        """Report the repeated rows that differ from their animal's first, and return their number."""
        found = 0
        for batch in range(len(self.scan.parts)):
            if not len(bits.members(self.matching.repeats, *self.scan.first_rows[batch : batch + 2])):
                continue
            row, values, repeats = self.rows(batch)
            compared = [name for name in values if name not in _DESCRIPTIVE]
            differs = np.array([np.asarray(coded[name])[row[repeats]] != values[name][repeats] for name in compared])
            for k in np.flatnonzero(differs.any(axis=0)).tolist():
                found += 1
                if found > MOST:
                    self.scan.findings.counts["conflict"] += 1
                    continue
                first, line = int(row[repeats[k]]), int(values["line"][repeats[k]])
                names = [name for name, flags in zip(compared, differs, strict=True) if flags[k]]
                before = " and ".join(_value(coded, name, coded[name][first : first + 1][0]) for name in names)
                after = " and ".join(_value(coded, name, values[name][repeats[k]]) for name in names)
                label, unit = coded.label(first), coded.unit
                text = f"{label} has {before} in {unit} {coded.line(first)}, but {after} in {unit} {line}"
                self.scan.findings.error("conflict", text, (label,), (coded.line(first), line))
        return found


def _value(coded: Coded, column: str, value: np.generic) -> str:
    if column in PARENTS:
        return f"{column} {coded.label(int(value.item()))}"
    return f"{column} {(value.decode() or 'none') if isinstance(value, bytes) else value}"


def code(scan: Scan, respell: bool) -> Coded:
    """Return the scanned pedigree, having added its conflicts to the scan's findings.

    With `respell`, IDs such as 3.0 become 3 if every animal is a whole number and no two become one.
    """
    coder, table = _Coder(scan, respell), scan.table
    scan.space.run("coding", coder.write, range(len(scan.parts)))
    coded = Coded(dict(coder.columns), table.name, table.unit, coder.added)
    for slot, label in sorted(coder.matching.ambiguous):
        batch = int(np.searchsorted(scan.first_rows, slot >> 2, "right")) - 1
        line = int(scan.parts[batch].lines[:][(slot >> 2) - scan.first_rows[batch]])
        text = f"{table.unit} {line}: {label} is the same number as two animals whose IDs are spelt differently"
        scan.findings.error("ambiguous-parent", text, (label,), (line,))
    if merged := coder.repeats - (coder.conflicts(coded) if coder.repeats else 0):
        notes.note(f"{table.name}: merged {count(merged, 'row')} that only repeat an earlier one")
    if coder.rewritten and not coder.matching.split:
        notes.note(f"{table.name}: read {count(coder.rewritten, 'cell')} such as 3.0 or 1e+05 as whole numbers")
    return coded
