"""Parents without a row, some of which are really codes for unknown."""

import re
from dataclasses import replace

import numpy as np

from ainvstore import notes
from ainvstore.pedigree.coded import Coded, keep_rows
from ainvstore.pedigree.problems import Findings
from ainvstore.spelling import option
from ainvstore.tables.given import name_list
from ainvstore.tables.table import MISSING_CODES
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, spans

_USUAL = re.compile(b"|".join([*(re.escape(code.encode()) for code in MISSING_CODES), rb"0\.0+"]), re.IGNORECASE)


def offspring_counts(coded: Coded, rows: int, space: Workspace) -> Array:
    """Return how often each of the first `rows` rows is a sire, a dam, and both at once."""
    counts = space.table(3 * rows, np.int32, of=2).reshape(3, rows)
    for low, high in space.spans(len(coded)):
        sire, dam = coded["sire"][low:high], coded["dam"][low:high]
        for out, parents in zip(counts, (sire, dam, sire[sire == dam]), strict=True):
            np.add.at(out, parents[(parents >= 0) & (parents < rows)], np.int32(1))
    return counts


def is_vouched_for(label: str, coded: Coded) -> bool:
    """Say whether the user has declared this ID a real animal's."""
    declared = name_list(coded.origin.options.get("not_missing"))
    return label in declared or "*" in declared


def _drop(coded: Coded, rows: list[int] | slice, space: Workspace) -> Coded:
    dropped = space.table(len(coded), np.bool_, of=8)
    dropped[rows] = True
    kept = keep_rows(coded, dropped, space)
    return replace(kept, added=coded.added - len(coded) + len(kept))


def codes_in_force(missing: list[str], real: list[str]) -> list[str]:
    """Return the codes that replace the usual ones, or none. `real` may take some from those, but its * does not."""
    taken = {name.lower() for name in real if name != "*"}
    if missing or taken.isdisjoint(MISSING_CODES):
        return missing
    return [code for code in MISSING_CODES if code not in taken]


def drop_usual_codes(coded: Coded, known: Coded | None, real: list[str], space: Workspace) -> Coded:
    """Beside the user's own codes, a usual one still means unknown, unless it has a row or is declared `real`."""
    vouched = {name.encode() for name in real if name != "*"}
    rows = [
        low + k
        for low, high in spans(coded.added, space.chunk)
        for k, label in enumerate(coded["id"][low:high].tolist())
        if _USUAL.fullmatch(label) and label not in vouched
    ]
    if rows and known is not None:
        rows = np.array(rows)[known.find(np.asarray(coded["id"])[rows], space) < 0].tolist()
    if not rows:
        return coded
    names = some([coded.label(row) for row in rows])
    notes.note(f"{coded.name}: also read as unknown: {names}. Give one a row of its own if it is an animal.")
    return _drop(coded, rows, space)


def drop_numbered_groups(coded: Coded, program: str, space: Workspace, findings: Findings) -> Coded:
    """Make all added parents unknown, since in this program's file they are groups."""
    if not coded.added:
        return coded
    findings.warning(
        "unknown-parent-code",
        f"{coded.name}: read {program}'s {count(coded.added, 'unknown-parent group')} as unknown parents; "
        f"pass {option('groups', '*')} to keep them as groups",
    )
    return _drop(coded, slice(0, coded.added), space)
