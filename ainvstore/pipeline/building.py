"""From a pedigree to a store."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ainvstore import notes
from ainvstore.coancestry.methods import check_method
from ainvstore.effects import making
from ainvstore.effects.additive import check_invertible, inbreeding_and_variance
from ainvstore.effects.factors import Levelled
from ainvstore.errors import StoreError
from ainvstore.options import ReadOptions
from ainvstore.outputs.guard import STORE, Output, Protected, guard
from ainvstore.paths import PathName, file_digest, is_hdf5, is_plain_file
from ainvstore.pedigree.coded import Coded, Structure
from ainvstore.pedigree.problems import Findings
from ainvstore.pipeline import provenance
from ainvstore.pipeline.checkpoints import Checkpoints, Stage
from ainvstore.pipeline.job import Resources, job, load_libraries, resolve_target
from ainvstore.pipeline.storing import Contents, store_all
from ainvstore.reading import steps
from ainvstore.reading.option_checks import given, validate
from ainvstore.spelling import option
from ainvstore.store import history, schema
from ainvstore.store.reader import files_behind, open_reader
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Vector


def _read(source: Any, options: ReadOptions, space: Workspace, stack: ExitStack) -> tuple[Coded, str | None]:
    """Return the sorted pedigree of any source, and a text file's digest."""
    if isinstance(source, Coded):
        return steps.adapt(source, options, space), None
    if is_hdf5(source):
        return steps.adapt(stack.enter_context(open_reader(source)).coded(), options, space), None
    findings = Findings()
    with space.progress.stage("reading"):
        coded, digest = steps.read_rows(source, options, space, findings)
    with space.progress.stage("ordering"):
        return steps.arrange(coded, options, space, findings), digest


def _pedigree_stage(
    source: Any, options: ReadOptions, request: dict[str, Any], target: Path, saved: Checkpoints
) -> Stage:
    space, before = saved.space, saved.facts("pedigree")
    comparable = before is not None and before["request"] == request
    if before and comparable and provenance.can_resume(source, options):
        stage = saved.load("pedigree") if before["sha256"] == file_digest(source) else None
        if stage is not None:
            notes.note("resuming: the pedigree is already read and sorted")
            for level, text in before["notes"]:
                notes.say(level, text)
            return stage
    with ExitStack() as stack, notes.record() as said:
        coded, digest = _read(source, options, space, stack)
        with space.progress.stage("ordering"):
            if digest is None or not provenance.can_resume(source, options):
                content = provenance.pedigree_digest(coded)
                digest = file_digest(source) if is_plain_file(source) else digest or content
            else:
                content = digest
            if not (before and comparable and before["content"] == content):
                saved.clear()
            facts: dict[str, Any] = {
                "request": request,
                "sha256": digest,
                "content": content,
                "notes": said[: provenance.MOST_NOTES],
            }
            facts |= {"name": coded.name, "unit": coded.unit, "added": coded.added}
            facts["origin"] = history.describe_origin(coded.origin, target)
            return saved.save("pedigree", coded.with_columns(line=None).columns, coded.structure, facts)


def _inbreeding_stage(coded: Coded, method: str, saved: Checkpoints) -> list[Vector]:
    with saved.space.progress.stage("inbreeding"):
        stage = saved.load("inbreeding")
        if stage is None:
            results = dict(zip(schema.RESULTS, inbreeding_and_variance(coded, saved.space, method), strict=True))
            stage = saved.save("inbreeding", results, Structure(), {})
            saved.clear("pedigree", "inbreeding")
        else:
            notes.note("resuming: inbreeding is already computed")
        check_invertible(coded, stage.columns["mendelian_variance"])
    return [stage.columns[name] for name in schema.RESULTS]


def _guard_target(source: Any, path: PathName, options: ReadOptions, own_files: tuple[Protected, ...]) -> None:
    """A store may be built again in its own place, but never in that of a file that it comes from."""
    sources = source.origin.files if isinstance(source, Coded) else files_behind(source)
    if is_plain_file(source) and not is_hdf5(source):
        sources = tuple(file._replace(role="the pedigree itself") for file in sources)
    protected = [file for file in (*sources, *steps.side_files(options), *own_files) if not is_hdf5(file.path)]
    guard([Output(path, STORE)], protected)


def _refuse_existing(target: Path, force: bool) -> None:
    if target.exists() and not force:
        raise StoreError(f"{target} exists; pass {option('force', True)} to replace it")


def build_store(
    source: Any,
    path: str | os.PathLike[str],
    options: ReadOptions,
    resources: Resources,
    force: bool,
    method: str,
    effects: Sequence[str | Levelled],
    recombination: float | None,
) -> Path:
    validate(options)
    check_method(method)
    making.check_request(effects, recombination)
    target = resolve_target(path)
    effect_files = tuple(file for effect in effects if isinstance(effect, Levelled) for file in effect.files)
    _guard_target(source, path, options, effect_files)
    _refuse_existing(target, force)
    with job(target, resources) as space:
        _refuse_existing(target, force)  # another run may have ended while this one started
        load_libraries(space)
        chosen = {name: value for name, value in options.items() if name in given(options)}
        saved, request = Checkpoints(space), provenance.describe_options(chosen | {"method": method})
        stage = _pedigree_stage(source, options, request, target, saved)
        facts = stage.facts
        coded = Coded(stage.columns, facts["name"], facts["unit"], facts["added"], stage.structure)
        makers = [
            making.prepare(effect, coded, recombination, space) for effect in effects if effect != schema.ADDITIVE
        ]
        inbreeding, mendelian = _inbreeding_stage(coded, method, saved)
        space.kept = None  # an effect with waves of its own must not take them for those of inbreeding
        made = [make(inbreeding, mendelian) for make in makers]
        asked = provenance.describe_options(
            {"effects": [effect.name for effect in made], "recombination": recombination}
        )
        origin = {"source": Path(facts["name"]).name, "sha256": facts["sha256"], "notes": facts["notes"]}
        described = {**request, "options": request["options"] | asked["options"], **origin}
        described |= facts["origin"] | {
            "files": facts["origin"]["files"] + history.describe_files(effect_files, target)
        }
        store_all(target, Contents(coded, inbreeding, mendelian, made, described), space)
    return target
