"""The surroundings of a run that writes a store: its lock, its scratch folder and its cluster."""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypedDict

import numpy as np

from ainvstore import notes
from ainvstore.errors import AinvstoreError, ResourceError, StoreError, UsageError
from ainvstore.kernels.text import count_lines
from ainvstore.outputs.writing import is_stream
from ainvstore.paths import beside
from ainvstore.spelling import option
from ainvstore.workspace.budget import Budget
from ainvstore.workspace.progress import STARTING, Progress
from ainvstore.workspace.space import Workspace, scratch_folder

if TYPE_CHECKING:
    from distributed import Client

#: The address of a dask.distributed scheduler, or a client of one. None takes the active client, if there is one.
Scheduler: TypeAlias = "str | Client | None"
_PATIENCE = 15  # seconds for a scheduler to answer


class Resources(TypedDict, total=False):
    memory: str | float | None
    threads: int | None
    scheduler: Scheduler
    scratch: str | os.PathLike[str] | None
    progress: bool


@contextmanager
def _lock(target: Path) -> Iterator[None]:
    """Hold a lock that the system releases when the process dies."""
    import filelock

    path = beside(target, "lock")
    while True:
        lock = filelock.FileLock(path)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise StoreError(f"another run is writing {target}; wait for it to end, or choose another path") from None
        if path.exists():  # else the holder before removed it while this run was opening it
            break
        lock.release()
    try:
        yield
    finally:
        with suppress(OSError):  # Windows will not remove an open file, and filelock does it there
            path.unlink()
        lock.release()


def _exists(path: str) -> bool:
    return os.path.exists(path)


def _connect(scheduler: Scheduler, stack: ExitStack) -> "Client | None":
    import distributed

    if scheduler is None:
        try:
            return distributed.default_client()
        except ValueError:  # there is none
            return None
    if not isinstance(scheduler, str):
        return scheduler
    try:
        return stack.enter_context(distributed.Client(scheduler, timeout=_PATIENCE, set_as_default=False))
    except (OSError, ValueError) as error:
        raise ResourceError(f"no dask scheduler answers at {scheduler} ({error})") from None


def _require_workers(client: "Client", folder: Path) -> None:
    if not client.nthreads():
        notes.note("waiting for the cluster's first worker")
        client.wait_for_workers(1)
    mark = folder / "shared"
    mark.touch()
    if not client.submit(_exists, str(mark), pure=False).result():
        raise ResourceError(
            f"the workers cannot see {folder}; give {option('scratch')} a folder that all machines share"
        )


@contextmanager
def _cluster(scheduler: Scheduler, folder: Path) -> Iterator["Client | None"]:
    """Yield a client for `scheduler`, or the active client, or None."""
    if scheduler is None and "distributed" not in sys.modules:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise UsageError(f"{option('scheduler')} needs dask.distributed: pip install distributed") from None
    with ExitStack() as stack:
        client = _connect(scheduler, stack)
        if client is not None:
            _require_workers(client, folder)
        try:
            yield client
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise ConnectionError(f"the cluster lost a task: {error}") from None


def load_libraries(space: Workspace) -> None:
    """Run one kernel through dask, so that loading them both is not counted in the first real stage."""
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
    temporary, kept = work / "temporary", work / "kept"
    resumable = False
    try:
        shutil.rmtree(temporary, ignore_errors=True)
        beside(target, "partial").unlink(missing_ok=True)
        for folder in (temporary, kept):
            folder.mkdir(parents=True, exist_ok=True)
        yield temporary, kept
    except BaseException as error:
        resumable = not isinstance(error, AinvstoreError) and kept.is_dir() and any(kept.glob("*.json"))
        raise
    finally:
        beside(target, "partial").unlink(missing_ok=True)
        shutil.rmtree(temporary if resumable else work, ignore_errors=True)


@contextmanager
def job(target: Path, resources: Resources) -> Iterator[Workspace]:
    """Yield a workspace on disk. Its checkpoints outlive an interruption or a failing disk, and nothing else."""
    budget = Budget.of(resources.get("memory"), resources.get("threads"))
    work = _work_folder(target, scratch_folder(resources.get("scratch")))
    progress = Progress(resources.get("progress", False))
    try:
        with (
            _lock(target),
            _folders(target, work) as (temporary, kept),
            _cluster(resources.get("scheduler"), temporary) as client,
            Workspace(budget, temporary, kept=kept, client=client, progress=progress) as space,
        ):
            yield space
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise StoreError(
            f"{target} was not written: {cause}. Any earlier store is unchanged. "
            f"Mend this ({option('scratch')} moves the "
            "temporary files) and run the same command again, which resumes."
        ) from None
