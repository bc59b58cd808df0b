"""Writing a file whole or not at all, or writing on to a stream."""

import gzip
import io
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast
from uuid import uuid4

from ainvstore.errors import StoreError
from ainvstore.paths import STANDARD_STREAM, PathName, beside

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
_MOST_LINKS = 40
_GZIP_LEVEL = 4  # half the time of gzip's default, for a file that is a few percent larger
_ACCESS_LIST = "system.posix_acl_access"


def descriptor_of(path: PathName) -> int | None:
    """Return the open descriptor that a name such as "-", /dev/stdout or /dev/fd/3 stands for, through any links."""
    if path == STANDARD_STREAM:
        return 1
    name = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        if name in _STREAMS:
            return _STREAMS[name]
        if found := re.fullmatch(rf"/(?:dev|proc/self|proc/{os.getpid()})/fd/(\d+)", name):
            return int(found[1])
        if not os.path.islink(name):
            break
        name = os.path.normpath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return None


def is_standard_output(path: PathName | None) -> bool:
    return path is not None and descriptor_of(path) == descriptor_of(STANDARD_STREAM)


def is_stream(path: PathName) -> bool:
    """Say whether this is an open descriptor, a pipe or a device, which is written on to and never replaced."""
    return descriptor_of(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def is_gzip_name(path: PathName) -> bool:
    return Path(path).suffix.lower() == ".gz"


def copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the mode of the file that it will replace, and its owner, group and access list where allowed."""
    if not old.exists():
        return
    status = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):  # some file systems have no modes
        new.chmod(stat.S_IMODE(status.st_mode))
    if hasattr(os, "getxattr"):
        with suppress(OSError):  # most files have no list
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))


class _Forward(io.RawIOBase):
    """Hides `seek`. A zip file's writer would use it to go back, which appending and gzip do not allow."""

    def __init__(self, file: IO[bytes] | gzip.GzipFile) -> None:
        self.file = file

    def writable(self) -> bool:
        return True

    def write(self, data: "ReadableBuffer") -> int:
        return self.file.write(data)


@contextmanager
def _stream(path: PathName) -> Iterator[IO[bytes]]:
    descriptor = descriptor_of(path)
    sys.stdout.flush()
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        # Opening /dev/stdout by name would empty a file that the shell has opened for appending.
        with open(path if descriptor is None else os.dup(descriptor), "wb") as file:
            yield file


@contextmanager
def _replacement(path: PathName) -> Iterator[IO[bytes]]:
    target = Path(path).resolve()
    partial = beside(target, f"{uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            copy_permissions(target, partial)
            yield file
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def output(path: PathName) -> Iterator[IO[bytes]]:
    """Yield a file that takes the place of `path` when it is whole, or the stream that `path` names.

    A name that ends in .gz is compressed. `guard` has seen the path.
    """
    try:
        with ExitStack() as stack:
            streamed = is_stream(path)
            file = stack.enter_context(_stream(path) if streamed else _replacement(path))
            if is_gzip_name(path):
                packer = stack.enter_context(gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0))
                yield cast(IO[bytes], _Forward(packer))
            else:
                yield cast(IO[bytes], _Forward(file)) if streamed else file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StoreError(f"{path} was not written: {error.strerror or error}") from None
