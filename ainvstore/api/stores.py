"""Making stores, changing them, and writing files from them."""

import os
from collections.abc import Iterable
from typing import Any, Unpack

from ainvstore.api.effects import Effect
from ainvstore.api.pedigree import Pedigree
from ainvstore.api.store import Store
from ainvstore.coancestry.methods import Method
from ainvstore.pedigree.options import ReadOptions
from ainvstore.pipeline.building import build_store
from ainvstore.pipeline.job import Resources
from ainvstore.store.schema import ADDITIVE

Path = str | os.PathLike[str]


def build(
    source: Any,
    path: Path,
    *,
    memory: str | float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    scratch: Path | None = None,
    progress: bool = False,
    force: bool = False,
    method: Method = "auto",
    effects: str | Effect | Iterable[str | Effect] = (),
    recombination: float | None = None,
    **options: Unpack[ReadOptions],
) -> Store:
    """Compute F and A⁻¹ within `memory`, and write them to a new store at `path`.

    `source` is a Pedigree, a Store, or anything that `read_pedigree` reads, with the same options. `scheduler` is a
    dask.distributed address or client; an active client is used by default. An existing file needs force=True.
    """
    resources = Resources(memory=memory, threads=threads, scheduler=scheduler, scratch=scratch, progress=progress)
    listed = [effects] if isinstance(effects, str | Effect) else effects
    wanted = [effect._effect if isinstance(effect, Effect) else effect for effect in listed]
    source = source._coded if isinstance(source, Pedigree) else source
    return Store(build_store(source, path, options, resources, force, method, wanted, recombination))


def update(
    store: Path,
    source: Any,
    *,
    memory: str | float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    scratch: Path | None = None,
    progress: bool = False,
    **options: Unpack[ReadOptions],
) -> Store:
    """Add the animals of `source` to a store, and correct the parents of those it has. Return the new store.

    info()["provenance"]["updates"][-1] says what changed.
    """
    from ainvstore.pipeline.updating import update_store

    resources = Resources(memory=memory, threads=threads, scheduler=scheduler, scratch=scratch, progress=progress)
    return Store(update_store(store, source._coded if isinstance(source, Pedigree) else source, options, resources))


def export(
    store: Path,
    path: Path,
    format: str,
    *,
    effect: str = ADDITIVE,
    numbering: Any = None,
    spreadsheet_safe: bool = False,
    memory: str | float | None = None,
    scratch: Path | None = None,
) -> None:
    """Stream one of the formats of docs/exports.md to `path`, or to standard output if that is "-"."""
    from ainvstore.exports.formats import export_store

    export_store(store, path, format, effect, numbering, spreadsheet_safe, memory, scratch)


def report(store: Path, path: Path, *, memory: str | float | None = None, scratch: Path | None = None) -> None:
    """Write one self-contained HTML page that describes a store."""
    from ainvstore.reporting.page import write_report

    write_report(store, path, memory, scratch)
