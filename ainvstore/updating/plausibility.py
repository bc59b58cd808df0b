"""Telling corrections, however many, from a file that is no pedigree of the store, such as one of records."""

import re
from dataclasses import dataclass

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.kernels import keys
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded, follow
from ainvstore.reading.column_roles import LINKS, names_the_parents
from ainvstore.spelling import option
from ainvstore.wording import count, some
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, chunks, take

_FEW = 5  # animals, of which fewer prove nothing
_MANY = 20  # animals that it takes to doubt a file whose header says sire and dam
_SAMPLE = 1 << 16  # rows from which a file is judged
_ODD_SHARE = 0.1  # of unlikely parents; real corrections bring a few
_NAMED = 5  # IDs in a message
_SEX_CODES = (re.compile(rb"(?i)m|male"), re.compile(rb"(?i)f|w|female"))


@dataclass
class _Sample:
    """Some listed rows of the file. Parents are (rows, 2) arrays, and rows are those of the merged pedigree.

    The store's groups and metafounders count as unknown parents: an animal that has only those loses no parent.
    """

    file_rows: Array
    rows: Array
    given: Array
    stored: Array  # −1 for a new animal
    #: Flags the given parents that have a row neither in the store nor in the file.
    strangers: Array
    names: Array  # of the given parents


