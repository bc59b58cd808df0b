"""What is allowed in a pedigree but is often a mistake. Only `check` looks for it."""

import numpy as np

from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.pedigree.problems import MOST, Findings
from ainvstore.reading import extra_columns
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, chunks


def _warn(findings: Findings, coded: Coded, kind: str, text: str, *rows: int) -> None:
    findings.warning(kind, text, tuple(map(coded.label, rows)), tuple(filter(None, map(coded.line, rows))))


def _listed(findings: Findings, kind: str, found: Array) -> list[int]:
    """Return as many findings as can still be listed, and count the rest."""
    room = max(MOST - findings.counts[kind], 0)
    if len(found) > room:
        findings.counts[kind] += len(found) - room
    listed: list[int] = found[:room].tolist()
    return listed


def _roles(coded: Coded, space: Workspace, findings: Findings) -> None:
    offspring = {role: space.table(len(coded), np.int32, of=3) for role in ("sire", "dam")}  # one of each, plus 1
    for role, table in offspring.items():
        for low, high in reversed(space.spans(len(coded))):
            chosen = coded[role][low:high]
            rows = np.flatnonzero(chosen >= coded.structure.first_animal)[::-1]
            table[chosen[rows]] = low + rows + 1
    numeric = "sex" in coded.columns and any(
        (part == extra_columns.SEX_TWO).any() for _, part in chunks(coded["sex"], space.chunk)
    )
    sexes = {
        "sire": ("female", extra_columns.FEMALE, extra_columns.SEX_TWO),
        "dam": ("male", extra_columns.MALE, extra_columns.SEX_ONE),
    }
    for low, high in space.spans(len(coded)):
        sired, borne = offspring["sire"][low:high], offspring["dam"][low:high]
        for k in _listed(findings, "both-roles", np.flatnonzero((sired > 0) & (borne > 0))):
            roles = f"the sire of {coded.describe(sired[k] - 1)} and the dam of {coded.describe(borne[k] - 1)}"
            text = f"{coded.describe(low + k)} is {roles}, which is normal only in plants"
            _warn(findings, coded, "both-roles", text, low + k, sired[k] - 1, borne[k] - 1)
        for role, (word, *codes) in sexes.items() if "sex" in coded.columns else ():
            child = offspring[role][low:high]
            wrong = (child > 0) & np.isin(coded["sex"][low:high], codes[: 1 + numeric])
            for k in _listed(findings, "sex", np.flatnonzero(wrong)):
                text = f"{coded.describe(low + k)} is {word}, but is the {role} of {coded.describe(child[k] - 1)}"
                _warn(findings, coded, "sex", text, low + k, child[k] - 1)


def _date(birth: int) -> str:
    return f"{birth // 10000}" + (f"-{birth // 100 % 100:02}-{birth % 100:02}" if birth % 10000 else "")


def _births(coded: Coded, space: Workspace, findings: Findings) -> None:
    birth = np.asarray(coded["birth"])
    for low, high in space.spans(len(coded)):
        own = birth[low:high]
        for role in ("sire", "dam"):
            parents = coded[role][low:high]
            theirs = np.where(parents >= 0, birth[parents], 0)
            days = (own % 10000 > 0) & (theirs % 10000 > 0)
            wrong = (own > 0) & np.where(days, theirs >= own, theirs // 10000 > own // 10000)
            for k in _listed(findings, "birth", np.flatnonzero(wrong)):
                parent = f"its {role} {coded.describe(parents[k])} was born {_date(theirs[k])}"
                text = f"{coded.describe(low + k)} was born {_date(own[k])}, but {parent}"
                _warn(findings, coded, "birth", text, low + k, parents[k])


def _lookalikes(coded: Coded, space: Workspace, findings: Findings) -> None:
    ids = coded["id"]
    folded = Computed(len(ids), ids.dtype, lambda low, high: labels.folded(ids[low:high]))
    for family in labels.equal_rows(folded, space, MOST):
        text = f"{' and '.join(map(coded.describe, family))} differ only in case, leading zeros or the like"
        _warn(findings, coded, "similar-ids", f"{text}, and are taken as different animals", *family)


def find_doubts(coded: Coded, space: Workspace, findings: Findings) -> None:
    _roles(coded, space, findings)
    if "birth" in coded.columns:
        _births(coded, space, findings)
    _lookalikes(coded, space, findings)
