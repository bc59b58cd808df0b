"""Notes and warnings, routed to whichever front end is listening."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Literal

from ainvstore.errors import AinvstoreError, AinvstoreWarning, DataError
from ainvstore.spelling import option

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
_is_strict = ContextVar("is_strict", default=False)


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


class _StoppedError(AinvstoreError):
    """A warning on its way out of a strict block. It is no DataError yet, since trial readings catch those."""


@contextmanager
def strictly(strict: bool) -> Iterator[None]:
    """If `strict`, end the block with a DataError at its first warning."""
    if not strict:
        yield
        return
    outer = _listener.get()

    def stop_at_a_warning(level: Level, text: str) -> None:
        if level == "warning":
            raise _StoppedError(text)
        outer(level, text)

    token = _is_strict.set(True)
    try:
        with listen(stop_at_a_warning):
            yield
    except _StoppedError as warning:
        raise DataError(f"{warning}\n{option('strict', True)} makes this warning an error.") from None
    finally:
        _is_strict.reset(token)


def warnings_may_raise() -> bool:
    """Say whether a warning may end the call, so that one which writing would find must be looked for first."""
    if _is_strict.get():
        return True
    if _listener.get() is not _to_python:
        return False
    for action, message, category, module, line in warnings.filters:
        if not issubclass(AinvstoreWarning, category):
            continue
        if action == "error":
            return True
        if not (message or module or line):  # this filter takes all our warnings, so later ones see none
            return False
    return False
