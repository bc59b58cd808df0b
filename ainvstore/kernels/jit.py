"""The one way in which kernels are compiled: cached, without the GIL, in strict floating point."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once, when a kernel is not in the cache."""

    cached = True
    given = False

    def on_start(self, happening: event.Event) -> None:
        if self.given or not happening.data["dispatcher"].py_func.__module__.startswith(__package__):
            return
        self.given = True
        ending = (
            "they are cached, so this happens once for each kind of job"
            if self.cached
            else "no cache folder is writable; set NUMBA_CACHE_DIR to one, and this happens once"
        )
        print(f"ainvstore: compiling kernels for this machine, up to a minute ({ending})", file=sys.stderr, flush=True)

    def on_end(self, happening: event.Event) -> None:
        """Say nothing more."""


_notice = _Notice()
event.register("numba:compile", _notice)


def kernel(function: F) -> F:
    """Compile `function` on first use. numba caches beside the source, or else in the user's cache folder."""
    try:
        return cast(F, numba.njit(nogil=True, cache=True, error_model="numpy")(function))
    except RuntimeError:  # numba found nowhere to write
        _notice.cached = False
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def phase(function: F) -> F:
    """Like `helper`, but for a long loop, which gets better registers as a function of its own."""
    return cast(F, numba.njit(error_model="numpy", no_cpython_wrapper=True, _nrt=False)(function))


def helper(function: F) -> F:
    """Compile a small function that only kernels call, and that allocates nothing.

    Leaving out reference counting keeps atomic instructions out of the callers' inner loops.
    """
    return cast(F, numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=False)(function))
