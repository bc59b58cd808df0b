"""Parents without a row, some of which are really codes for unknown."""

import re
from dataclasses import replace

import numpy as np

from ainvstore import notes
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded, keep_rows
from ainvstore.pedigree.problems import Findings
from ainvstore.spelling import option
from ainvstore.tables.table import MISSING_CODES
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, Vector, spans

_USUAL = re.compile(b"|".join([*(re.escape(code.encode()) for code in MISSING_CODES), rb"0\.0+"]), re.IGNORECASE)
_SUSPECT = re.compile(
    rb"-\d+(\.0+)?|0+|9{3,}(\.0+)?|[a-z]{0,5}0{6,}|[?*._-]+|x{3,}|none|nil|n\.?a\.?|n\.?d\.?|nk|unkn\w*|unb\w*|missing|"
    rb"inconnue?|onbekend|founder|base|not known|false|-?inf|#\w+[!?]",
    re.IGNORECASE,
)
_SHORTLIST = 1 << 20  # with more added parents than this, only the busiest are looked at
_BUSY = 3  # times that a parent is named


def offspring_counts(coded: Coded, rows: int, space: Workspace) -> Array:
    """Return how often each of the first `rows` rows is a sire, a dam, and both at once."""
    counts = space.table(3 * rows, np.int32, of=2).reshape(3, rows)
    for low, high in space.spans(len(coded)):
        sire, dam = coded["sire"][low:high], coded["dam"][low:high]
        for out, parents in zip(counts, (sire, dam, sire[sire == dam]), strict=True):
            np.add.at(out, parents[(parents >= 0) & (parents < rows)], np.int32(1))
    return counts


def _drop(coded: Coded, rows: list[int] | slice, space: Workspace) -> Coded:
    dropped = space.table(len(coded), np.bool_, of=8)
    dropped[rows] = True
    kept = keep_rows(coded, dropped, space)
    return replace(kept, added=coded.added - len(coded) + len(kept))


def drop_usual_codes(coded: Coded, known: Coded | None, space: Workspace) -> Coded:
    """Beside the user's own codes, a usual one still means unknown, unless it has a row as an animal."""
    rows = [
        low + k
        for low, high in spans(coded.added, space.chunk)
        for k, label in enumerate(coded["id"][low:high].tolist())
        if _USUAL.fullmatch(label)
    ]
    if rows and known is not None:
        rows = np.array(rows)[known.find(np.asarray(coded["id"])[rows], space) < 0].tolist()
    if not rows:
        return coded
    names = some([coded.label(row) for row in rows])
    notes.note(f"{coded.name}: also read as unknown: {names}. Give one a row of its own if it is an animal.")
    return _drop(coded, rows, space)


def drop_renadd_groups(coded: Coded, space: Workspace, findings: Findings) -> Coded:
    if not coded.added:
        return coded
    findings.warning(
        "unknown-parent-code",
        f"{coded.name}: read RENUMF90's {count(coded.added, 'unknown-parent group')} as unknown parents; "
        f"pass {option('groups', '*')} to keep them as groups",
    )
    return _drop(coded, slice(0, coded.added), space)


def warn_of_slips(coded: Coded, pedigree: Coded, space: Workspace, findings: Findings) -> None:
    """Warn of added parents that are nearly the ID of an animal with a row in `pedigree`."""
    first = coded.structure.first_animal
    if not coded.added or findings.thorough:  # `check` compares all IDs with each other
        return

    def folded(ids: Vector, start: int, length: int) -> Vector:
        return Computed(length, ids.dtype, lambda low, high: labels.folded(ids[start + low : start + high]))

    start = first + coded.added if pedigree is coded else 0
    rows = labels.find_rows(
        folded(pedigree["id"], start, len(pedigree) - start), folded(coded["id"], first, coded.added), space
    )
    slips = np.flatnonzero(rows >= 0)
    if slips.size:
        pairs = some(
            [f"{coded.label(first + k)} is not {pedigree.describe(start + rows[k])}" for k in slips[:8].tolist()],
            len(slips),
        )
        notes.warn(
            f"{coded.name}: a parent without a row is taken as a new animal, though nearly another's ID: {pairs}"
        )


def warn_of_codes(coded: Coded, space: Workspace, findings: Findings) -> None:
    """Warn of added parents that look like a code for unknown, by their name or by their use."""
    first = coded.structure.first_animal
    if not coded.added:
        return
    counts = offspring_counts(coded, first + coded.added, space)[:, first:]
    least_uses = _BUSY if coded.added > _SHORTLIST else 1
    for low, high in spans(coded.added, space.chunk):
        sires, dams, both = counts[:, low:high]
        rows = np.flatnonzero(sires + dams >= least_uses)
        names = coded["id"][first + low : first + high][rows]
        for row, name in zip(rows.tolist(), names.tolist(), strict=True):
            # A plant may be selfed, but a code is also the one parent of animals whose other is known.
            is_used_as_code = both[row] >= _BUSY and (coded.added == 1 or min(sires[row], dams[row]) > both[row])
            if is_used_as_code or _SUSPECT.fullmatch(name):
                label = name.decode()
                uses = count(int(sires[row] + dams[row] - both[row]), "animal")
                text = f"{coded.name}: {label} has no row but is a parent of {uses}, and is taken as an animal"
                findings.warning(
                    "unknown-parent-code", f"{text}. If it means unknown, pass {option('missing', label)}", (label,)
                )
    shown = some(labels.decode(coded["id"][first : first + min(coded.added, 5)]).tolist(), coded.added)
    notes.note(f"{coded.name}: added {count(coded.added, 'parent')} without a row ({shown})")
