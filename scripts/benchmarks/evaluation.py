"""Breeding values."""

import re
import subprocess

import make_pedigree
import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy import sparse
from scipy.sparse.linalg import cg, spsolve_triangular

import ainvstore

from .common import AINVSTORE, FOLDER, M, build, metered, ratio, require, row, table, timed, title, workload

ANIMAL, RESIDUAL, TOLERANCE = 1.0, 3.0, 1e-10


def simulate(store):
    """Return records on the younger half, in random herds of 100, and the true values, which follow the pedigree."""
    rng, size = np.random.default_rng(0), len(store)
    step = sparse.csr_array(ainvstore.get_matrix(store, "Tinv"))
    true = spsolve_triangular(
        step, rng.normal(size=size) * np.sqrt(ANIMAL * store.mendelian_variance), unit_diagonal=True
    )
    rows = np.arange(size // 2, size)
    herd = rng.permutation(len(rows)) // 100
    y = rng.normal(size=size // 200)[herd] + true[rows] + rng.normal(0, np.sqrt(RESIDUAL), len(rows))
    return {"id": rows + 1, "herd": herd, "y": y.round(4)}, true


def _formed(store, records):
    ones, count = np.ones(len(records["y"])), np.arange(len(records["y"]))
    x = sparse.csr_array((ones, (count, records["herd"])))
    design = sparse.hstack(
        [x, sparse.csr_array((ones, (count, records["id"] - 1)), (len(ones), len(store)))], format="csr"
    )
    matrix = (
        design.T @ design + sparse.block_diag([sparse.csr_array((x.shape[1],) * 2), store.ainv() * (RESIDUAL / ANIMAL)])
    ).tocsr()
    steps = []
    solution, failed = cg(
        matrix,
        design.T @ records["y"],
        rtol=TOLERANCE,
        M=sparse.diags_array(1 / matrix.diagonal()),
        callback=lambda _: steps.append(1),
    )
    require(not failed, "scipy's cg did not converge")
    return solution[x.shape[1] :], len(steps)


def blup():
    """One trait on dairy 1M against scipy's cg, and on dairy 10M in memory and from disk."""
    store = ainvstore.open(build(workload("dairy", M))[0])
    records, model = (
        simulate(store)[0],
        {"animal": "id", "traits": "y", "factors": "herd", "var_animal": ANIMAL, "var_residual": RESIDUAL},
    )
    ours, result = timed(lambda: ainvstore.blup(store, records, tolerance=TOLERANCE, **model), 2)
    theirs, (expected, steps) = timed(lambda: _formed(store, records), 2)
    require(abs(result.breeding_values[:, 0] - expected).max() < 1e-5 * abs(expected).max(), "the solutions differ")
    table("dairy 1M, from the store and records in memory", "Seconds", "Iterations", "Ratio")
    row("ainvstore.blup", ours, result.iterations, "")
    row("scipy cg, diagonal preconditioner, forming included", theirs, steps, ratio(theirs, ours))

    store = ainvstore.open(build(workload("dairy", 10 * M))[0])
    records, true = simulate(store)
    csv.write_csv(pa.table(records), FOLDER / "records.csv")
    model = ["--animal", "id", "--trait", "y", "--factors", "herd", "--var-animal", ANIMAL, "--var-residual", RESIDUAL]
    job = ["blup", store.path, FOLDER / "records.csv", *model, "--scratch", FOLDER]
    table("dairy 10M, file to file", "Seconds", "Against 2GB", "Private, MB", "Resident, MB", "Disk, MB")
    in_memory = None
    for memory, *threads in (["2GB"], ["512MB"], ["2GB", "--threads", "1"], ["512MB", "--threads", "1"]):
        (FOLDER / "ebv.csv").unlink(missing_ok=True)
        seconds, *megabytes = metered(*job, "--memory", memory, *threads, "-o", FOLDER / "ebv.csv")
        predicted = csv.read_csv(FOLDER / "ebv.csv")["y"].to_numpy()
        in_memory = in_memory or (seconds, predicted)
        require(np.array_equal(predicted, in_memory[1]), "the solutions depend on the budget or the threads")
        row(" ".join(["--memory", memory, *threads]), seconds, ratio(seconds, in_memory[0]), *map(round, megabytes))
    slope = np.cov(true, predicted)[0, 1] / predicted.var()
    require(abs(slope - 1) < 0.02, f"true values regress on the predictions with slope {slope}")


def _grouped(size, groups, herds):
    """Write dairy with its unknown parents in random groups, and a record for each animal in a random herd."""
    rng, ids = np.random.default_rng(0), np.arange(1, size + 1)
    parents = [
        np.where(known > 0, known.astype(str), np.char.add("G", rng.integers(groups, size=size).astype(str)))
        for known in make_pedigree.parents("dairy", size, ids)
    ]
    csv.write_csv(pa.table([ids, *parents], ["id", "sire", "dam"]), FOLDER / "grouped.csv")
    records = {"id": ids, "herd": rng.integers(herds, size=size), "y": rng.normal(size=size).round(4)}
    csv.write_csv(pa.table(records), FOLDER / "records.csv")
    return build(FOLDER / "grouped.csv", "--groups", "G*")[0]


def groups():
    """blup with 2,000 groups and 20,000 herds, in the budget that it suggests and in 400MB."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    table("Pedigree", "Budget", "Seconds", "Private, MB")
    for size in (100_000, M):
        command = ["blup", _grouped(size, 2000, 20_000), FOLDER / "records.csv", "-o", FOLDER / "ebv.csv"]
        command += ["--animal", "id", "--trait", "y", "--factors", "herd", "--var-animal", "1", "--var-residual", "3"]
        refusal = subprocess.run([*AINVSTORE, *command, "--memory", "1MB"], capture_output=True, text=True).stderr
        suggested = int(re.search(r"--memory (\d+)MB", refusal)[1])
        for budget in sorted({suggested, max(suggested, 400)}):
            seconds, private, *_ = metered(*command, "--memory", f"{budget}MB")
            row(title("dairy", size), f"{budget}MB", seconds, f"{private:,.0f}")
