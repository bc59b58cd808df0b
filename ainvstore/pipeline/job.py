"""The surroundings of a run that writes a store: its lock, its scratch folder and its cluster."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict
from uuid import uuid4

import numpy as np

from ainvstore.errors import AinvstoreError, ResourceError, StoreError, UsageError
from ainvstore.kernels.text import count_lines
from ainvstore.outputs.writing import is_stream
from ainvstore.paths import beside
from ainvstore.pipeline.cluster import Scheduler, cluster
from ainvstore.pipeline.locking import sole_writer
from ainvstore.spelling import option
from ainvstore.workspace.budget import Budget
from ainvstore.workspace.mapping import remove_file, remove_folder
from ainvstore.workspace.progress import STARTING, Progress
from ainvstore.workspace.remote import UnfitClusterError
from ainvstore.workspace.space import Workspace, scratch_folder

__all__ = ["Resources", "Scheduler", "job", "load_libraries", "resolve_target"]


class Resources(TypedDict, total=False):
    memory: str | float | None
    threads: int | None
    scheduler: Scheduler
    scratch: str | os.PathLike[str] | None
    progress: bool


def load_libraries(space: Workspace) -> None:
    """Run one kernel, so that a large job does not count the loading of numba and dask in its first real stage."""
    with space.progress.stage(STARTING):
        space.run("", count_lines, [np.zeros(1, np.uint8)])


def _work_folder(target: Path, scratch: Path | None) -> Path:
    if scratch is None:
        return beside(target, "work")
    return scratch / f"ainvstore-{hashlib.sha256(os.fsencode(target)).hexdigest()[:16]}"


def resolve_target(path: str | os.PathLike[str]) -> Path:
    target = Path(path).resolve()
    if is_stream(path):
        raise UsageError(f"a store must be a file, and {path} is not one")
    if not target.parent.is_dir():
        raise StoreError(f"{path} cannot be written: the folder {Path(path).parent} does not exist")
    return target


@contextmanager
def _folders(target: Path, work: Path) -> Iterator[tuple[Path, Path]]:
    """Yield an empty folder for temporary files, and one for checkpoints that may hold an earlier run's."""
    # The name is new each time, because the vectors of an earlier run remove their files whenever they are dropped.
    temporary, kept = work / f"temporary-{uuid4().hex[:8]}", work / "kept"
    resumable = False
    try:
        for earlier in list(work.glob("temporary*")):
            remove_folder(earlier)
        for folder in (temporary, kept):
            folder.mkdir(parents=True, exist_ok=True)
        yield temporary, kept
    except BaseException as error:
        resumable = not isinstance(error, AinvstoreError) and kept.is_dir() and any(kept.glob("*.json"))
        raise
    finally:
        remove_file(beside(target, "partial"))
        remove_folder(temporary if resumable else work)


@contextmanager
def job(target: Path, resources: Resources) -> Iterator[Workspace]:
    """Yield a workspace on disk. Its checkpoints outlive an interruption, a failing disk or a failing cluster."""
    budget = Budget.of(resources.get("memory"), resources.get("threads"))
    work = _work_folder(target, scratch_folder(resources.get("scratch")))
    progress = Progress(resources.get("progress", False))
    try:
        with (
            sole_writer(target),
            _folders(target, work) as (temporary, kept),
            cluster(resources.get("scheduler"), temporary) as client,
            Workspace(budget, temporary, kept=kept, client=client, progress=progress) as space,
        ):
            yield space
    except UnfitClusterError as error:
        raise ResourceError(str(error)) from None
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise StoreError(
            f"{target} was not written: {cause}. Any earlier store is unchanged. "
            f"Mend this ({option('scratch')} moves the "
            "temporary files) and run the same command again, which resumes."
        ) from None
