"""Whether a call of a kernel runs plain or compiled.

Plain code is a few hundred times slower, but starts at once. So a process runs plain until that has cost about as much
as the alternative: soon for a kernel that only has to be loaded from the cache, and later for one to be compiled. One
large call shows that the job is large, and from then on everything is compiled. A kernel that is loaded stays in use.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ainvstore.errors import UsageError

if TYPE_CHECKING:
    from ainvstore.kernels.jit import Kernel

VARIABLE = "AINVSTORE_KERNELS"
AUTO, PLAIN, COMPILED = "auto", "plain", "compiled"

STEP_SECONDS = 3e-6  # with the calls that usually follow one of that size
LARGE_CALL = 1_000_000  # steps
# The seconds of plain running after which it is worth importing numba, and worth compiling.
BEFORE_LOADING = 1.0
BEFORE_COMPILING = 5.0

forced = os.environ.get(VARIABLE) or AUTO
spent = 0.0  # seconds of plain running in this process


@contextmanager
def forcing(way: str) -> Iterator[None]:
    """Run every kernel of this process in one way, as the environment variable would."""
    global forced
    before, forced = forced, way
    try:
        yield
    finally:
        forced = before


def spend(seconds: float) -> None:
    global spent
    spent += seconds


def expect(steps: float) -> None:
    """Hear of work to come, such as the bytes of a file, so that a large job does not begin plain."""
    if steps > LARGE_CALL:
        spend(BEFORE_COMPILING)


def has_numba() -> bool:
    """Say whether this process has outgrown plain running, at least in part."""
    if forced != AUTO:
        return forced == COMPILED
    return spent >= BEFORE_COMPILING or "ainvstore.kernels.compiler" in sys.modules


def should_compile(kernel: "Kernel", arguments: tuple[Any, ...]) -> bool:
    if forced in (PLAIN, COMPILED):
        return forced == COMPILED
    if forced != AUTO:
        raise UsageError(f"the environment variable {VARIABLE} is {forced!r}; it must be {AUTO}, {PLAIN} or {COMPILED}")
    steps = kernel.steps(*arguments)
    expect(steps)
    if spent >= BEFORE_COMPILING:
        return True
    worth_loading = has_numba() or spent + steps * STEP_SECONDS >= BEFORE_LOADING
    return worth_loading and _is_cached(kernel, arguments)


def _is_cached(kernel: "Kernel", arguments: tuple[Any, ...]) -> bool:
    """Say whether the cache has the kernel for these arguments and this machine. An empty one costs no import."""
    if not kernel.entry.has_files:
        return False
    from ainvstore.kernels import compiler

    return compiler.is_cached(kernel.compiled, arguments)
