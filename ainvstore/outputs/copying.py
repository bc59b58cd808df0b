"""Copying a large file in the background. This loads no library, so that a command can begin with it."""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

_FLUSH_SECONDS = 0.05  # between one flush and the next
_PIECE_BYTES = 1 << 27  # that the system copies in one call, after which the copy can be stopped
_BUFFER_BYTES = 1 << 23  # that are copied at once where the system cannot do it
_FICLONE = 0x40049409  # Linux's request to share all blocks of a file, as Btrfs, XFS and ZFS can


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def flushing(path: Path) -> Iterator[None]:
    """Send the file to the disk while it is written, so that little is left to wait for at the end."""
    done = threading.Event()

    def flush() -> None:
        while not done.wait(_FLUSH_SECONDS):
            sync(path)

    with ThreadPoolExecutor(1) as pool:
        flushed = pool.submit(flush)
        try:
            yield
        finally:
            done.set()
        flushed.result()  # the system reports a failed write only once


def _create(path: Path) -> FileIO:
    """Until a copy is whole, it may be more private than its source, but never less."""
    return FileIO(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o600), "w")


def _clone_on_linux(source: Path, target: Path) -> None:
    import fcntl

    with FileIO(source) as old, _create(target) as new:
        fcntl.ioctl(new.fileno(), _FICLONE, old.fileno())


def _clone_on_macos(source: Path, target: Path) -> None:
    import ctypes

    if ctypes.CDLL(None, use_errno=True).clonefile(os.fsencode(source), os.fsencode(target), 0):
        raise OSError(ctypes.get_errno(), "clonefile failed")
    target.chmod(0o600)  # the source may be read-only


def _cloned(source: Path, target: Path) -> bool:
    """Make a file that shares the source's blocks until either changes, if the file system can. That takes no time."""
    clone = {"linux": _clone_on_linux, "darwin": _clone_on_macos}.get(sys.platform)
    if clone is None:
        return False
    try:
        clone(source, target)
    except (OSError, AttributeError):
        target.unlink(missing_ok=True)
        return False
    return True


def _copy_bytes(old: FileIO, new: FileIO, stop: threading.Event) -> None:
    """The system copies as much as it can, which NFS does on its server. Plain reads and writes take up the rest."""
    with suppress(AttributeError, OSError):  # a fault of the disk comes again below
        while not stop.is_set() and os.copy_file_range(old.fileno(), new.fileno(), _PIECE_BYTES):
            pass
    old.seek(new.tell())
    while not stop.is_set() and (piece := memoryview(old.read(_BUFFER_BYTES))):
        while len(piece):
            piece = piece[new.write(piece) :]


class BackgroundCopy:
    """A copy that begins at once, and goes to the disk as it is made. Its maker must `discard` it in the end."""

    def __init__(self, source: Path, target: Path) -> None:
        self.source, self.target = source, target
        self._stop = threading.Event()
        self._copied: Future[None] = Future()
        self._pool = ThreadPoolExecutor(1)
        self._flushed = self._pool.submit(self._copy)

    def _copy(self) -> None:
        try:
            if _cloned(self.source, self.target):
                self._copied.set_result(None)
                return
            with FileIO(self.source) as old, _create(self.target) as new, flushing(self.target):
                _copy_bytes(old, new, self._stop)
                self._copied.set_result(None)
            if not self._stop.is_set():
                sync(self.target)
        except Exception as error:
            if not self._copied.done():
                self._remove()  # a full disk has room again, for a job that turns out not to need the copy
                self._copied.set_exception(error)
            raise

    def _remove(self) -> None:
        with suppress(OSError):
            self.target.unlink()

    def wait(self) -> None:
        """Return when the copy is whole and may be changed, or raise the error that ended it."""
        self._copied.result()

    def finish(self) -> None:
        """Wait for the disk. This must be called, since the system reports a failed write only once."""
        self._flushed.result()

    def discard(self) -> None:
        """Stop copying, and remove the copy unless it has been renamed. A second call does nothing."""
        if self._stop.is_set():
            return
        self._stop.set()
        try:
            self._pool.shutdown()
        finally:
            self._remove()
