"""Finding the dask cluster of a run, and making sure that its workers can do the work."""

import os
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

from ainvstore import notes
from ainvstore._version import __version__
from ainvstore.errors import UsageError
from ainvstore.spelling import option, option_name
from ainvstore.wording import some
from ainvstore.workspace.remote import UnfitClusterError

if TYPE_CHECKING:
    from distributed import Client

#: The address of a dask.distributed scheduler, or a client of one. None takes any active client, and False takes none.
Scheduler: TypeAlias = "str | Client | Literal[False] | None"
_PATIENCE = 15  # seconds for a scheduler to answer
_MOST_NAMED = 3  # workers in a message


def _connect(scheduler: Scheduler, stack: ExitStack) -> "Client | None":
    import distributed

    if scheduler is None:
        try:
            return distributed.default_client()
        except ValueError:  # there is none
            return None
    if isinstance(scheduler, str):
        try:
            return stack.enter_context(distributed.Client(scheduler, timeout=_PATIENCE, set_as_default=False))
        except (OSError, ValueError) as error:
            raise UnfitClusterError(f"no dask scheduler answers at {scheduler} ({error})") from None
    if not isinstance(scheduler, distributed.Client):
        raise UsageError(
            f"{option_name('scheduler')} must be an address or a distributed.Client, not {scheduler!r}; "
            f"{option('scheduler', False)} uses no cluster"
        )
    if scheduler.status == "closed":
        raise UnfitClusterError(f"the client that was given as {option_name('scheduler')} is closed")
    return scheduler


def _check_versions(client: "Client") -> None:
    """The question is a function of the standard library, which a worker without ainvstore can answer."""
    answers = client.run(pkgutil.resolve_name, "ainvstore:__version__", on_error="return")
    faults = []
    for worker, answer in sorted(answers.items()):
        if isinstance(answer, OSError):  # the worker has just left
            continue
        if isinstance(answer, Exception):
            faults.append(f"{worker} cannot import it ({answer})")
        elif answer != __version__:
            faults.append(f"{worker} has {answer}")
    if faults:
        raise UnfitClusterError(
            f"every worker needs ainvstore {__version__}, but {some(faults, most=_MOST_NAMED)}. "
            "Install it there and start the workers again, or run without the cluster"
        )


def _check_sharing(client: "Client", mark: Path) -> None:
    answers = client.run(os.path.exists, str(mark), on_error="ignore")
    blind = sorted(worker for worker, sees in answers.items() if not sees)
    if blind:
        raise UnfitClusterError(
            f"the workers cannot see {mark.parent} ({some(blind, most=_MOST_NAMED)}); "
            f"give {option('scratch')} a folder that all machines share"
        )


def _check_workers(client: "Client", mark: Path) -> None:
    _check_versions(client)
    if mark.exists():
        _check_sharing(client, mark)


@contextmanager
def cluster(scheduler: Scheduler, folder: Path) -> Iterator["Client | None"]:
    """Yield a client for `scheduler`, or the active client, or None. Its workers will read from `folder`."""
    if scheduler is False or (scheduler is None and "distributed" not in sys.modules):
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise UsageError(f"{option('scheduler')} needs dask.distributed: pip install distributed") from None
    with ExitStack() as stack:
        client = _connect(scheduler, stack)
        if client is None:
            yield None
            return
        if not client.nthreads():
            notes.note("waiting for the cluster's first worker")
            client.wait_for_workers(1)
        mark = folder / "shared"
        mark.touch()
        _check_workers(client, mark)
        try:
            yield client
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise ConnectionError(f"the cluster lost a task: {error}") from None
        except (UnfitClusterError, FileNotFoundError):
            with suppress(OSError):
                _check_workers(client, mark)  # to name a worker that joined after the first check
            raise
