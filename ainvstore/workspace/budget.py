"""The memory budget, and the sizes of chunks that follow from it."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from ainvstore.errors import ResourceError, UsageError
from ainvstore.spelling import option

BASELINE = 224_000_000  # the interpreter and its libraries, with room for the compiler on a first run
LARGEST_CHUNK = 1 << 18  # rows; larger chunks leave the processor's cache and gain nothing
SMALLEST_CHUNK = 1 << 12
ROW_BYTES = 400  # the most that a task holds for each row of its chunk
SMALLEST = 256_000_000
# Inbreeding holds these for each sire and ancestor of a sire: for its plan, and for each thread's sweeps.
CORE_BYTES, SWEEP_BYTES = 72, 100
MOST_ANIMAL_BYTES = CORE_BYTES + SWEEP_BYTES + 1  # where every animal is one of those

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def parse_size(size: str | float) -> int:
    """Return the bytes in a size such as '512MB', '2 GiB' or 1e9."""
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d{1,2})?)\s*([kmgt]i?)?b?\s*", str(size).lower())
    if not match:
        raise UsageError(f"the memory budget {size!r} is not a size such as 512MB or 2GB")
    return int(float(match[1]) * _UNITS[match[2] or ""])


def show_size(size: float) -> str:
    """Round a size up to a form that `parse_size` reads."""
    return f"{math.ceil(size / 1e6)}MB" if size < 1e10 else f"{math.ceil(size / 1e9)}GB"


def _cgroup_limits(root: Path, membership: Path) -> list[int]:
    """Return the memory limits of this process's control groups and of those above them."""
    try:
        groups = [line.split(":", 2) for line in membership.read_text().splitlines()]
    except OSError:
        return []
    limits = []
    for _, controllers, name in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        top, file = (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            try:
                limits.append(int((top / folder / file).read_text()))
            except (OSError, ValueError):  # absent, or "max"
                continue
    return limits


def memory_limit(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """Return the least of the machine's, the container's and the SLURM job's memory."""
    import psutil

    limits = [int(psutil.virtual_memory().total), *_cgroup_limits(root, membership)]
    per_node, per_cpu, cpus = (
        os.environ.get(f"SLURM_{k}", "") for k in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if per_node.isdigit():
        limits.append(int(per_node) << 20)
    elif per_cpu.isdigit():
        limits.append(int(per_cpu) * (int(cpus) if cpus.isdigit() else 1) << 20)
    return min(limit for limit in limits if limit > 0)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        rows = (total - BASELINE) // 3 // ROW_BYTES
        threads = max(1, min(threads or core_count(), rows // SMALLEST_CHUNK // 2))
        return cls(total, threads, min(LARGEST_CHUNK, 1 << (rows // (threads + 1)).bit_length() - 1))

    @property
    def tables(self) -> int:
        return (self.total - BASELINE) * 2 // 3

    def in_flight(self, wanted: int) -> int:
        """Return how many chunks' results may wait for the writer."""
        return max(2, min(wanted, (self.total - BASELINE) // 3 // (self.chunk * ROW_BYTES)))

    @staticmethod
    def for_tables(size: float) -> int:
        """Return the least budget whose `tables` hold `size` bytes."""
        return BASELINE + math.ceil(1.5 * size) + 2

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
