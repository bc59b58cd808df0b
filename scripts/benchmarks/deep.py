"""Deep and very large pedigrees, against release 1.0.0 from this repository's history."""

import io
import subprocess
import sys
import tarfile

from .common import FOLDER, HERE, M, check_store, metered, ratio, row, table, title, workload

RELEASE = "98c4b21"  # the commit of 1.0.0


def _release():
    """Return how `metered` runs release 1.0.0, or None where git does not have it."""
    folder = FOLDER / "release-1.0.0"
    if not folder.is_dir():
        done = subprocess.run(["git", "archive", RELEASE, "ainvstore"], cwd=HERE.parents[1], capture_output=True)
        if done.returncode:
            return None
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
    return {"program": [sys.executable, "-P", "-m", "ainvstore"], "PYTHONPATH": str(folder)}


def _build(shape, size, raw, budget, **program):
    """Return the seconds for F and for the whole build, and the private MB."""
    store = FOLDER / "store.h5"
    store.unlink(missing_ok=True)
    seconds, private, *_ = metered("build", workload(shape, size, raw), "-o", store, "--memory", budget, **program)
    for_inbreeding = check_store(store, shape, size)["provenance"]["seconds"]["inbreeding"]
    store.unlink()
    return for_inbreeding, seconds, private


def _compare(runs):
    release = _release()
    for program in ({}, release or {}):  # so that neither compiles while it is timed
        _build("dairy", M, True, "1GB", **program)
        _build("nucleus", M, False, "1GB", **program)
    table("Pedigree", "Budget", "F, s", "Whole build, s", "Private, MB", "1.0.0's budget", "1.0.0's F, s", "Ratio")
    for shape, size, raw, budget, their_budget in runs:
        ours, whole, private = _build(shape, size, raw, budget)
        beside = "git does not have it", ""
        if release is not None:
            theirs, *_ = _build(shape, size, raw, their_budget, **release)
            beside = theirs, ratio(theirs, ours)
        row(title(shape, size, raw), budget, ours, whole, f"{private:,.0f}", their_budget, *beside)


def deep():
    """F of closed and deep populations, against release 1.0.0."""
    _compare(
        [
            ("nucleus", 10 * M, False, "8GB", "8GB"),
            ("wild", 300_000, False, "2GB", "2GB"),
            ("studbook", 3 * M, False, "2GB", "2GB"),
        ]
    )


def hundred_million():
    """dairy 100M within 1GB, against release 1.0.0 within 2GB. It needs 25 GB of disk."""
    _compare([("dairy", 100 * M, True, "1GB", "2GB")])
