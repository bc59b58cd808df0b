"""The memory budget, and the sizes of chunks that follow from it."""

import math
import os
import re
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ainvstore.errors import ResourceError, UsageError
from ainvstore.spelling import option

BASELINE = 224_000_000  # the interpreter and its libraries, with room for the compiler on a first run
LARGEST_CHUNK = 1 << 18  # rows; larger chunks leave the processor's cache and gain nothing
SMALLEST_CHUNK = 1 << 12
ROW_BYTES = 400  # the most that a task holds for each row of its chunk
SMALLEST = 256_000_000  # bytes in the least budget
# Inbreeding holds these for each sire and ancestor of a sire:
PLAN_BYTES = 96  # while it makes its plan,
CORE_BYTES = 32  # then for the plan itself,
SWEEP_BYTES = 54  # and for each thread's sweeps: four lanes, three places in them, and two lists;
RULE_BYTES = 26  # and besides, under some variants of A,
TERM_BYTES = 72  # and where their rules have terms, which the plan holds three times over.
MOST_ANIMAL_BYTES = PLAN_BYTES + RULE_BYTES + TERM_BYTES + 1  # where every animal is one of those

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def parse_size(size: str | float) -> int:
    """Return the bytes in a size such as '512MB', '2 GiB' or 1e9."""
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d{1,2})?)\s*([kmgt]i?)?b?\s*", str(size).lower())
    if not match:
        raise UsageError(f"the memory budget {size!r} is not a size such as 512MB or 2GB")
    number, unit = match.groups(default="")
    return int(float(number) * _UNITS[unit])


def show_size(size: float) -> str:
    """Round a size up to a form that `parse_size` reads."""
    megabyte, gigabyte = _UNITS["m"], _UNITS["g"]
    if size < 10 * gigabyte:
        return f"{math.ceil(size / megabyte)}MB"
    return f"{math.ceil(size / gigabyte)}GB"


def _cgroup_limits(root: Path, membership: Path) -> list[int]:
    """Return the memory limits of this process's control groups and of those above them."""
    try:
        groups = [line.split(":", 2) for line in membership.read_text().splitlines()]
    except OSError:
        return []
    limits = []
    for _, controllers, name in groups:
        if not controllers:  # version 2
            top, file = root, "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            top, file = root / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            try:
                limits.append(int((top / folder / file).read_text()))
            except (OSError, ValueError):  # absent, or "max"
                continue
    return limits


def _slurm_limits() -> list[int]:
    """Return the memory of this SLURM job, if it is one."""
    per_node = os.environ.get("SLURM_MEM_PER_NODE", "")
    per_cpu = os.environ.get("SLURM_MEM_PER_CPU", "")
    cpus = os.environ.get("SLURM_CPUS_ON_NODE", "")
    if per_node.isdigit():
        return [int(per_node) * _UNITS["mi"]]
    if per_cpu.isdigit():
        return [int(per_cpu) * _UNITS["mi"] * (int(cpus) if cpus.isdigit() else 1)]
    return []


@lru_cache(maxsize=1)
def _system_limits(root: Path, membership: Path, _second: int) -> tuple[int, ...]:
    """Return the machine's and the container's memory. Small calls within one second share one reading of them."""
    import psutil

    return int(psutil.virtual_memory().total), *_cgroup_limits(root, membership)


def memory_limit(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """Return the least of the machine's, the container's and the SLURM job's memory."""
    limits = [*_system_limits(root, membership, int(time.monotonic())), *_slurm_limits()]
    return min(limit for limit in limits if limit > 0)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _rows_in_flight(total: int) -> int:
    """Return the rows that all chunks in flight may have together under a budget."""
    return (total - BASELINE) // 3 // ROW_BYTES


@dataclass(frozen=True)
class Budget:
    """Beyond the baseline, a third of the memory goes to chunks in flight and two thirds to a stage's tables."""

    total: int
    threads: int
    chunk: int  # rows in one task

    @classmethod
    def of(cls, memory: str | float | None = None, threads: int | None = None) -> "Budget":
        if threads is not None and threads < 1:
            raise UsageError(f"the number of threads must be at least 1, not {threads}")
        total = max(memory_limit() // 2, SMALLEST) if memory is None else parse_size(memory)
        if total < SMALLEST:
            raise ResourceError(
                f"a memory budget of {memory} is too small: the program itself needs most of {show_size(SMALLEST)}. "
                f"Pass {option('memory', show_size(SMALLEST))} for up to 100,000 animals, or leave it out."
            )
        rows = _rows_in_flight(total)
        most_threads = rows // (2 * SMALLEST_CHUNK)
        threads = max(1, min(threads or core_count(), most_threads))
        share = rows // (threads + 1)  # a chunk for each thread, and one for the sink
        power_of_two = 1 << (share.bit_length() - 1)
        return cls(total, threads, min(LARGEST_CHUNK, power_of_two))

    @property
    def tables(self) -> int:
        """The bytes for a stage's tables."""
        return (self.total - BASELINE) * 2 // 3

    def in_flight(self, wanted: int) -> int:
        """Return how many chunks' results may wait for the writer."""
        return max(2, min(wanted, _rows_in_flight(self.total) // self.chunk))

    @staticmethod
    def for_tables(size: float) -> int:
        """Return the least budget whose `tables` hold `size` bytes."""
        return BASELINE + math.ceil(size * 3 / 2) + 2  # `tables` rounds down

    def require(self, size: int, what: str, spare: float = 1.0, at_most: int | None = None) -> None:
        """Refuse now if tables of `size` bytes do not fit. Where that is a guess, the advice has some to `spare`.

        `at_most` is the size that a later stage could still ask for, if that is not known yet.
        """
        if size <= self.tables:
            return
        error = too_small(self.total, what, self.for_tables(spare * size))
        if at_most is not None:
            most = show_size(self.for_tables(spare * at_most))
            raise ResourceError(f"{error} That is for few sires, as in dairy cattle; {most} does for any pedigree.")
        raise error


def too_small(total: int, what: str, enough: int) -> ResourceError:
    return ResourceError(
        f"a memory budget of {show_size(total)} is too small for {what}. "
        f"Pass {option('memory', show_size(max(enough, SMALLEST)))} or more."
    )
