"""Making stores, changing them, and writing files from them."""

import os
from collections.abc import Iterable
from typing import Any, Literal, Unpack, overload

from ainvstore.api.effects import Effect
from ainvstore.api.pedigree import Pedigree
from ainvstore.api.store import Store
from ainvstore.coancestry.methods import Method
from ainvstore.errors import UsageError
from ainvstore.pedigree.options import ReadOptions, given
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


class _UpdateOptions(ReadOptions, Resources, total=False):
    undo: bool
    force: bool


@overload
def update(
    store: Path, source: Any = None, *, dry_run: Literal[False] = False, **options: Unpack[_UpdateOptions]
) -> Store: ...
@overload
def update(
    store: Path, source: Any = None, *, dry_run: Literal[True], **options: Unpack[_UpdateOptions]
) -> dict[str, Any]: ...
def update(
    store: Path,
    source: Any = None,
    *,
    undo: bool = False,
    dry_run: bool = False,
    force: bool = False,
    memory: str | float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    scratch: Path | None = None,
    progress: bool = False,
    **options: Unpack[ReadOptions],
) -> Store | dict[str, Any]:
    """Add the animals of `source` to a store, and correct the parents of those it has. Return the new store.

    With undo=True and no source, take back the last update. With dry_run=True, change nothing, and return a dict of
    `source`, `added`, `corrected`, `recomputed` and `corrections`. force=True accepts a source that does not look like
    a pedigree of this store.
    """
    from ainvstore.pipeline.updating import Request, preview_update, update_store

    if undo and (source is not None or force or given(options)):
        raise UsageError("--undo takes back the last update, so it takes no pedigree and no option for reading one")
    if not undo and source is None:
        raise UsageError("an update needs a pedigree with the new and corrected rows, or --undo")
    resources = Resources(memory=memory, threads=threads, scheduler=scheduler, scratch=scratch, progress=progress)
    request = Request(source._coded if isinstance(source, Pedigree) else source, options, force)
    return preview_update(store, request, resources) if dry_run else Store(update_store(store, request, resources))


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
