"""The time of each stage, shown as bars on a terminal and as plain lines in a log."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from tqdm import tqdm

STARTING = "starting"
_LOG_EVERY = 10.0  # seconds
_WATCH_FOR = 2.0  # seconds of a step from which its pace is judged
_MINUTE, _HOUR = 60, 3600


class _Mark(NamedTuple):
    """The first report of a step, which a resumed run makes with much of it done."""

    step: str
    done: float
    time: float


def show_time(seconds: float) -> str:
    if seconds < 2 * _MINUTE:
        return f"{math.ceil(seconds)} s"
    if seconds < 2 * _HOUR:
        return f"{seconds / _MINUTE:.0f} min"
    return f"{seconds / _HOUR:.1f} h"


class Progress:
    def __init__(self, shown: bool = False) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}
        self._name = ""
        self._bar: tqdm | None = None
        self._logged = 0.0
        self._first: _Mark | None = None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage. One that is entered again goes on from the time that it had."""
        previous = self._name
        self._name, self._first = name, None
        start = self._logged = time.perf_counter()
        if self.shown and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(desc=name, total=1.0, leave=False, bar_format="{l_bar}{bar}| {elapsed}{postfix}")
        elif self.shown and previous not in ("", STARTING, name):
            # A log hears of stages as they end, so input that cannot be read gets its error and nothing else.
            print(f"{previous}: {self.seconds[previous]:.2f} s", file=sys.stderr, flush=True)
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()
            self._bar = None
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def say(self, line: str) -> None:
        """Show a line that stays, above any bar."""
        if self._bar is not None:
            self._bar.write(line, file=sys.stderr)
        elif self.shown:
            print(line, file=sys.stderr, flush=True)

    def _time_left(self, step: str, done: float) -> str:
        """Say how long the rest of a step takes at its pace so far, once that is known."""
        now = time.perf_counter()
        if self._first is None or self._first.step != step or done < self._first.done:
            self._first = _Mark(step, done, now)
        seconds, gained = now - self._first.time, done - self._first.done
        if seconds < _WATCH_FOR or gained <= 0 or done >= 1:
            return ""
        return f", about {show_time(seconds * (1 - done) / gained)} left"

    def report(self, step: str, done: float, detail: str = "") -> None:
        """Say what fraction of the work of one step of the current stage is done. `detail` follows the step's name."""
        if not self.shown:
            return
        left = self._time_left(step, done)
        if self._bar is not None:
            self._bar.set_postfix_str(f"{step}{detail}{left}", refresh=False)
            self._bar.miniters = 0
            self._bar.update(min(done, 1.0) - self._bar.n)
        elif time.perf_counter() - self._logged > _LOG_EVERY:
            self._logged = time.perf_counter()
            print(f"{self._name}: {step}{detail} {done:.0%}{left}", file=sys.stderr, flush=True)
