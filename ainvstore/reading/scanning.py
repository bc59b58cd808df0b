"""The one pass over the input: each batch of rows is checked and put away, ready for matching."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.kernels import coding, keys
from ainvstore.pedigree.coded import MOST_ANIMALS, refuse_too_many
from ainvstore.pedigree.labels import SEEN, byte_matrix
from ainvstore.pedigree.problems import Findings, Problem
from ainvstore.reading.column_roles import Roles
from ainvstore.reading.extra_columns import read_extra
from ainvstore.tables.table import DATE_MARK, MISSING_CODES, Batch, Table
from ainvstore.wording import count
from ainvstore.workspace.budget import MOST_ANIMAL_BYTES
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Vector

_ANIMAL_BYTES = 6  # sets of rows, and the core of a pedigree in which few animals are sires


@dataclass
class Part:
    """One batch. If all its IDs are plain integers it has `numbers`, and otherwise `labels` and `firsts`."""

    rows: int
    lines: Vector | range
    seen: Array  # the counters of `classify`
    numbers: Vector | None = None
    labels: Vector | None = None
    firsts: Vector | None = None
    extras: dict[str, Vector] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    grouped: tuple[int, str] | None = None  # the first line and cell such as 1.000
    skipped: list[int] = field(default_factory=list)  # lines that repeat the header or hold only unknown codes


def deal(index: int, text: Array, cells: Array, found: Array) -> tuple[Array, tuple[Array, Array]]:
    """Return the `firsts` of a batch, and its records with the start of each bucket."""
    words = np.empty(9 * len(found) + int(np.sum(cells[..., 1] - cells[..., 0], dtype=np.int64)) // 8 + 1, np.int64)
    firsts = np.empty((len(found), 2), np.int32)
    return firsts, coding.deal_ids(index, text, cells, found, words, firsts)


def _maybe_grouped(batch: Batch, found: Array) -> tuple[int, str] | None:
    """Return the first line and cell that was read as a rewritten 1, but could be 1000."""
    starts, ends = batch.cells[:, :3, 0], batch.cells[:, :3, 1]
    marked = np.isin(batch.text[np.maximum(ends - 4, 0)], list(b".,")) & (ends - starts > 4) & (ends - starts < 8)
    for row, column in np.argwhere((found >= keys.REWRITTEN) & marked)[:1].tolist():
        return int(batch.lines[row]), batch.cell(row, column)
    return None


class Scan:
    """`missing` replaces the usual codes for an unknown parent, unless it is empty."""

    def __init__(self, table: Table, roles: Roles, missing: list[str], space: Workspace, findings: Findings) -> None:
        self.table, self.roles, self.space, self.findings = table, roles, space, findings
        codes = [code.lower() for code in missing or MISSING_CODES]
        plain = [code for code in codes if re.fullmatch(r"0|[1-9][0-9]{0,17}", code)]
        codes += [f"{code}.0" for code in codes if re.fullmatch(r"-[0-9]+", code)]
        words = [code.encode() for code in codes if code not in plain]
        self._codes = byte_matrix(np.array(words, "S"), max(map(len, words), default=0) + 1)
        self._numbers = np.array([int(code) for code in plain], np.int64)
        self.parts: list[Part] = []
        self.first_rows = [0]
        #: The records (see kernels.coding) of the batches that have labels.
        self.records = space.spill(np.int64, coding.BUCKETS)

        needed = len(roles.columns) - len(roles.optional)
        jobs = table.batches(list(roles.columns.values()), space.chunk, needed)
        space.run("", self._scan, enumerate(jobs), self._receive)
        self.seen = np.array([part.seen for part in self.parts]).reshape(-1, 3, SEEN)
        if skipped := [line for part in self.parts for line in part.skipped]:
            what = f"{count(len(skipped), 'row')} with only the header's names or codes for unknown"
            notes.note(f"{table.name}: passed over {what}, from {table.unit} {skipped[0]}")
        grouped = [part.grouped for part in self.parts if part.grouped and not self.seen[..., -keys.DECIMAL].any()]
        for line, cell in grouped[:1]:
            doubt = f"{cell} may be {cell[:-4]} or {cell[:-4]}000; write the IDs without decimals or grouping"
            findings.add(self._problem("bad-id", line, doubt, cell))
        if not self.first_rows[-1] and not findings.failed:
            raise DataError(f"{table.name} has no animals")

    def _scan(self, job: tuple[int, Callable[[], Batch]]) -> tuple[Part, tuple[Array, Array] | None]:
        batch = job[1]()
        problems = [self._problem("bad-row", line, cause) for line, cause in batch.faults]
        skipped = list(batch.headers)
        found, seen = self._classify(batch)
        if seen[0, -keys.MISSING] or seen[:, -keys.ROUNDED : -2].any():
            bad = np.flatnonzero((found[:, 0] == keys.MISSING) | (found <= keys.ROUNDED).any(axis=1))
            for i in bad.tolist():
                faults = self._faults(batch, i, found[i].tolist())
                problems += faults
                skipped += [] if faults else [int(batch.lines[i])]
            batch = batch.only(np.delete(np.arange(len(batch)), bad))
            found, seen = self._classify(batch)
        lines, save = batch.lines, self.space.save
        consecutive = len(lines) and lines[-1] - lines[0] == len(lines) - 1
        part = Part(len(batch), range(lines[0], lines[-1] + 1) if consecutive else save(lines), seen)
        part.problems, part.skipped = problems, skipped
        part.grouped = _maybe_grouped(batch, found) if seen[:, 0].any() else None
        for j, role in list(enumerate(self.roles.columns))[3:]:
            values, unread = read_extra(role, batch, j)
            part.extras[role] = save(values)
            if role not in self.roles.optional:
                problems += [self._problem("bad-value", line, cause) for line, cause in unread]
        if not seen[:, 0].any() and not seen[:, -keys.TEXT : -2].any():
            part.numbers = save(found.astype(np.int32) if seen[:, -1].max() < 2**31 else found)
            return part, None
        firsts, records = deal(job[0], batch.text, np.ascontiguousarray(batch.cells[:, :3]), found)
        part.labels, part.firsts = save(batch.padded(0, max(int(seen[0, -2]), 1))), save(firsts)
        return part, records

    def _classify(self, batch: Batch) -> tuple[Array, Array]:
        found, seen = np.empty((len(batch), 3), np.int64), np.zeros((3, SEEN), np.int64)
        keys.classify(batch.text, batch.cells, self._codes, self._numbers, found, seen)
        return found, seen

    def _problem(self, kind: str, line: int, cause: str, *animals: str) -> Problem:
        return Problem(kind, "error", f"{self.table.unit} {line}: {cause}", animals, (line,))

    def _faults(self, batch: Batch, row: int, found: list[int]) -> list[Problem]:
        line, cells = int(batch.lines[row]), [batch.cell(row, j) for j in range(3)]
        problems = []
        # A row of one code throughout is a filler; "0,NA,NA" may be an animal called 0.
        if found[0] == keys.MISSING and (
            max(found) > keys.MISSING or min(found) < keys.MISSING or (cells[0] and len(set(cells)) > 1)
        ):
            cause = f"the animal is {cells[0]!r}, a code for unknown" if cells[0] else "the animal's cell is empty"
            problems.append(self._problem("no-id", line, cause))
        for key, cell in zip(found, cells, strict=True):
            if key == keys.ROUNDED:
                problems.append(self._problem("rounded-id", line, cell, cell))
            elif key == keys.TOO_LONG:
                cause = f"{cell[:20]}… is longer than the limit of {keys.LONGEST_ID:,} bytes"
                problems.append(self._problem("bad-id", line, cause))
            elif key == keys.CONTROL:
                cause = f"{cell[:40]!r} holds a tab, line break or other control character"
                if cell.startswith(DATE_MARK):
                    cause = f"the spreadsheet has turned an ID into the date {cell[1:]}; format the column as text"
                problems.append(self._problem("bad-id", line, cause))
        return problems

    def _receive(self, scanned: tuple[Part, tuple[Array, Array] | None]) -> None:
        part, records = scanned
        for problem in sorted(part.problems, key=lambda problem: problem.lines):
            self.findings.add(problem)
        self.findings.stop_at_errors(self.table.name)
        part.problems = []
        if records is not None:
            self.records.add(*records)
        self.parts.append(part)
        self.first_rows.append(self.first_rows[-1] + part.rows)
        expected = max(self.table.expected_rows, self.first_rows[-1], 1)
        refuse_too_many(self.first_rows[-1] if expected < 2 * MOST_ANIMALS else expected, self.table.name)
        self.space.budget.require(
            _ANIMAL_BYTES * expected, f"about {expected:,} animals", spare=1.1, at_most=MOST_ANIMAL_BYTES * expected
        )
        self.space.progress.report("reading", self.first_rows[-1] / expected)
