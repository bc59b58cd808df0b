"""A task in the form in which it travels to a worker.

dask unpickles a task on the scheduler, and then on a worker outside its handling of errors. Where ainvstore is missing,
the first fails and the second hangs. So dask is given only `pickle.loads` and bytes, and loading these runs the task.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass

from ainvstore._version import __version__


class UnfitClusterError(Exception):
    """A cluster cannot do the work as it is set up. The run's checkpoints are still good."""


def perform(version: str, task: bytes) -> object:
    """Run a task on a worker. Callers of other releases name this function, so it must stay as and where it is."""
    if version != __version__:
        raise UnfitClusterError(f"a worker has ainvstore {__version__}, and this run has {version}")
    return pickle.loads(task)()


@dataclass
class _PerformedOnLoading:
    task: bytes

    def __reduce__(self) -> tuple[object, ...]:
        return perform, (__version__, self.task)


def sealed(task: Callable[[], object]) -> bytes:
    """Return bytes for which `pickle.loads` gives the task's result."""
    from distributed.protocol.pickle import dumps

    return pickle.dumps(_PerformedOnLoading(dumps(task)))
