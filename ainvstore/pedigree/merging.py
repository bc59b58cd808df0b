"""New and corrected rows, merged into a parents-first pedigree."""

from dataclasses import dataclass, replace

import numpy as np

from ainvstore.errors import DataError
from ainvstore.kernels import keys
from ainvstore.kernels import order as kernels
from ainvstore.pedigree import labels, unlisted
from ainvstore.pedigree.coded import Coded, follow, followed, keep_rows
from ainvstore.pedigree.ordering import order
from ainvstore.pedigree.problems import Findings
from ainvstore.pedigree.scanning import refuse_too_many
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, Vector, chunks, joined

_LISTED = 20  # corrections that are spelt out


@dataclass
class Merged:
    #: Parents first. Its column `stale` flags the animals that are new or whose ancestry has changed.
    coded: Coded
    added: int
    corrected: int
    corrections: list[str]
    #: Nothing about the old rows has changed, not even their place.
    only_added: bool


def _zeros(length: int, dtype: np.dtype[np.generic]) -> Vector:
    return Computed(length, dtype, lambda low, high: np.zeros(high - low, dtype))


def _chosen(vector: Vector, flags: Array, space: Workspace) -> Vector:
    out, at = space.vector(int(np.count_nonzero(flags)), vector.dtype), 0
    for low, part in chunks(vector, space.rows(vector.dtype.itemsize)):
        part = part[flags[low : low + len(part)]]
        out[at : at + len(part)] = part
        at += len(part)
    return out


def _new_labels(changes: Coded, fresh: Array, space: Workspace) -> Vector:
    """Return the labels of the new animals; as on a first reading, 3.0 is 3 if all are whole numbers."""
    ids, step = _chosen(changes["id"], fresh, space), space.rows(changes["id"].dtype.itemsize)
    found = np.concatenate([[0], *(labels.keys_of(part) for _, part in chunks(ids, step))])
    if found.min() < 0 or found.max() < keys.REWRITTEN or len(np.unique(found[1:] & keys.REWRITTEN - 1)) < len(ids):
        return ids
    width = max(ids.dtype.itemsize, 15)
    return space.fill(
        space.vector(len(ids), f"S{width}"), lambda low, high: labels.plain_integers(ids[low:high], width)
    )


def _correct(
    merged: Coded, changes: Coded, rows: Array, listed: Array, space: Workspace
) -> tuple[int, list[str], bool]:
    """Write the listed rows over the old ones. Return how many have other parents, some of those in words, and
    whether anything else has changed."""
    corrected, words, other = 0, list[str](), False
    for low, high in space.spans(len(changes)):
        chosen = np.flatnonzero(listed[low:high])
        places = rows[low:high][chosen]
        for role in ("sire", "dam"):
            table, now = np.asarray(merged[role]), follow(changes[role][low:high][chosen], rows)
            differ = np.flatnonzero(table[places] != now)
            for k in differ[: _LISTED - len(words)]:
                was, becomes = merged.label(table[places[k]]), merged.label(now[k])
                words.append(f"{changes.describe(low + chosen[k])}: {role} {was} is now {becomes}")
            corrected += int(np.count_nonzero(~np.asarray(merged["stale"])[places[differ]]))
            table[places], np.asarray(merged["stale"])[places[differ]] = now, True
        if "birth" in changes.columns:
            table, now = np.asarray(merged["birth"]), changes["birth"][low:high][chosen]
            other |= bool(np.any((now > 0) & (table[places] != now)))
            table[places[now > 0]] = now[now > 0]
    return corrected, words, other


def merge(old: Coded, changes: Coded, space: Workspace, break_loops: bool) -> Merged:
    """`changes` is parents-first too. Its new animals follow the old ones, and its other rows replace theirs.

    Any further column of `old` is carried along, with zeros for the new animals.
    """
    space.budget.require(24 * len(changes) + 2 * len(old), f"an update of {len(changes):,} rows")
    rows = old.find(changes["id"], space, by_value=True)
    fresh, findings = rows < 0, Findings()
    size = len(old) + int(np.count_nonzero(fresh))
    refuse_too_many(size, changes.name)
    rows[fresh] = np.arange(len(old), size)
    ordered = np.sort(rows)
    for row in ordered[1:][np.diff(ordered) == 0]:
        both = " and ".join(changes.describe(k) for k in np.flatnonzero(rows == row).tolist())
        raise DataError(f"{changes.name}: {both} are both the store's {old.label(row)}")
    listed = np.concatenate([part > 0 for _, part in chunks(changes["line"], space.chunk)])

    tails = {"id": _new_labels(changes, fresh, space)}
    for role in ("sire", "dam"):
        tails[role] = _chosen(followed(changes[role], rows), fresh, space)
    if "birth" in changes.columns:
        tails["birth"] = _chosen(changes["birth"], fresh, space)
    columns: dict[str, Vector] = {}
    for name in dict.fromkeys([*old.columns, *tails]):
        head = old[name] if name in old.columns else _zeros(len(old), tails[name].dtype)
        columns[name] = joined(head, tails[name] if name in tails else _zeros(size - len(old), head.dtype))
        if name in ("sire", "dam", "generation") or (name == "birth" and name in tails):
            columns[name] = space.copy(columns[name], of=12 if space.client is None else None)
    columns["stale"] = stale = np.zeros(size, np.bool_)
    stale[len(old) :] = True
    parents_added = int(np.count_nonzero(fresh & ~listed))
    merged = replace(old, columns=columns, name=changes.name, unit=changes.unit, added=old.added + parents_added)
    _discuss_added(changes, old, fresh & ~listed, space, findings)

    corrected, words, other = _correct(merged, changes, rows, listed & ~fresh, space)
    if not corrected:
        for low, high in space.spans(size, len(old)):
            kernels.generations_in_order(
                low, merged["sire"][low:high], merged["dam"][low:high], np.asarray(merged["generation"])
            )
        same_columns = columns.keys() - {"stale"} == old.columns.keys()
        return Merged(merged, size - len(old), 0, [], same_columns and not other)
    lines = space.table(size, np.int64, of=8)
    lines[rows] = changes["line"][:]
    merged = merged.with_columns(
        line=lines, generation=None, had_sire=_known(merged["sire"]), had_dam=_known(merged["dam"])
    )
    return Merged(
        _with_descendants(order(merged, space, findings, break_loops), space), size - len(old), corrected, words, False
    )


def _known(parents: Vector) -> Vector:
    return Computed(len(parents), np.dtype(bool), lambda low, high: parents[low:high] >= 0)


def _with_descendants(merged: Coded, space: Workspace) -> Coded:
    """Flag as stale the animals that lost a parent when a loop was broken, and the descendants of all stale ones."""
    stale = np.array(merged["stale"][:])
    for low, high in space.spans(len(merged)):
        sire, dam = merged["sire"][low:high], merged["dam"][low:high]
        stale[low:high] |= (merged["had_sire"][low:high] & (sire < 0)) | (merged["had_dam"][low:high] & (dam < 0))
        kernels.spread_down(low, sire, dam, stale)
    return merged.with_columns(stale=stale, had_sire=None, had_dam=None)


def _discuss_added(changes: Coded, old: Coded, flags: Array, space: Workspace, findings: Findings) -> None:
    """Say which parents have no row in either pedigree; the reader's own check looks at the first rows."""
    if flags.any():
        front = np.flatnonzero(flags)
        moved = replace(keep_rows(changes, np.zeros(len(changes), bool), space, front), added=len(front))
        unlisted.warn_of_codes(moved, space, findings)
        unlisted.warn_of_slips(moved, old, space, findings)
