"""What stands behind the founders: unknown-parent groups, metafounders, or relationships among themselves."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded, UnknownParents, append_founders, keep_rows
from ainvstore.spelling import option
from ainvstore.tables.matrices import cholesky, read_matrix
from ainvstore.wording import some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, spans


def refuse_parents(coded: Coded, rows: Array, what: str) -> None:
    known = (np.asarray(coded["sire"])[rows] >= 0) | (np.asarray(coded["dam"])[rows] >= 0)
    for row in rows[known | np.isin(rows, coded.structure.paternity["animal"])]:
        raise DataError(f"{coded.name}: {coded.describe(row)} is {what}, so it cannot have a parent")


def to_front(coded: Coded, rows: Array, space: Workspace, dropped: Array | None = None) -> Coded:
    """Make `rows` the first rows; those that were added parents count as such no more."""
    flags = np.zeros(len(coded), bool)
    flags[dropped if dropped is not None else []] = True
    first, leaving = coded.structure.first_animal, np.r_[rows, np.flatnonzero(flags)]
    added = coded.added - np.count_nonzero((leaving >= first) & (leaving < first + coded.added))
    return replace(keep_rows(coded, flags, space, rows), added=int(added))


def named_groups(coded: Coded, names: list[str], space: Workspace) -> Coded:
    """Make groups of the parents so named. A name with * is a pattern, and matches only parents without a row."""
    rows: list[int] = []
    for name in names:
        if "*" in name:
            pattern = re.compile(b".*".join(re.escape(part.encode()) for part in name.split("*")))
            found = sorted(
                (len(label), label, low + k)
                for low, high in spans(coded.added, space.chunk)
                for k, label in enumerate(coded["id"][low:high].tolist())
                if pattern.fullmatch(label)
            )
            matched = [row for _, _, row in found]
        else:
            matched = [row for row in coded.find(labels.encode([name]), space).tolist() if row >= 0]
        if not matched:
            raise DataError(f"{coded.name} has no parent {name}, which {option('groups')} names")
        rows += matched
    groups = np.array(list(dict.fromkeys(rows)))
    refuse_parents(coded, groups, "a group")
    coded = to_front(coded, groups, space)
    return replace(coded, structure=replace(coded.structure, groups=len(groups)))


def metafounders(coded: Coded, source: Any, space: Workspace) -> Coded:
    """Put the metafounders of Γ first. One whose row of Γ is zero is an ordinary unknown parent."""
    names, gamma, where = read_matrix(source, "the metafounders' matrix")
    real = np.flatnonzero(gamma.any(axis=1))
    if len(real):
        cholesky(gamma[np.ix_(real, real)], [names[k] for k in real], where)
    for k in np.flatnonzero(np.diag(gamma) >= 2):
        raise DataError(f"{where}: {names[k]} has {gamma[k, k]} on the diagonal, which must be below 2")
    ids, size = labels.encode(names), len(coded)
    rows = coded.find(ids, space, by_value=True)
    absent = np.flatnonzero(rows < 0)
    refuse_parents(coded, rows[rows >= 0], "a metafounder")
    rows[absent] = size + np.arange(len(absent))
    coded = to_front(append_founders(coded, ids[absent], space), rows[real], space, np.delete(rows, real))
    structure = replace(
        coded.structure, metafounders=len(real), base_rows=np.arange(len(real)), base=gamma[np.ix_(real, real)]
    )
    if len(real) < len(names):
        notes.note(
            f"{where}: a metafounder without variance is an unknown parent: {some(np.delete(names, real).tolist())}"
        )
    if len(names) == len(real) == 1:
        notes.note(f"{coded.name}: every unknown parent is the metafounder {names[0]}")
        unknown_parents = UnknownParents.METAFOUNDER
    else:
        unknown_parents = UnknownParents.UNEXPECTED if len(real) == len(names) else UnknownParents.STAY
        if len(absent) and len(real):
            notes.warn(f"{coded.name} has no parent called {some([names[k] for k in absent])}, as {where} has")
    return replace(coded, structure=replace(structure, unknown_parents=unknown_parents))


def related_founders(coded: Coded, source: Any, space: Workspace) -> Coded:
    """Give founders the relationships of a matrix; all others stay unrelated.

    That they have no parents is checked later, since pruning may take their parents away.
    """
    names, matrix, where = read_matrix(source, "the founders' matrix")
    cholesky(matrix, names, where)
    for k in np.flatnonzero(np.diag(matrix) > 2):
        raise DataError(f"{where}: {names[k]} has {matrix[k, k]} on the diagonal, which is 1 + F and at most 2")
    rows = coded.find(labels.encode(names), space, by_value=True).astype(np.int64)
    if (rows < 0).any():
        raise DataError(
            f"{where} names animals that are not in {coded.name}: {some(np.array(names)[rows < 0].tolist())}"
        )
    for row in rows[np.asarray(coded["selfing"])[rows] > 0] if "selfing" in coded.columns else ():
        raise DataError(f"{coded.name}: {coded.describe(row)} has its inbreeding in {where}, so its selfing must be 0")
    order = np.argsort(rows)
    return replace(coded, structure=replace(coded.structure, base_rows=rows[order], base=matrix[np.ix_(order, order)]))
