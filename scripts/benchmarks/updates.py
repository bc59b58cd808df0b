"""Updates, against a rebuild and against a copy of the store."""

import os
import shutil
import statistics
from itertools import islice

import numpy as np

import ainvstore

from .common import FOLDER, M, build, check_store, command, require, row, table, timed, title, workload

_ROUNDS = 5
_STORE, _BASE, _COPY = (FOLDER / f"{name}.h5" for name in ("store", "base", "copy"))


def _split(raw):
    """Write dairy 10M without its youngest 1%, and that 1%."""
    old, new = FOLDER / "old.csv", FOLDER / "new.csv"
    with workload("dairy", 10 * M, raw).open() as lines, old.open("w") as first, new.open("w") as second:
        for out in (first, second):
            out.write("id,sire,dam\n")
        for k, line in enumerate(islice(lines, 1, None)):
            (second if (k * 2654435761 % (10 * M) if raw else k) >= 9_900_000 else first).write(line)
    return old, new


def _flushed_copy(target):
    """Copy the old store's bytes and wait for the disk: the least that an atomic update costs without cloning."""
    shutil.copyfile(_BASE, target)
    with target.open("r+b") as file:
        os.fsync(file.fileno())


def _once(function, *arguments, **options):
    os.sync()
    seconds, _ = timed(lambda: function(*arguments, **options), 1)
    return seconds


def _results():
    cells = check_store(_STORE, "dairy", 10 * M)["effects"]["additive"]["nonzeros"]
    return np.sort(ainvstore.open(_STORE).inbreeding), cells


def _round(updating, rebuilding):
    """Return the seconds of an update, a rebuild and a copy. They take turns, so that noise falls on all alike."""
    copied = _once(_flushed_copy, _COPY)
    _COPY.replace(_STORE)
    updated = updating()
    f, cells = _results()
    rebuilt = rebuilding()
    rebuilt_f, rebuilt_cells = _results()
    require(abs(f - rebuilt_f).max() < 1e-12 and cells == rebuilt_cells, "the update differs from the rebuild")
    return updated, rebuilt, copied


def _compare(raw):
    (old, new), whole = _split(raw), workload("dairy", 10 * M, raw)
    store, _ = build(old)
    store.replace(_BASE)
    ways = {
        "command": (lambda: command("update", _STORE, new), lambda: command("build", whole, "-o", _STORE, "--force")),
        "in Python": (
            lambda: _once(ainvstore.update, _STORE, new),
            lambda: _once(ainvstore.build, whole, _STORE, force=True),
        ),
    }
    for way, jobs in ways.items():
        rounds = [_round(*jobs) for _ in range(_ROUNDS)]
        updated, rebuilt, copied = map(statistics.median, zip(*rounds, strict=True))
        row(title("dairy", 10 * M, raw), way, updated, rebuilt, copied, updated / rebuilt, updated / copied)
    for path in (old, new, _BASE, _STORE):
        path.unlink()


def update():
    """Adding 1% to dairy 10M, against building it again over the old store, and against a flushed copy of that."""
    table("Adding 1% to", "Measured", "Update, s", "Rebuild, s", "Copy, s", "Share of a rebuild", "Copies")
    for raw in (False, True):
        _compare(raw)
