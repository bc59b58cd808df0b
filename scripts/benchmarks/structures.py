"""The variants and effects."""

import subprocess
import time

import numpy as np

from .common import AINVSTORE, FOLDER, M, build, check_store, info, metered, row, table, title, workload


def _with_columns():
    """Write dairy 1M with birth years and marker origins."""
    cells = np.loadtxt(workload("dairy", M), np.int64, delimiter=",", skiprows=1)
    more = np.c_[1970 + np.arange(M) // 20_000, np.random.default_rng(0).integers(0, 3, (M, 2))]
    np.savetxt(path := FOLDER / "columns.csv", np.c_[cells, more], "%d", ",", header="id,sire,dam,x,s,m", comments="")
    return path


def effects():
    """Groups and gametes beside the plain build; dominance and additive-by-additive up to what 1GB holds."""
    path, budget = _with_columns(), ("--memory", "1GB")
    table("dairy 1M, 1GB", "Seconds", "Times the plain build")
    plain = None
    for name, options in {
        "plain": [],
        "groups": ["--birth", "x", "--group-years", "1"],
        "gametic": ["--effect", "gametic"],
        "marked-qtl": ["--effect", "marked-qtl", "--marker-origin", "s,m", "--recombination", "0.1"],
    }.items():
        store, seconds = build(
            path if name in ("groups", "marked-qtl") else workload("dairy", M), *budget, *options, repeats=3
        )
        check_store(store, "dairy", M)
        row(name, seconds, seconds / (plain := plain or seconds))
    table("Effect, 1GB", "Pedigree", "Levels", "Cells in one triangle", "Seconds", "Private, MB")
    for effect in ("dominance", "additive-by-additive"):
        for size in (10_000, 100_000, 120_000, 140_000, 160_000, 200_000, M):
            arguments = ["build", workload("dairy", size), "-o", store, "--force", "-q", *budget, "--effect", effect]
            start, trial = (
                time.perf_counter(),
                subprocess.run([*AINVSTORE, *arguments], stderr=subprocess.PIPE, text=True),
            )
            if trial.returncode:
                row(
                    effect,
                    title("dairy", size),
                    f"refused: {trial.stderr.splitlines()[-1].partition(' needs ')[2].partition(';')[0]}",
                    "",
                    time.perf_counter() - start,
                    "",
                )
                continue
            seconds, private, *_ = metered(*arguments)
            made = info(store)["effects"][effect]
            row(effect, title("dairy", size), f"{made['levels']:,}", f"{made['nonzeros']:,}", seconds, f"{private:.0f}")
