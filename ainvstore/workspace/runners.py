"""Three ways to run a stream of tasks. Each hands results to one sink, in order, with few in flight."""

import contextvars
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

from ainvstore.workspace.remote import UnfitClusterError, sealed

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
R = TypeVar("R")
#: A dask graph: each key has a function and the keys whose results it is called with.
Graph = dict[tuple[str, int], tuple[object, ...]]

_END = object()  # stands for an item or a result after the end of a stream
# The tasks in one graph, where the length of the stream is not known.
_FIRST_GRAPH = 3
_GRAPH_GROWTH = 4
_LARGEST_GRAPH = 64


def _windowed(submit: Callable[[T], Future[R]], items: Iterable[T], sink: Callable[[R], object], window: int) -> None:
    flying: deque[Future[R]] = deque()
    try:
        for item in items:
            flying.append(submit(item))
            if len(flying) >= window:
                sink(flying.popleft().result())
        while flying:
            sink(flying.popleft().result())
    finally:
        for future in flying:
            future.cancel()


def on_threads(
    pool: Executor, work: Callable[[T], R], items: Iterable[T], sink: Callable[[R], object], window: int
) -> None:
    def submit(item: T) -> Future[R]:
        return pool.submit(contextvars.copy_context().run, work, item)

    _windowed(submit, items, sink, window)


def on_cluster(
    client: "Client", work: Callable[[T], R], items: Iterable[T], sink: Callable[[R], object], window: int
) -> None:
    """Tasks only read files and return arrays, so the scheduler may run one again when its worker dies."""
    function = work.func if isinstance(work, partial) else work
    name = function.__name__

    def submit(item: T) -> Future[R]:
        future: Future[R] = client.submit(pickle.loads, sealed(partial(work, item)), key=_key(name), pure=False)
        return future

    try:
        _windowed(submit, items, sink, window)
    except ImportError as error:
        raise UnfitClusterError(f"a worker lacks a part of ainvstore, or a library that it needs: {error}") from None


def _key(name: str) -> str:
    return f"ainvstore-{name.strip('_').replace('_', '-')}-{uuid4().hex}"


class _Graphs:
    """Makes dask graphs of work → sink, whose tasks run in the caller's context.

    Sinks form a chain, which keeps them in order. An item waits for an earlier sink, which bounds what is in flight.
    A task is called with the results of all that it waits for, and ignores those that it does not need.
    """

    def __init__(self, threads: int, work: Callable[[Any], object], sink: Callable[[Any], object]) -> None:
        self.threads, self.work, self.sink = threads, work, sink
        self.context = contextvars.copy_context()

    def of_sequence(self, items: Sequence[object]) -> Graph:
        graph = self._sinks(len(items))
        for i, item in enumerate(items):
            graph["work", i] = (partial(self._work, item), *self._gate(i))
        return graph

    def of_stream(self, stream: Iterator[object], size: int) -> Graph:
        """Return a graph for the next `size` items, which a second chain of tasks takes from the stream."""

        def take(*_: object) -> object:
            return self.context.copy().run(next, stream, _END)

        graph = self._sinks(size)
        for i in range(size):
            # Waiting for a take itself would keep its item alive, so the chain runs through a marker.
            graph["take", i] = (take, *self._gate(i), *_if_any("taken", i - 1))
            graph["taken", i] = (id, ("take", i))
            graph["work", i] = (self._work, ("take", i))
        return graph

    def _sinks(self, size: int) -> Graph:
        return {("sink", i): (self._sink, ("work", i), *_if_any("sink", i - 1)) for i in range(size)}

    def _gate(self, i: int) -> list[tuple[str, int]]:
        return _if_any("sink", i - self.threads - 1)

    def _work(self, item: object, *_: object) -> object:
        return _END if item is _END else self.context.copy().run(self.work, item)

    def _sink(self, result: object, *_: object) -> bool:
        """Return whether the stream has ended."""
        if result is _END:
            return True
        self.context.copy().run(self.sink, result)
        return False


def _if_any(kind: str, i: int) -> list[tuple[str, int]]:
    """Return the key of an earlier task to wait for, or none where i lies before the first."""
    return [(kind, i)] if i >= 0 else []


def on_dask(
    pool: Executor, threads: int, work: Callable[[T], R], items: Iterable[T], sink: Callable[[R], object]
) -> None:
    """Run a sequence as one dask graph, and a stream of unknown length as growing graphs until it ends."""
    from dask.threaded import get

    graphs = _Graphs(threads, work, sink)
    if isinstance(items, Sequence):
        if items:
            get(graphs.of_sequence(items), ("sink", len(items) - 1), pool=pool)
        return
    stream = iter(items)
    size = _FIRST_GRAPH
    ended = False
    while not ended:
        ended = get(graphs.of_stream(stream, size), ("sink", size - 1), pool=pool)
        size = min(_GRAPH_GROWTH * size, _LARGEST_GRAPH)
