"""Filling the cache of compiled kernels, for `ainvstore compile`."""

import tempfile
from pathlib import Path

from ainvstore import notes
from ainvstore.api import rehearsal
from ainvstore.errors import ResourceError
from ainvstore.kernels import cache, compiler, switch
from ainvstore.workspace.mapping import remove_folder

_ADVICE = "set the environment variable NUMBA_CACHE_DIR to a folder that can be written and has room"


def compile_all() -> str:
    """Run every job of the rehearsal compiled, and return what to tell the user."""
    compiler.explained = True
    compiled_before = len(compiler.compiled)
    notes.note("compiling every kernel that is not in the cache, which can take two minutes")
    folder = Path(tempfile.mkdtemp(prefix="ainvstore-"))
    try:
        with switch.forcing(switch.COMPILED), notes.record(pass_on=False):
            for _ in rehearsal.all_jobs(folder):
                if compiler.unsaved:
                    places = " or ".join(map(str, cache.folders()))
                    raise ResourceError(f"the kernel {compiler.unsaved[0]} could not be kept in {places}; {_ADVICE}")
    finally:
        remove_folder(folder)
    count = len(compiler.compiled) - compiled_before
    return f"compiled {count} kernels into {cache.writable_folder()}" if count else "every kernel is in the cache"
