"""Time against peers."""

import importlib.util
import os
import subprocess
import sys

import ainvstore

from . import indirect
from .common import (
    AINVSTORE,
    ANSWERS,
    FOLDER,
    HERE,
    M,
    build,
    check_mean,
    check_store,
    has_r_package,
    r_job,
    ratio,
    require,
    row,
    table,
    timed,
    title,
    workload,
)


def _sgkit(path):
    done = subprocess.run(
        [os.environ.get("SGKIT_PYTHON", sys.executable), HERE / "sgkit_job.py", path],
        check=True,
        stdout=subprocess.PIPE,
    )
    return [float(word) for word in done.stdout.split()]


def inbreeding():
    """F in memory against pedigreeTools, visPedigree, nadiv and sgkit."""
    large = [("dairy", M), ("nucleus", M), ("wild", 100_000), ("studbook", 100_000)]
    peers = {
        "pedigreeTools::inbreeding": (
            has_r_package("pedigreeTools"),
            large,
            lambda path: r_job("pedigreeTools-inbreeding", path),
        ),
        "visPedigree::inbreed": (has_r_package("visPedigree"), large, lambda path: r_job("visPedigree", path)),
        "nadiv::makeAinv(det = FALSE)": (
            has_r_package("nadiv"),
            [("dairy", 100_000), ("wild", 5_000)],
            lambda path: r_job("nadiv", path),
        ),
        "sgkit.pedigree_inbreeding": (
            "SGKIT_PYTHON" in os.environ or importlib.util.find_spec("sgkit"),
            [("dairy", 100_000), ("wild", 5_000)],
            _sgkit,
        ),
    }
    table("Pedigree", "ainvstore, s", "Peer", "Peer, s", "Ratio")
    for name, (installed, sizes, peer) in peers.items():
        for shape, size in sizes if installed or name.startswith("pedigreeTools") else sizes[:1]:
            ped = ainvstore.read_pedigree(path := workload(shape, size))
            ours, f = timed(lambda ped=ped: ainvstore.inbreeding(ped), 9)
            theirs, mean = peer(path) if installed else (None, f.mean())
            for expected in (mean, *ANSWERS.get((shape, size), ())[:1]):
                check_mean(f.mean(), expected)
            row(
                title(shape, size), ours, name, *((theirs, ratio(theirs, ours)) if installed else ("not installed", ""))
            )


def standard():
    """F of dairy 10M against the one-sire-at-a-time method, and on one thread and two."""
    ped = ainvstore.read_pedigree(workload("dairy", 10 * M))
    sire, dam = ped.sire.copy(), ped.dam.copy()
    indirect.inbreeding(sire[:M], dam[:M])
    plain, expected = timed(lambda: indirect.inbreeding(sire, dam), 1)
    check_mean(expected.mean(), ANSWERS["dairy", 10 * M][0])
    (one, first), (two, second) = (timed(lambda n=n: ainvstore.inbreeding(ped, threads=n), 5) for n in (1, 2))
    require(abs(second - expected).max() < 1e-12 and (first == second).all(), "the methods or thread counts disagree")
    table("dairy 10M", "Seconds", "Two threads are")
    row("one sire at a time", plain, ratio(plain, two))
    row("ainvstore, one thread", one, ratio(one, two))
    row("ainvstore, two threads", two, "")


def whole_build():
    """The whole command against an R script, and the stages of dairy 10M."""
    store, ours = build(path := workload("dairy", M), repeats=5)
    check_store(store, "dairy", M)
    theirs = timed(lambda: r_job("pedigreeTools-inverse", path), 2)[0] if has_r_package("pedigreeTools") else None
    table("File to inverse, start-up included", "ainvstore build, s", "R with pedigreeTools, s", "Ratio")
    row("dairy 1M", ours, *((theirs, ratio(theirs, ours)) if theirs else ("not installed", "")))
    store, total = build(workload("dairy", 10 * M), repeats=3)
    stages = check_store(store, "dairy", 10 * M)["provenance"]["seconds"]
    table("Seconds", *stages, "whole command", "(reading + assembly)/inbreeding")
    row("dairy 10M", *stages.values(), total, (stages["reading"] + stages["assembly"]) / stages["inbreeding"])


def from_r():
    """From a data frame to getAInv() in R, on both routes."""
    if not has_r_package("Matrix"):
        return print("R with Matrix is not installed")
    path = workload("dairy", M)
    trace = ainvstore.get_ainv(path).diagonal().sum()
    theirs, their_trace = r_job("pedigreeTools-inverse", path) if has_r_package("pedigreeTools") else (None, trace)
    subprocess.run([*AINVSTORE, "install-r", "--library", FOLDER / "r"], check=True, stderr=subprocess.DEVNULL)
    table(
        "dairy 1M", "First large call, s", "Again, s", "pedigreeTools, s", "Ratio, first", "Six animals, slowest of 20"
    )
    for route, launcher in (("Rscript", ["Rscript"]), ("ainvstore r", [*AINVSTORE, "r"])):
        if route != "Rscript" and not importlib.util.find_spec("rpy2"):
            row(route, "rpy2 is not installed", "", "", "", "")
            continue
        first, again, six, found = r_job("ainvstore", path, launcher, R_LIBS=str(FOLDER / "r"))
        require(max(abs(found / trace - 1), abs(their_trace / trace - 1)) < 1e-12, "the traces differ")
        row(
            route,
            first,
            again,
            *((theirs, ratio(theirs, first)) if theirs else ("not installed", "")),
            f"{1000 * six:.0f} ms",
        )
