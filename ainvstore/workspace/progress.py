"""The time of each stage, shown as bars on a terminal and as plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

STARTING = "starting"
_LOG_EVERY = 10.0  # seconds


class Progress:
    def __init__(self, shown: bool = False) -> None:
        self.shown = shown
        self.seconds: dict[str, float] = {}
        self._name = ""
        self._bar: tqdm | None = None
        self._logged = 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage. One that is entered again goes on from the time that it had."""
        previous = self._name
        self._name = name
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

    def report(self, step: str, done: float) -> None:
        """Say what fraction of one step of the current stage is done."""
        if self._bar is not None:
            self._bar.set_postfix_str(step, refresh=False)
            self._bar.miniters = 0
            self._bar.update(min(done, 1.0) - self._bar.n)
        elif self.shown and time.perf_counter() - self._logged > _LOG_EVERY:
            self._logged = time.perf_counter()
            print(f"{self._name}: {step} {done:.0%}", file=sys.stderr, flush=True)
