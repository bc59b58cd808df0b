"""Where compiled kernels are kept, in a way that several machines can share.

numba's own cache has an index for each function, which two writers can leave pointing at each other's code, and it
notices only edits to the function's own file. This one has no index. A file is named for all that went into it, and
appears whole or not at all:

    module.kernel-<the sources>-<the argument types, the processor and the versions>.kernel
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from uuid import uuid4

_KERNELS = Path(__file__).parent
_MODULE = re.compile(rb"\bainvstore((?:\.\w+)+)")
_CHECK_BYTES = hashlib.sha256().digest_size


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def _source(path: Path) -> bytes:
    """A file is read once, as it is imported, so that a later edit cannot lend its name to the old code."""
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _stamp(path: Path) -> str:
    """Return a digest of a module, of every module of ainvstore that it names, and so on, and of the compiler's."""
    found = [path, _KERNELS / "compiler.py"]
    for module in found:
        for name in _MODULE.findall(_source(module)):
            named = _KERNELS.parent.joinpath(*name.decode().split(".")).with_suffix(".py")
            if named not in found:
                found.append(named)
    return _digest(b"".join(map(_source, found)))


def _users_folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local"))
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual))


@functools.cache
def folders() -> list[Path]:
    """Return the folders that are searched. The first that can be written takes new kernels."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        return [Path(chosen).absolute() / "ainvstore"]
    return [_KERNELS / "__pycache__", _users_folder() / "ainvstore"]


@functools.cache
def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@functools.cache
def _names_at_start() -> list[str]:
    names = []
    for folder in folders():
        with suppress(OSError):
            names += os.listdir(folder)
    return names


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


class Entry:
    """The files of one kernel. A *key* is a text that tells apart what is compiled from the same source."""

    def __init__(self, source: FunctionType) -> None:
        path = Path(source.__code__.co_filename)
        self.name = f"{path.stem}.{source.__name__}"
        self.prefix = f"{self.name}-{_stamp(path)}-"

    @functools.cached_property
    def has_files(self) -> bool:
        return any(name.startswith(self.prefix) for name in _names_at_start())

    def _file(self, key: str) -> str:
        return f"{self.prefix}{_digest(key.encode())}.kernel"

    def read(self, key: str) -> bytes | None:
        """Return what was written for `key`. A file that is damaged counts as none, and so is written again."""
        for folder in folders():
            with suppress(OSError):
                content = (folder / self._file(key)).read_bytes()
                check, code = content[:_CHECK_BYTES], content[_CHECK_BYTES:]
                if check == hashlib.sha256(code).digest():
                    return code
        return None

    def write(self, key: str, code: bytes) -> bool:
        """Keep `code`, and say whether that could be done. A full disk must not stop the job."""
        folder = writable_folder()
        if folder is None:
            return False
        partial = folder / f"{uuid4().hex}.partial"
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(folder / self._file(key))
        except OSError:
            _remove(partial)
            return self.read(key) is not None  # Windows will not replace a file that another process is reading
        if folder.parent == _KERNELS:  # any other folder may serve other installations too
            self._remove_outdated(folder)
        return True

    def _remove_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self.name}-*.kernel"):
            if not path.name.startswith(self.prefix):
                _remove(path)