def _sample(old: Coded, changes: Coded, rows: Array, listed: Array, space: Workspace) -> _Sample:
    file_rows = np.flatnonzero(listed)
    file_rows = file_rows[:: len(file_rows) // _SAMPLE + 1]
    parents = np.stack([take(changes[role], file_rows, space.chunk) for role in ("sire", "dam")], axis=1)
    given = follow(parents, rows)
    own = rows[file_rows]
    stored = np.full_like(given, -1)
    for side, role in enumerate(("sire", "dam")):
        stored[own < len(old), side] = take(old[role], own[own < len(old)], space.chunk)
    for pairs in (given, stored):
        pairs[pairs < old.structure.first_animal] = -1
    strangers = (given >= len(old)) & ~listed[parents]
    names = np.zeros(parents.shape, changes["id"].dtype)
    names[strangers] = take(changes["id"], parents[strangers], space.chunk)
    return _Sample(file_rows, own, given, stored, strangers, names)


def _are_sexes(distinct: Array) -> bool:
    """Say whether these names are the codes of both sexes, with at most one other."""
    if len(distinct) > len(_SEX_CODES) + 1:
        return False
    return all(any(code.fullmatch(name) for name in distinct.tolist()) for code in _SEX_CODES)


def _values_as_parents(sample: _Sample, old: Coded) -> str | None:
    """Describe a column of parents that holds sexes or measurements."""
    for side, role in enumerate(("sire", "dam")):
        known = int(np.count_nonzero(sample.given[:, side] >= 0))
        names = sample.names[sample.strangers[:, side], side]
        distinct = np.unique(names)
        shown = some(labels.decode(distinct[:4]).tolist(), len(distinct))
        if 2 * len(names) <= known:
            continue
        if _are_sexes(distinct):
            return f"its {role}s are {shown}, which look like sexes"
        decimals = np.count_nonzero(labels.keys_of(names) == keys.DECIMAL)
        if decimals > 1 and 2 * decimals > known and keys.DECIMAL not in labels.keys_of(old["id"][:_SAMPLE]):
            return f"its {role}s are {shown}, which look like measurements"
    return None


def _in_the_other_role(parents: Array, old: Coded, space: Workspace) -> Array:
    """Flag sires that the store has as dams and the reverse, unless that is usual there, as it is in plants."""
    is_sire, is_dam = (space.table(len(old) + 1, np.bool_, of=16) for _ in range(2))
    for flags, role in ((is_sire, "sire"), (is_dam, "dam")):
        for _, part in chunks(old[role], space.chunk):
            flags[part[part >= old.structure.first_animal]] = True
    if np.count_nonzero(is_sire & is_dam) > _ODD_SHARE * np.count_nonzero(is_sire):
        return np.zeros(len(parents), bool)
    sire, dam = np.minimum(parents, len(old)).T  # the last flag stands for new and unknown parents
    flagged: Array = is_dam[sire] | is_sire[dam]
    return flagged


def _is_headed_as_pedigree(old: Coded, changes: Coded) -> bool:
    columns, stored = changes.origin.columns, old.origin.columns
    if columns is None:  # a Pedigree or a store
        return True
    if columns.names is None:
        return False
    if stored is not None and stored.names is not None and all(columns.names[r] == stored.names[r] for r in LINKS):
        return True
    return names_the_parents(columns.names["sire"], columns.names["dam"])


def _replaced_wholesale(sample: _Sample, old: Coded, changes: Coded, scale: float, space: Workspace) -> str | None:
    """Describe a file that leaves most of its animals neither parent, and gives them unlikely ones.

    Each row of the sample stands for `scale` rows of the file.
    """
    had_parent = (sample.stored >= 0).any(axis=1)
    keeps_one = ((sample.stored == sample.given) & (sample.stored >= 0)).any(axis=1)
    swaps_them = (sample.stored == sample.given[:, ::-1]).all(axis=1)
    replaced = np.flatnonzero(had_parent & ~keeps_one & ~swaps_them)
    if len(replaced) < _FEW or 2 * len(replaced) <= np.count_nonzero(had_parent):
        return None
    row = int(sample.file_rows[replaced[0]])
    now = " and ".join(changes.label(changes[role][row : row + 1][0]) for role in ("sire", "dam"))
    before = " and ".join(old.label(parent) for parent in sample.stored[replaced[0]])
    text = (
        f"it leaves {count(round(scale * len(replaced)), 'animal')} neither of their parents, "
        f"so that {changes.describe(row)} has {now} instead of {before}"
    )
    strange = sample.strangers[replaced].any(axis=1)
    headed = _is_headed_as_pedigree(old, changes)
    given_any = np.count_nonzero((sample.given[replaced] >= 0).any(axis=1))
    if not headed and given_any:
        unlikely = strange | _in_the_other_role(sample.given[replaced], old, space)
        if np.count_nonzero(unlikely) > _ODD_SHARE * len(replaced):
            return text
    if len(replaced) >= _MANY and 2 * scale * len(replaced) > len(old):
        if strange.mean() > 0.5:
            return text
        if given_any or not headed:
            notes.warn(
                f"{changes.name} may be no pedigree of these animals: {text}. {option('undo', True)} takes it back."
            )
    return None


def refuse_what_is_no_pedigree(old: Coded, changes: Coded, rows: Array, listed: Array, space: Workspace) -> None:
    """`rows` has the merged row of each row of `changes`, and `listed` flags those that are not added parents."""
    if not listed.any():
        return
    sample = _sample(old, changes, rows, listed, space)
    scale = np.count_nonzero(listed) / len(sample.rows)
    doubt = _values_as_parents(sample, old) or _replaced_wholesale(sample, old, changes, scale, space)
    if doubt:
        raise DataError(
            f"{changes.name} does not look like a pedigree of {old.name}: {doubt}. Nothing was changed. "
            f"If other columns hold the animal, sire and dam, name them with {option('columns')}; "
            f"if it is right, pass {option('force', True)}."
        )


def _stem(label: bytes) -> bytes:
    return label.translate(None, b"0123456789")


def warn_of_names_like_the_base(changes: Coded, old: Coded, space: Workspace) -> None:
    """Warn of added parents, the first rows, that differ only in digits from a group or metafounder and no animal."""
    first = old.structure.first_animal
    if not first:
        return
    animals = [*old["id"][first : first + _SAMPLE].tolist(), *old["id"][max(len(old) - _SAMPLE, first) :].tolist()]
    stems = set(map(_stem, old["id"][:first].tolist())) - set(map(_stem, animals))
    alike = [
        label.decode()
        for low, high in space.spans(changes.added)
        for label in changes["id"][low:high].tolist()
        if _stem(label) in stems
    ]
    if alike:
        kind = "group" if old.structure.groups else "metafounder"
        notes.warn(
            f"{changes.name}: a parent that is no {kind} of {old.name} is taken as an animal, though named like one: "
            f"{some(alike[:_NAMED], len(alike))}. For a new {kind}, a rebuild is needed; give an animal a row."
        )
