"""Adding animals to a store and correcting parents, without computing again what has not changed."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ainvstore import notes
from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.methods import solve
from ainvstore.effects import catalogue, gametic, interactions
from ainvstore.effects.additive import check_invertible
from ainvstore.effects.assembler import Earlier
from ainvstore.effects.factors import Csr
from ainvstore.errors import StoreError, UsageError
from ainvstore.pedigree import options as opt
from ainvstore.pedigree import reading
from ainvstore.pedigree.coded import Coded
from ainvstore.pedigree.merging import Merged, merge
from ainvstore.pedigree.problems import Findings
from ainvstore.pipeline import provenance
from ainvstore.pipeline.checkpoints import Checkpoints
from ainvstore.pipeline.job import Resources, job, load_libraries, resolve_target
from ainvstore.pipeline.storing import store_all
from ainvstore.store import schema
from ainvstore.store.files import copying
from ainvstore.store.reader import Reader, is_hdf5, open_reader
from ainvstore.store.writer import stored_type
from ainvstore.wording import count
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Computed, Vector, chunks, joined

_ANIMAL_BYTES = 300  # with this much room for each animal, an update needs no scratch files
_CARRIED = (schema.ADDITIVE, gametic.GAMETIC, interactions.DOMINANCE, interactions.SQUARED)


def _refuse_what_needs_a_rebuild(reader: Reader, old: Coded, options: opt.ReadOptions) -> None:
    opt.validate(options)
    for name in sorted(opt.given(options) - {*opt.FileOptions.__annotations__, "columns", "birth", "break_loops"}):
        raise UsageError(f"an update cannot apply {opt.flag(name)}; a rebuild is needed")
    if blocking := [*old.variants(), *(name for name in reader.effects if name not in _CARRIED)]:
        raise StoreError(
            f"{old.name} has {', '.join(blocking)}, which an update cannot carry along: a rebuild is needed. "
            "Run `ainvstore build` on the whole pedigree, with --force."
        )


def _read_changes(source: Any, options: opt.ReadOptions, old: Coded, space: Workspace) -> tuple[Coded, str]:
    """Return the new rows parents first, and their digest."""
    if isinstance(source, Coded) or is_hdf5(source):
        with ExitStack() as stack:
            given = source if isinstance(source, Coded) else stack.enter_context(open_reader(source)).coded()
            given = reading.adapt(given, options, space)
            changes = given.with_columns(**{name: space.copy(vector) for name, vector in given.columns.items()})
        if changes.variants():
            raise UsageError(f"an update cannot bring in {', '.join(changes.variants())}; a rebuild is needed")
        if "line" not in changes.columns:  # a store does not say which founders had no row, so none counts as one
            rows = np.arange(1, len(changes) + 1)
            changes = changes.with_columns(line=rows * (np.maximum(changes["sire"][:], changes["dam"][:]) >= 0))
        return changes, provenance.pedigree_digest(changes)
    findings = Findings()
    changes, digest = reading.read_rows(source, options, space, findings, known=old)
    changes = reading.arrange(changes, options, space, findings)
    return changes, digest or provenance.pedigree_digest(changes)


def _inbreeding(merged: Merged, reader: Reader, space: Workspace) -> tuple[Vector, Vector]:
    coded = merged.coded
    known = space.copy(coded["inbreeding"], of=6)
    inbreeding, mendelian = solve(
        Lineage(coded["sire"], coded["dam"], coded["generation"], update=(coded["stale"], known)), space
    )
    if merged.only_added:
        size, computed = len(coded) - merged.added, mendelian
        added = Computed(merged.added, computed.dtype, lambda low, high: computed[size + low : size + high])
        mendelian = joined(reader.vector("pedigree/mendelian_variance"), added)
    mendelian = space.copy(mendelian, of=6 if space.client is None else None)
    check_invertible(coded, mendelian)
    return inbreeding, mendelian


def _earlier(merged: Merged, reader: Reader, space: Workspace) -> Earlier | None:
    """Return the stored inverse if a copy of the store can simply be extended."""
    coded, ids = merged.coded, reader.vector("pedigree/id")
    roomy = stored_type(coded["id"].dtype) == ids.dtype and 64 * ids.dataset.chunks[0] >= schema.chunk_rows(
        ids.dtype, len(coded)
    )
    if not (merged.only_added and roomy):
        return None
    parents = (coded[role][low:high] for role in ("sire", "dam") for low, high in space.spans(len(coded), len(ids)))
    return Earlier(Csr(*reader.inverse(schema.ADDITIVE)), min(int(p[p >= 0].min(initial=len(ids))) for p in parents))


def _describe(merged: Merged, changes: Coded, digest: str, space: Workspace) -> dict[str, Any]:
    stale = sum(int(np.count_nonzero(part)) for _, part in chunks(merged.coded["stale"], space.chunk))
    for line in merged.corrections:
        notes.note(line)
    notes.note(
        f"{count(merged.added, 'animal')} added, {merged.corrected:,} with corrected parents; "
        f"inbreeding is computed for {stale:,} of {len(merged.coded):,}"
    )
    facts = {"added": merged.added, "corrected": merged.corrected, "recomputed": stale}
    return {"source": Path(changes.name).name, "sha256": digest, **facts, "corrections": merged.corrections}


def update_store(path: str | os.PathLike[str], source: Any, options: opt.ReadOptions, resources: Resources) -> Path:
    target = resolve_target(path)
    with job(target, resources) as space, ExitStack() as stack:
        Checkpoints(space).clear()
        space.kept = None  # an update is short, and starts afresh
        reader = stack.enter_context(open_reader(path))
        old, before = reader.coded(), reader.provenance
        _refuse_what_needs_a_rebuild(reader, old, options)
        if options.get("missing") is None and not isinstance(source, Coded) and not is_hdf5(source):
            options = {**options, "missing": before["options"].get("missing")}
        # Copying takes as long as all the rest, so it starts first. Other effects are written anew in any case.
        copying_ends = stack.enter_context(ExitStack())
        copy = copying_ends.enter_context(copying(target)) if len(reader.effects) == 1 else None
        load_libraries(space)
        with space.progress.stage("reading"), notes.record() as said:
            changes, digest = _read_changes(source, options, old, space)
            width = max(old["id"].dtype.itemsize, changes["id"].dtype.itemsize)
            roomy = (_ANIMAL_BYTES + 3 * width) * (len(old) + len(changes)) < space.budget.tables
            space.in_memory = roomy and space.client is None and copy is not None
            old = old.with_columns(inbreeding=reader.vector("pedigree/inbreeding"))
            merged = merge(old, changes, space, options.get("break_loops", False))
        update = _describe(merged, changes, digest, space)
        if merged.only_added and not merged.added:
            return target
        makers = [catalogue.prepare(name, merged.coded, None, space) for name in reader.effects[1:]]
        with space.progress.stage("inbreeding"):
            inbreeding, mendelian = _inbreeding(merged, reader, space)
        earlier = None if copy is None else _earlier(merged, reader, space)
        with space.progress.stage("storing"):
            if copy is not None and earlier is not None:
                copy.result()
            else:
                copying_ends.close()
        warnings = [item for item in said if item[0] == "warning"]
        described = {
            **before,
            "notes": [*before["notes"], *warnings][: provenance.MOST_NOTES],
            "updates": [*before.get("updates", ()), update],
        }
        effects = [make(inbreeding, mendelian) for make in makers]
        store_all(target, merged.coded, inbreeding, mendelian, effects, described, space, earlier, stack.close)
    return target
