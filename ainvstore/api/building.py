"""Making a store, and updating it."""

from collections.abc import Iterable
from typing import Any, Literal, Unpack, cast, overload

from ainvstore import catalogue
from ainvstore.api.effects import Effect
from ainvstore.api.pedigree import Pedigree
from ainvstore.api.sources import PedigreeSource
from ainvstore.api.store import Store
from ainvstore.errors import UsageError
from ainvstore.options import BuildOptions, Method, ReadOptions, Size, TableSource
from ainvstore.paths import PathName
from ainvstore.pedigree.coded import Coded
from ainvstore.pipeline import building
from ainvstore.pipeline.job import Resources, Scheduler
from ainvstore.reading.option_checks import given, refuse_unknown, split_off_effect_options
from ainvstore.spelling import option


def _unwrapped(source: PedigreeSource) -> Coded | TableSource:
    """A Store needs no unwrapping, since it is a path too."""
    return source._coded if isinstance(source, Pedigree) else cast(TableSource, source)


def build(
    source: PedigreeSource,
    path: PathName,
    *,
    memory: Size | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    scratch: PathName | None = None,
    progress: bool = False,
    force: bool = False,
    method: Method = "auto",
    effects: str | Effect | Iterable[str | Effect] = (),
    **options: Unpack[BuildOptions],
) -> Store:
    """Compute F and A⁻¹ within `memory`, and write them to a new store at `path`.

    `source` is a Pedigree, a Store, or anything that `read_pedigree` reads, with the same options. `scheduler` is a
    dask.distributed address or client; an active client is used by default. An existing file needs force=True.
    """
    resources = Resources(memory=memory, threads=threads, scheduler=scheduler, scratch=scratch, progress=progress)
    listed = [effects] if isinstance(effects, str | Effect) else effects
    refuse_unknown(options, [*catalogue.read_options(), *catalogue.effect_options()])
    of_reading, of_effects = split_off_effect_options(options)
    request = building.Request(
        source=_unwrapped(source),
        options=of_reading,
        method=method,
        effects=[effect._effect if isinstance(effect, Effect) else effect for effect in listed],
        effect_options=of_effects,
    )
    return Store(building.build_store(request, path, resources, force))


class _UpdateOptions(ReadOptions, Resources, total=False):
    undo: bool
    force: bool


@overload
def update(
    store: PathName,
    source: PedigreeSource | None = None,
    *,
    dry_run: Literal[False] = False,
    **options: Unpack[_UpdateOptions],
) -> Store: ...
@overload
def update(
    store: PathName, source: PedigreeSource | None = None, *, dry_run: Literal[True], **options: Unpack[_UpdateOptions]
) -> dict[str, Any]: ...
def update(
    store: PathName,
    source: PedigreeSource | None = None,
    *,
    undo: bool = False,
    dry_run: bool = False,
    force: bool = False,
    memory: Size | None = None,
    threads: int | None = None,
    scheduler: Scheduler = None,
    scratch: PathName | None = None,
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
        raise UsageError(
            f"{option('undo', True)} takes back the last update, so it takes no pedigree and no option for reading one"
        )
    if not undo and source is None:
        raise UsageError(f"an update needs a pedigree with the new and corrected rows, or {option('undo', True)}")
    resources = Resources(memory=memory, threads=threads, scheduler=scheduler, scratch=scratch, progress=progress)
    request = Request(None if source is None else _unwrapped(source), options, force)
    return preview_update(store, request, resources) if dry_run else Store(update_store(store, request, resources))
