"""All that is asked of numba. This module is imported only when a kernel is to run compiled."""

import pickle
import pkgutil
import sys
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import extending
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from ainvstore.kernels import cache

#: Whether the pause for compiling has been explained.
explained = False
#: The names of the kernels that this process has compiled, and of those among them that the cache could not take.
compiled: list[str] = []
unsaved: list[str] = []


def _explain() -> None:
    global explained
    if explained:
        return
    explained = True
    if cache.writable_folder() is None:
        ending = "no cache folder is writable; set NUMBA_CACHE_DIR to one, and this happens once"
    else:
        ending = "they are cached, so this happens once for each kind of job"
    print(f"ainvstore: compiling kernels for this machine, up to a minute ({ending})", file=sys.stderr, flush=True)


class _Cache(caching.NullCache):  # type: ignore[misc]
    """Puts kernels.cache in the place of numba's own."""

    def __init__(self, entry: cache.Entry) -> None:
        self.entry = entry

    def key(self, types: Any, context: Any) -> str:
        versions = (sys.implementation.cache_tag, numba.__version__, np.__version__)
        settings = (int(numba.config.OPT), numba.config.BOUNDSCHECK)
        return repr(([str(kind) for kind in types], context.codegen().magic_tuple(), versions, settings))

    def load_overload(self, types: Any, context: Any) -> Any:
        code = self.entry.read(self.key(types, context))
        if code is None:
            _explain()
            return None
        # numba's own cache readies the whole compiler here, which takes most of a second. Its runtime is enough.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, types: Any, result: Any) -> None:
        compiled.append(self.entry.name)
        is_portable = not result.library.has_dynamic_globals  # addresses in this process would mean nothing to another
        key = self.key(types, result.target_context)
        if not (is_portable and self.entry.write(key, serialize.dumps(result._reduce()))):
            unsaved.append(self.entry.name)


def kernel(function: FunctionType, entry: cache.Entry) -> Any:
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = _Cache(entry)
    return dispatcher


def helper(function: FunctionType, inline: bool) -> Any:
    """Leaving out reference counting keeps atomic instructions out of the callers' inner loops."""
    return numba.njit(error_model="numpy", forceinline=inline, no_cpython_wrapper=True, _nrt=False)(function)


def intrinsic(instructions: str) -> Any:
    return extending.intrinsic(pkgutil.resolve_name(instructions))


def types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(numba.typeof(argument) for argument in arguments)


def is_cached(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    kept: _Cache = dispatcher._cache
    return kept.entry.read(kept.key(types_of(arguments), dispatcher.targetctx)) is not None
