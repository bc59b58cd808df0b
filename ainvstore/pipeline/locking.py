"""Keeping a second run from writing the same store."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ainvstore import notes
from ainvstore.errors import StoreError
from ainvstore.paths import beside

_MARKER_PATIENCE = 0.3  # seconds; one try only removes the marker of a dead process, and the next takes its place
_locked_ahead: ContextVar[Path | None] = ContextVar("locked_ahead", default=None)


def _has_locks(folder: Path) -> bool:
    """Lock a file that nobody else has. NFS, Lustre and others each refuse that with an error number of their own."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def _system_lock(target: Path) -> Iterator[None]:
    """Hold a lock that the system releases when the process dies."""
    import filelock

    path = beside(target, "lock")
    while True:
        lock = filelock.FileLock(path)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise StoreError(f"another run is writing {target}; wait for it to end, or choose another path") from None
        if path.exists():  # else the holder before removed it while this run was opening it
            break
        lock.release()
    try:
        yield
    finally:
        with suppress(OSError):  # Windows will not remove an open file, and filelock does it there
            path.unlink()
        lock.release()


@contextmanager
def _marker_lock(target: Path, marker: Path) -> Iterator[None]:
    """Hold a file that only one run can create. It names its process, so the same machine can tell if that is dead."""
    import filelock

    lock = filelock.SoftFileLock(marker)
    try:
        lock.acquire(timeout=_MARKER_PATIENCE)
    except filelock.Timeout:
        raise StoreError(
            f"another run is writing {target}, or was killed on another machine; "
            f"wait for it to end, or remove {marker} if you are sure that it has"
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def sole_writer(target: Path) -> Iterator[None]:
    """Refuse to go on if another run is writing `target`, and refuse others until the block ends."""
    if _locked_ahead.get() == target:
        yield
        return
    marker = beside(target, "writing")
    has_locks = _has_locks(target.parent)
    with ExitStack() as stack:
        if has_locks:
            stack.enter_context(_system_lock(target))
        else:
            notes.note(f"{target.parent} has no file locks, so the file {marker.name} keeps other runs out")
        if not has_locks or marker.exists():  # another machine may have mounted the folder without locks
            stack.enter_context(_marker_lock(target, marker))
        beside(target, "partial").unlink(missing_ok=True)  # what a killed run left
        yield


@contextmanager
def locked_ahead(target: Path) -> Iterator[None]:
    """Take the lock now for a run inside the block, whose own `sole_writer` then has nothing to do."""
    with sole_writer(target):
        token = _locked_ahead.set(target)
        try:
            yield
        finally:
            _locked_ahead.reset(token)
