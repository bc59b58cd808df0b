"""R inside this process, through rpy2."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ainvstore.errors import UsageError
from ainvstore.r import installing
from ainvstore.r.conversion import from_scipy
from ainvstore.r.rpy2_check import fitting_rpy2

if TYPE_CHECKING:
    from rpy2.rinterface import ByteSexpVector, SexpClosure
    from rpy2.robjects.packages import Package

_CONNECT = """function(path, bridge) {
    suppressPackageStartupMessages(library("ainvstore", lib.loc = path))
    assign("bridge", bridge, envir = asNamespace("ainvstore")$session)
}"""


class _Bridge:
    """The function through which R calls Python: a raw vector in, a raw vector out."""

    busy = False
    function: "SexpClosure | None" = None

    def answer(self, request: "ByteSexpVector") -> "ByteSexpVector":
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


def attach() -> "Package":
    """Attach the R package in rpy2's R, for `%%R` cells and `robjects.r`.

    The first call installs the package in the user's cache folder. From then on, a scipy.sparse array that is passed
    to R arrives as a Matrix; `to_scipy` brings one back.

    Returns
    -------
    rpy2.robjects.packages.Package
        The R package, with its functions as attributes. In R, `?ainvstore` describes them.

    Raises
    ------
    AinvstoreError
        If R or its Matrix package is missing, or rpy2 is missing or does not fit R. The message says what to install.

    Examples
    --------
    Animal 3 is by 1 out of 2, and is then mated to its own sire.

    >>> import ainvstore.r
    >>> from rpy2 import robjects
    >>> r = ainvstore.r.attach()
    >>> ped = robjects.r("pedigree(sire = c(NA, NA, 1, 1), dam = c(NA, NA, 2, 3), label = 1:4)")
    >>> list(r.inbreeding(ped))
    [0.0, 0.0, 0.0, 0.25]
    """
    with fitting_rpy2():
        from rpy2 import robjects
        from rpy2.robjects.packages import importr
    from scipy import sparse

    _bridge.connect(installing.cached_library())
    for converter in (robjects.default_converter, robjects.conversion.get_conversion()):
        for kind in (sparse.sparray, sparse.spmatrix):
            converter.py2rpy.register(kind, from_scipy)
    return importr("ainvstore")


class _Argument(str):
    """rpy2 encodes R's command line as ASCII, which would refuse most users' names."""

    def encode(self, *_: object, **__: object) -> bytes:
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


def _run_as_child(options: list[str]) -> int:
    """Run an ordinary R with the package attached, and return its exit status."""
    libraries = os.pathsep.join(filter(None, [str(installing.cached_library()), os.environ.get("R_LIBS")]))
    packages = "methods,datasets,utils,grDevices,graphics,stats,ainvstore"
    environment = {**os.environ, "R_LIBS": libraries, "R_DEFAULT_PACKAGES": packages}
    return subprocess.call([installing.r_program("R"), *options], env=environment)


def run_r(script: str | None, arguments: Sequence[str]) -> int:
    """Run R's own read-eval-print loop, as Rscript and R do. It ends the process with R's exit status."""
    if script is not None and not Path(script).is_file():
        raise UsageError(f"there is no R script {script}")
    options = ["--no-save", "--no-restore", "--quiet"]
    if script is not None:
        options += ["--no-echo", f"--file={script}"]
        if arguments:
            options += ["--args", *arguments]
    if sys.platform == "win32":  # rpy2 starts R differently there, without its loop
        return _run_as_child(options)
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
