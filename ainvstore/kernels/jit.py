"""How a kernel is written once and run in two ways: *compiled* by numba, or *plain*, as Python.

Small jobs run plain, and so never wait for numba or its compiler; kernels.switch decides, call by call.
AINVSTORE_KERNELS=plain or =compiled forces either way. Both must give the same bits. Some job of
api/rehearsal.py must reach each kernel, for `ainvstore compile` and for the test of that.

    @kernel     is called from Python or from another kernel, and may allocate.
    @helper     is small, is inlined into the kernels that call it, and allocates nothing.
    @phase      is like a helper, but for a long loop, which gets better registers as a function of its own.

**Running plain**, every array is a `plain.Checked`. Its cells come out as Python's int, float and bool, and are cut to
the array's type when they go in. An index that is out of bounds *or negative* is an IndexError, for `get` and `put`
too. So that both ways agree:

- Write x[len(x) - 1] for x[-1]. Index, slice, loop over and `sort` arrays, but do no arithmetic on whole ones.
- Python's integers do not overflow. Where you count on losing the bits beyond 64, write `wide(a * b)`.
- Write x * x for x ** 2, `not` for ~ on a flag, and `divide(a, b)` where b may be 0.
- Import other kernels by name, and use of numpy only what `plain.NUMPY` lists.

**A twin** stands in for a function when it runs plain. A cell costs about 0.3 µs to read or write then, so give one
to an inner loop over a long row. It must do the same operations on each cell in the same order, which np.sum and @
do not. `bare` gives it the numpy array:

    def _halve_at_once(row: Array) -> None:
        bare(row)[:] *= 0.5

    @twin(_halve_at_once)
    @phase
    def _halve(row: Array) -> None:
        for j in range(len(row)):
            row[j] *= 0.5

**An intrinsic** is declared by its twin, which names the function that writes its instructions. That lives in a module
of its own, since no module with kernels may import numba. kernels.machine and kernels.instructions are such a pair:

    @intrinsic("ainvstore.kernels.instructions:popcount")
    def popcount(word: int) -> int:
        return (word % 2**64).bit_count()

**The size of a call** is taken to be the cells of all its arrays, each a *step* of a microsecond or so when plain.
Where that is far off, as with a quadratic loop or a large working space, give the steps as a function of the same
arguments:

    @steps(lambda first, last, sire, *_: (last - first) * len(sire))
    @kernel
    def quaas_rounds(first: int, last: int, sire: Array, ...
"""

import functools
import threading
import time
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ainvstore.kernels import cache, plain, switch

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

_translating = threading.RLock()


class Routine:
    """A function that kernels can call. Each of its two forms is made when it is first needed."""

    def __init__(self, source: Callable[..., Any], *, inline: bool = False, instructions: str = "") -> None:
        functools.update_wrapper(self, source)
        self.source = cast(FunctionType, source)
        self.inline = inline
        self.instructions = instructions
        self.twin = source if instructions else None

    def __call__(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # for the twins, since compiled code does not warn
            return plain.unwrapped(self.plain(*map(plain.wrapped, arguments)))

    def __reduce__(self) -> str:
        return self.source.__name__

    @functools.cached_property
    def plain(self) -> Callable[..., Any]:
        return self.twin or _translated(self.source, _as_plain)

    @property
    def compiled(self) -> Any:
        with _translating:
            return self._compiled

    @functools.cached_property
    def _compiled(self) -> Any:
        from ainvstore.kernels import compiler

        if self.instructions:
            return compiler.intrinsic(self.instructions)
        return compiler.helper(_translated(self.source, _as_compiled), self.inline)


class Kernel(Routine):
    """A routine that Python calls."""

    def __init__(self, source: Callable[..., Any]) -> None:
        super().__init__(source)
        self.steps: Callable[..., float] = plain.cells
        self.entry = cache.Entry(self.source)
        self.loaded: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self.loaded is not None and switch.forced != switch.PLAIN:
            return self.loaded(*arguments)
        if switch.should_compile(self, arguments):
            self.loaded = self.compiled
            return self.compiled(*arguments)
        start = time.thread_time()
        result = super().__call__(*arguments)
        switch.spend(time.thread_time() - start)
        return result

    @functools.cached_property
    def _compiled(self) -> Any:
        from ainvstore.kernels import compiler

        return compiler.kernel(_translated(self.source, _as_compiled), self.entry)


def _as_plain(value: object) -> object:
    if value is np:
        return plain.NUMPY
    return value.plain if isinstance(value, Routine) else plain.wrapped(value)


def _as_compiled(value: object) -> object:
    if isinstance(value, ModuleType) and value.__name__.startswith("ainvstore"):
        raise TypeError(f"a kernel must import what it needs of {value.__name__} by name")
    return value.compiled if isinstance(value, Routine) else value


def _names(code: CodeType) -> set[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


def _translated(source: FunctionType, form: Callable[[object], object]) -> FunctionType:
    """Return a copy of `source` that sees each global of its module in the given form."""
    module = source.__globals__
    seen = {name: form(module[name]) for name in _names(source.__code__) if name in module}
    seen["__name__"] = module["__name__"]
    return FunctionType(source.__code__, seen, source.__name__, source.__defaults__, source.__closure__)


def kernel(function: F) -> F:
    """Declare a function that Python calls. Compiled, it is cached, frees the GIL and keeps strict floating point."""
    return cast(F, Kernel(function))


def phase(function: F) -> F:
    return cast(F, Routine(function))


def helper(function: F) -> F:
    return cast(F, Routine(function, inline=True))


def intrinsic(instructions: str) -> Callable[[F], F]:
    """Declare an intrinsic by its twin. `instructions` is "module:function", as numba.extending.intrinsic takes it."""

    def declare(function: F) -> F:
        return cast(F, Routine(function, instructions=instructions))

    return declare


def twin(stand_in: Callable[..., Any]) -> Callable[[F], F]:
    """Give a kernel, phase or helper the function that runs in its place when it is not compiled."""

    def attach(routine: F) -> F:
        cast(Routine, routine).twin = stand_in
        return routine

    return attach


def steps(count: Callable[..., float]) -> Callable[[F], F]:
    """Give a kernel a function of its arguments that says about how many steps it takes when plain."""

    def attach(routine: F) -> F:
        cast(Kernel, routine).steps = count
        return routine

    return attach


def bare(array: Array) -> Array:
    """Return the numpy array behind an argument of a twin."""
    return cast(plain.Checked, array).array
