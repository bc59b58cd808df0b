"""Three ways to run a stream of tasks. Each hands results to one sink, in order, with few in flight."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any
from uuid import uuid4

Work = Callable[[Any], Any]
_END = object()
_FIRST_GRAPH, _LARGEST_GRAPH = 3, 64  # tasks in one graph, where the length of the stream is not known


def _windowed(submit: Callable[[Any], Any], items: Iterable[Any], sink: Work, window: int) -> None:
    flying: deque[Any] = deque()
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


def on_threads(pool: Executor, threads: int, work: Work, items: Iterable[Any], sink: Work) -> None:
    _windowed(lambda item: pool.submit(contextvars.copy_context().run, work, item), items, sink, 4 * threads)


def on_cluster(client: Any, work: Work, items: Iterable[Any], sink: Work, window: int) -> None:
    """Tasks only read files and return arrays, so the scheduler may run one again when its worker dies."""
    name = getattr(work, "func", work).__name__
    _windowed(lambda item: client.submit(partial(work, item), key=_key(name), pure=False), items, sink, window)


def _key(name: str) -> str:
    return f"ainvstore{name.replace('_', '-')}-{uuid4().hex}"


def on_dask(pool: Executor, threads: int, work: Work, items: Iterable[Any], sink: Work) -> None:
    """Run a dask graph of work → sink, where each item of a stream is first taken from it.

    Sinks form one chain, and takes another. An item also waits for an earlier sink, which bounds what is in flight.
    """
    from dask.threaded import get

    stream: Iterator[Any] = iter(items)
    context = contextvars.copy_context()

    def take(*_: object) -> Any:
        return context.copy().run(next, stream, _END)

    def do(item: Any, *_: object) -> Any:
        return _END if item is _END else context.copy().run(work, item)

    def put(result: Any, *_: object) -> bool:
        if result is not _END:
            context.copy().run(sink, result)
        return result is _END

    def run(size: int) -> bool:
        graph: dict[tuple[str, int], tuple[Any, ...]] = {}
        for i in range(size):
            gate = [("sink", i - threads - 1)] * (i > threads)
            if isinstance(items, Sequence):
                graph["work", i] = (partial(do, items[i]), *gate)
            else:
                # Waiting for a take itself would keep its item alive, so the chain runs through a marker.
                graph["take", i] = (take, *gate, *[("taken", i - 1)] * (i > 0))
                graph["taken", i], graph["work", i] = (id, ("take", i)), (do, ("take", i))
            graph["sink", i] = (put, ("work", i), *[("sink", i - 1)] * (i > 0))
        return not size or bool(get(graph, ("sink", size - 1), pool=pool))

    size = len(items) if isinstance(items, Sequence) else _FIRST_GRAPH
    while not run(size) and not isinstance(items, Sequence):
        size = min(4 * size, _LARGEST_GRAPH)
