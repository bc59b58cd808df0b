"""Everything that is wrong with a pedigree, in one run."""

import os
from dataclasses import dataclass
from typing import Any, Unpack

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.options import ReadOptions
from ainvstore.paths import is_hdf5
from ainvstore.pedigree.problems import Findings, Problem
from ainvstore.reading import steps
from ainvstore.reading.likely_mistakes import find_doubts
from ainvstore.store.reader import open_reader
from ainvstore.wording import count
from ainvstore.workspace.space import Workspace, temporary


@dataclass(frozen=True, repr=False)
class Check:
    """The result of `check`. `counts` has the number of each kind, including any too many to list."""

    animals: int
    problems: tuple[Problem, ...]
    counts: dict[str, int]
    notes: tuple[str, ...]
    _text: str

    @property
    def ok(self) -> bool:
        """There is no error; there may be warnings."""
        return all(problem.severity != "error" for problem in self.problems)

    def as_dict(self) -> dict[str, Any]:
        problems = [problem.as_dict() for problem in self.problems]
        return {
            "ok": self.ok,
            "animals": self.animals,
            "counts": self.counts,
            "problems": problems,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return self._text


def _examine(source: Any, options: ReadOptions, space: Workspace, findings: Findings) -> int:
    if is_hdf5(source):
        with open_reader(source) as reader:
            coded = steps.adapt(reader.coded(), options, space)
            find_doubts(coded, space, findings)
    else:
        coded = steps.read_rows(source, options, space, findings)[0]
        if len(coded):
            find_doubts(coded, space, findings)
            coded = steps.arrange(coded, options, space, findings)
    return len(coded) - coded.structure.first_animal


def check(
    source: Any,
    *,
    memory: str | float | None = None,
    scratch: str | os.PathLike[str] | None = None,
    **options: Unpack[ReadOptions],
) -> Check:
    """Report every error and warning of a pedigree, without raising for any.

    >>> check({"id": ["ram"], "sire": ["ram"], "dam": [None]}).problems[0].message
    'ram (row 1) has sire ram'
    """
    findings, animals, fatal = Findings(thorough=True), 0, []
    name = (
        ("standard input" if source == "-" else os.fspath(source))
        if isinstance(source, str | os.PathLike)
        else "the table"
    )
    with temporary(memory, scratch) as space, notes.record(pass_on=False) as said:
        try:
            animals = _examine(source, options, space, findings)
        except DataError as error:
            findings.error("unreadable", str(error))
            fatal.append(str(error))
    for level, text in said:
        if level == "warning":
            findings.warning("reading", text)
    problems = sorted(findings.problems, key=lambda problem: problem.severity)
    warnings = [f"warning: {problem.message}" for problem in problems if problem.severity == "warning"]
    kinds = {problem.kind: problem.severity for problem in problems}
    totals = [count(sum(n for kind, n in findings.counts.items() if kinds[kind] == s), s) for s in ("error", "warning")]
    lines = [
        findings.describe_errors(name),
        *fatal,
        *warnings,
        f"{name}: {count(animals, 'animal')}, {', '.join(totals)}",
    ]
    said_notes = tuple(text for level, text in said if level == "note")
    return Check(animals, tuple(problems), dict(findings.counts), said_notes, "\n".join(filter(None, lines)))
