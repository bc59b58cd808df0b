"""Workloads, their right answers, and the meters."""

import json
import os
import statistics
import subprocess
import sys
import threading
import time
from pathlib import Path

import make_pedigree
import peak_memory
import psutil

HERE = Path(__file__).parent
FOLDER = Path(os.environ.get("AINVSTORE_BENCHMARKS", HERE.parents[1] / "build" / "benchmarks"))
AINVSTORE = [sys.executable, "-m", "ainvstore"]
M = 1_000_000

#: Mean F and log|A| for seed 0.
ANSWERS = {
    ("dairy", M): (0.01841449091587026, -594122.3658179524),
    ("nucleus", M): (0.00858863936148296, -684058.8267564874),
    ("wild", 100_000): (0.001388776315229501, -66671.63364343067),
    ("dairy", 10 * M): (0.00413238391038038, -5800083.464561256),
    ("dairy", 100 * M): (0.00098239624023352, -57695674.50218533),
    ("nucleus", 10 * M): (0.0008519557784254735, -6766248.07114932),
    ("wild", 300_000): (0.0004595469228597465, -199751.69447044056),
    ("studbook", 100_000): (0.010014009807039157, -66659.0857679887),
    ("studbook", 3 * M): (0.0004913148863287833, -1973324.5832547336),
}


def title(shape, size, raw=False):
    return f"{shape} {f'{size // M}M' if size >= M else f'{size // 1000}k'}{' raw' * raw}"


def workload(shape, size, raw=False):
    path = FOLDER / f"{title(shape, size, raw).replace(' ', '_').lower()}.csv"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        subprocess.run(
            [sys.executable, make_pedigree.__file__, shape, str(size), f"{path}.new", *["--raw"] * raw], check=True
        )
        os.replace(f"{path}.new", path)
    return path


def require(right, what):
    if not right:
        sys.exit(f"wrong answer: {what}")


def check_mean(mean, expected):
    require(abs(mean - expected) < 1e-12, f"mean F is {mean}, not {expected}")


def info(store):
    return json.loads(subprocess.run([*AINVSTORE, "info", store, "--json"], check=True, capture_output=True).stdout)


def check_store(store, shape, size):
    found, (mean, log_det) = info(store), ANSWERS[shape, size]
    check_mean(found["mean_inbreeding"], mean)
    require(abs(found["log_det_a"] / log_det - 1) < 1e-12, f"log|A| is {found['log_det_a']}, not {log_det}")
    return found


def timed(function, repeats=3):
    """Return the median time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        start, result = time.perf_counter(), function()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def command(*arguments):
    """Return the seconds of one command, start-up included."""
    os.sync()
    return timed(lambda: subprocess.run([*AINVSTORE, *map(str, arguments)], check=True, stderr=subprocess.DEVNULL), 1)[
        0
    ]


def build(source, *options, repeats=1):
    """Return a new store's path, and the median seconds to build it."""
    store, times = FOLDER / "store.h5", []
    for _ in range(repeats):
        store.unlink(missing_ok=True)
        times.append(command("build", source, "-o", store, *options))
    return store, statistics.median(times)


def metered(*arguments, program=AINVSTORE, **environment):
    """Return a command's seconds, its private and resident peaks, and the most new disk in use, all in MB."""
    os.sync()
    before, used, done = psutil.disk_usage(FOLDER).used, [0], threading.Event()

    def watch():
        while not done.wait(0.2):
            used.append(psutil.disk_usage(FOLDER).used - before)

    threading.Thread(target=watch).start()
    status, *figures = peak_memory.measure(
        [*program, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    done.set()
    require(status == 0, f"{arguments} ended with status {status}")
    return *figures, max(used) / 1e6


def has_r_package(name):
    try:
        return (
            subprocess.run(["Rscript", "-e", f"quit(status = !nzchar(system.file(package = '{name}')))"]).returncode
            == 0
        )
    except OSError:
        return False


def r_job(job, path, launcher=("Rscript",), **environment):
    """Run a job of jobs.R, and return the numbers that it prints."""
    done = subprocess.run(
        [*launcher, HERE / "jobs.R", job, path], check=True, stdout=subprocess.PIPE, env=os.environ | environment
    )
    return [float(word) for word in done.stdout.split()]


def table(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def row(*cells):
    print(
        f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) and cell < 999 else str(cell) for cell in cells)} |",
        flush=True,
    )


def ratio(theirs, ours):
    return f"{theirs / ours:.3g}×" if theirs / ours < 999 else f"{theirs / ours:,.0f}×"
