"""What a newcomer waits for: whole processes on small pedigrees, with no kernel compiled."""

import compileall
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ainvstore

from .common import AINVSTORE, FOLDER, HERE, check_mean, has_r_package, require, row, table, title, workload

SIZE = 2000
ROUNDS = 5
IMPORTS = [sys.executable, "-c", "import numpy, scipy.sparse, h5py, dask.array"]
#: R's own start and the loading of Matrix come before the call, and are not counted.
R_CALL = """
suppressMessages({library(Matrix); library(ainvstore)})
frame <- read.csv(commandArgs(TRUE))
cat(system.time(getAInv(frame))[["elapsed"]])
"""


def closed_line(name, window):
    """Write a pedigree in which both parents are among the last `window` animals; the odd ones are male."""
    choose = random.Random(0).choice
    lines = ["id,sire,dam", "1,0,0", "2,0,0"]
    for animal in range(3, SIZE + 1):
        earlier = range(max(animal - window, 1), animal)
        sire, dam = (choose([k for k in earlier if k % 2 == sex]) for sex in (1, 0))
        lines.append(f"{animal},{sire},{dam}")
    path = FOLDER / f"{name}_2k.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


def uncached(command):
    """Return the seconds and the output of a command whose cache of kernels is empty, and must stay so."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "AINVSTORE_KERNELS": "auto", "R_LIBS": str(FOLDER / "r")}
        start = time.perf_counter()
        done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
        seconds = time.perf_counter() - start
    require("compiling" not in done.stderr, f"{command} waited for the compiler")
    return seconds, done.stdout


def first_call():
    """The first build and the first R call with nothing compiled, against importing the libraries."""
    pedigrees = {title(shape, SIZE, True): workload(shape, SIZE, True) for shape in ("dairy", "nucleus", "wild")}
    pedigrees["deep line 2k"] = closed_line("deep", 12)
    pedigrees["overlapping 2k"] = closed_line("overlapping", 500)
    pedigrees["example herd"] = HERE.parents[1] / "examples" / "herd.csv"
    compileall.compile_dir(Path(ainvstore.__file__).parent, quiet=1)  # as pip does when it installs
    has_r = has_r_package("Matrix")
    if has_r:
        subprocess.run([*AINVSTORE, "install-r", "--library", FOLDER / "r"], check=True, stderr=subprocess.DEVNULL)
    store = FOLDER / "first.h5"

    table("Pedigree", "Imports, s", "build, s", "Ratio", "First R call, s", "Ratio")
    for name, path in pedigrees.items():
        imports, builds, calls = [], [], []
        for _ in range(ROUNDS):  # in turns, so that a busy machine slows them alike
            imports.append(uncached(IMPORTS)[0])
            builds.append(uncached([*AINVSTORE, "build", path, "-o", store, "--force"])[0])
            if has_r:
                calls.append(float(uncached(["Rscript", "-e", R_CALL.strip().replace("\n", "; "), path])[1]))
        check_mean(ainvstore.open(store).inbreeding.mean(), ainvstore.inbreeding(path, method="meuwissen-luo").mean())
        base, build = statistics.median(imports), statistics.median(builds)
        in_r = (statistics.median(calls), f"{statistics.median(calls) / base:.2f}") if has_r else ("no R", "")
        row(name, base, build, f"{build / base:.2f}", *in_r)
    store.unlink()
