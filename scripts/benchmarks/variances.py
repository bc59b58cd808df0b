"""REML."""

import json
import subprocess

import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy.io import mmwrite

import ainvstore

from .common import AINVSTORE, FOLDER, HERE, build, has_r_package, metered, ratio, require, row, table, title, workload
from .evaluation import ANIMAL, RESIDUAL, simulate

TRUTH = {"animal": ANIMAL, "residual": RESIDUAL}
_PATIENCE = 280  # seconds, after which gremlin is stopped


def _gremlin(store):
    """Return its seconds and its two variances, or None if it was stopped. It is given A⁻¹, and its reading is free."""
    mmwrite(FOLDER / "ainv.mtx", store.ainv(), symmetry="symmetric")
    job = ["Rscript", HERE / "gremlin.R", FOLDER / "ainv.mtx", FOLDER / "records.csv"]
    with subprocess.Popen(job, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()  # it is ready
        try:
            process.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            process.kill()
            return None
        require(process.returncode == 0, "gremlin failed")
        return [float(word) for word in process.stdout.readlines()[-1].split()]


def _beside_gremlin(store, seconds, variances):
    if not has_r_package("gremlin"):
        return "not installed", ""
    found = _gremlin(store)
    if found is None:
        return f"stopped at {_PATIENCE}", f"over {ratio(_PATIENCE, seconds)}"
    theirs, *estimates = found
    require(np.allclose(estimates, list(variances.values()), rtol=1e-3), f"gremlin has {estimates}, and we {variances}")
    return theirs, ratio(theirs, seconds)


def reml():
    """REML of herd + animal with records on the younger half, from file to file, against gremlin."""
    table("Pedigree", "Rounds", "Seconds", "Private, MB", "gremlin, s", "Ratio")
    for size in (10_000, 100_000):
        store = ainvstore.open(build(workload("dairy", size))[0])
        records, _ = simulate(store)
        csv.write_csv(pa.table(records), FOLDER / "records.csv")
        job = ["reml", store.path, FOLDER / "records.csv", "--animal", "id", "--trait", "y", "--factors", "herd"]
        fit = json.loads(subprocess.run([*AINVSTORE, *job, "--json"], check=True, capture_output=True).stdout)
        for name, true in TRUTH.items():
            require(abs(fit["variances"][name] - true) < 4 * fit["standard_errors"][name], f"the variance of {name}")
        seconds, private, *_ = metered(*job, "-o", FOLDER / "ebv.csv")
        ours = len(fit["rounds"]) - 1, seconds, f"{private:.0f}"
        row(title("dairy", size), *ours, *_beside_gremlin(store, seconds, fit["variances"]))
