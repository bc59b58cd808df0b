"""Notes and warnings, routed to whichever front end is listening."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Literal

from ainvstore.errors import AinvstoreWarning

Level = Literal["note", "warning"]
Listener = Callable[[Level, str], None]


def _to_python(level: Level, text: str) -> None:
    if level == "note":
        logging.getLogger("ainvstore").info(text)
        return
    import inspect

    # Point the warning at the caller's line, which is the first one outside this package.
    home, frame, depth = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(home):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(text, AinvstoreWarning, stacklevel=depth)


_listener: ContextVar[Listener] = ContextVar("listener", default=_to_python)


def say(level: Level, text: str) -> None:
    _listener.get()(level, text)


def note(text: str) -> None:
    say("note", text)


def warn(text: str) -> None:
    say("warning", text)


@contextmanager
def listen(listener: Listener) -> Iterator[None]:
    """Send everything said inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def record(pass_on: bool = True) -> Iterator[list[tuple[Level, str]]]:
    """Collect everything said inside the block."""
    said: list[tuple[Level, str]] = []
    outer = _listener.get()

    def keep(level: Level, text: str) -> None:
        said.append((level, text))
        if pass_on:
            outer(level, text)

    with listen(keep):
        yield said
