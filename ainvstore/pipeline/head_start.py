"""Copying a store for its update while the libraries load, which takes about as long. This loads none of them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from ainvstore.errors import StoreError
from ainvstore.outputs.copying import BackgroundCopy
from ainvstore.paths import PathName, beside, is_hdf5
from ainvstore.pipeline.locking import locked_ahead


class _Begun(NamedTuple):
    copy: BackgroundCopy
    state: tuple[int, ...]  # of its source, when it began


_begun: ContextVar[_Begun | None] = ContextVar("begun", default=None)


def _state(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _take_up(target: Path) -> BackgroundCopy | None:
    """Return the copy that was begun, unless another program that ignores the lock has changed the store."""
    begun = _begun.get()
    if begun is None or begun.copy.source != target:
        return None
    if begun.state == _state(target):
        return begun.copy
    begun.copy.discard()
    return None


@contextmanager
def copy_of(target: Path) -> Iterator[BackgroundCopy]:
    """Yield the copy of a store to its partial file, which `head_start` may have begun. The caller holds the lock."""
    copy = _take_up(target) or BackgroundCopy(target, beside(target, "partial"))
    try:
        yield copy
    finally:
        copy.discard()


@contextmanager
def head_start(store: PathName) -> Iterator[None]:
    """Lock a store and begin its copy, for one update inside the block. That update reports whatever prevents it."""
    with ExitStack() as stack:
        if is_hdf5(store):
            target = Path(store).resolve()
            with suppress(OSError, StoreError):
                stack.enter_context(locked_ahead(target))
                state = _state(target)
                token = _begun.set(_Begun(stack.enter_context(copy_of(target)), state))
                stack.callback(_begun.reset, token)
        yield
