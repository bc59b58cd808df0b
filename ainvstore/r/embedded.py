"""R inside this process, through rpy2."""

import ctypes
import importlib.metadata
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ainvstore.errors import AinvstoreError, UsageError
from ainvstore.r import installing

_CONNECT = """function(path, bridge) {
    suppressPackageStartupMessages(library("ainvstore", lib.loc = path))
    assign("bridge", bridge, envir = asNamespace("ainvstore")$session)
}"""


def fitting_version() -> tuple[str, str]:
    """Return R's version, and the requirement for an rpy2 that fits it: 3.6 calls functions that R gained in 4.5."""
    version = installing.run_r_program("Rscript", "-e", "cat(as.character(getRversion()))").split()[-1]
    return version, "rpy2==3.5.17" if tuple(map(int, version.split(".")[:2])) < (4, 5) else "rpy2>=3.6"


def _mending_command() -> str:
    version, fitting = fitting_version()
    try:
        cause = f"rpy2 {importlib.metadata.version('rpy2')} does not fit R {version}"
    except importlib.metadata.PackageNotFoundError:
        cause = "rpy2 is not installed"
    pip = f'"{sys.executable}" -m pip'
    return (
        f"{cause}. This mends it:\n"
        f'  {pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && {pip} install --no-cache-dir "{fitting}"\n'
        "Or do without rpy2: run `ainvstore install-r`, and use library(ainvstore) in any R session."
    )


@contextmanager
def fitting_rpy2() -> Iterator[None]:
    """Turn the failure of an absent or mismatched rpy2, whatever its type, into advice."""
    installing.r_program("R")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable", module="rpy2")  # R always sets some
            yield
    except AinvstoreError:
        raise
    except Exception as error:
        raise AinvstoreError(f"{_mending_command()}\n({type(error).__name__}: {error})") from None


class _Bridge:
    """The function through which R calls Python: a raw vector in, a raw vector out."""

    busy = False
    function: Any = None

    def answer(self, request: Any) -> Any:
        from rpy2 import rinterface

        try:
            self.busy = True
            import numpy as np

            from ainvstore.r.service import answer

            reply = b"".join(answer(np.asarray(request).data))
        except KeyboardInterrupt:
            reply = b""
        finally:
            self.busy = False
        return rinterface.ByteSexpVector.from_memoryview(memoryview(reply))

    def connect(self, library: Path) -> None:
        from rpy2 import rinterface

        self.function = self.function or rinterface.rternalize(lambda request: self.answer(request))
        rinterface.evalr(_CONNECT)(str(library), self.function)


_bridge = _Bridge()


def attach() -> Any:
    """Attach the R package in rpy2's R, for `%%R` cells and `robjects.r`, and return it as a Python module.

    From then on a scipy.sparse array that is passed to R arrives as a Matrix; `to_scipy` brings one back.
    """
    with fitting_rpy2():
        from rpy2 import robjects
        from rpy2.robjects.packages import importr
    from scipy import sparse

    from ainvstore.r.conversion import from_scipy

    _bridge.connect(installing.cached_library())
    for converter in (robjects.default_converter, robjects.conversion.get_conversion()):
        for kind in (sparse.sparray, sparse.spmatrix):
            converter.py2rpy.register(kind, from_scipy)
    return importr("ainvstore")


class _Argument(str):
    """rpy2 encodes R's command line as ASCII, which would refuse most users' names."""

    def encode(self, *_: Any, **__: Any) -> bytes:
        return os.fsencode(str(self))


def _forward_interrupts(engine: ctypes.CDLL) -> None:
    """Send Ctrl-C to whichever is running. Python's handler cannot run while R does, so a thread tells R."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)

    def in_python(*_: object) -> None:
        if _bridge.busy:
            raise KeyboardInterrupt

    def in_r() -> None:
        while number := os.read(reading, 1):
            if number[0] == signal.SIGINT and not _bridge.busy:
                ctypes.c_int.in_dll(engine, "R_interrupts_pending").value = 1

    signal.signal(signal.SIGINT, in_python)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.set_wakeup_fd(writing)
    threading.Thread(target=in_r, daemon=True).start()


def _use_standard_streams(engine: ctypes.CDLL) -> None:
    """rpy2 detaches R from them, expecting to pass all output through Python."""
    libc = ctypes.CDLL(None)
    libc.fdopen.restype = ctypes.c_void_p
    for name, descriptor in (("R_Outputfile", 1), ("R_Consolefile", 2)):
        ctypes.c_void_p.in_dll(engine, name).value = libc.fdopen(descriptor, b"w")


def run_r(script: str | None, arguments: Sequence[str]) -> int:
    """Run R's own read-eval-print loop, as Rscript and R do. It ends the process with R's exit status."""
    if script is not None and not Path(script).is_file():
        raise UsageError(f"there is no R script {script}")
    options = ["--no-save", "--no-restore", "--quiet"]
    options += (
        [] if script is None else ["--no-echo", f"--file={script}", *(["--args", *arguments] if arguments else [])]
    )
    if sys.platform == "win32":  # rpy2 starts R differently there, without its loop
        libraries = os.pathsep.join(filter(None, [str(installing.cached_library()), os.environ.get("R_LIBS")]))
        packages = "methods,datasets,utils,grDevices,graphics,stats,ainvstore"
        environment = {**os.environ, "R_LIBS": libraries, "R_DEFAULT_PACKAGES": packages}
        return subprocess.call([installing.r_program("R"), *options], env=environment)
    with fitting_rpy2():
        from rpy2 import rinterface, situation
        from rpy2.rinterface_lib import embedded, openrlib

        embedded.set_initoptions(tuple(map(_Argument, ["R", *options])))
        rinterface.initr(interactive=script is None and sys.stdin.isatty(), _want_setcallbacks=False)
        engine = ctypes.CDLL(situation.get_rlib_path(openrlib.R_HOME, os.uname().sysname))
        _use_standard_streams(engine)
    _bridge.connect(installing.cached_library())
    _forward_interrupts(engine)
    engine.run_Rmainloop()
    return 0
