"""Memory, growth and updates."""

import os
import shutil
from itertools import islice

import numpy as np

import ainvstore

from .common import FOLDER, M, build, check_store, command, info, metered, require, row, table, timed, title, workload


def _budgets(runs):
    table("Pedigree", "Budget", "Seconds", "Of which F", "Private, MB", "Resident, MB", "Disk at most, MB", "Store, MB")
    for size, budget in runs:
        source, store = workload("dairy", size, raw=True), FOLDER / "store.h5"
        store.unlink(missing_ok=True)
        seconds, *peaks = metered("build", source, "-o", store, "--memory", budget)
        stages = check_store(store, "dairy", size)["provenance"]["seconds"]
        row(
            title("dairy", size, True),
            budget,
            seconds,
            stages["inbreeding"],
            *(f"{mb:,.0f}" for mb in (*peaks, store.stat().st_size / 1e6)),
        )


def memory():
    """Shuffled text IDs within small budgets."""
    _budgets([(M, "256MB"), (10 * M, "512MB"), (10 * M, "1GB"), (10 * M, "2GB")])
    seconds, private, *_ = metered("report", FOLDER / "store.h5", "-o", FOLDER / "report.html", "--memory", "512MB")
    print(f"\nThe report of dairy 10M takes {seconds:.1f} s and {private:.0f} MB of private memory.")
    seconds, private, *_ = metered("info", FOLDER / "store.h5", "--verify", "--memory", "512MB")
    print(f"Verifying it takes {seconds:.1f} s and {private:.0f} MB.")


def _split(raw):
    """Write dairy 10M without its youngest 1%, and that 1%."""
    old, new = FOLDER / "old.csv", FOLDER / "new.csv"
    with workload("dairy", 10 * M, raw).open() as lines, old.open("w") as first, new.open("w") as second:
        for out in (first, second):
            out.write("id,sire,dam\n")
        for k, line in enumerate(islice(lines, 1, None)):
            (second if (k * 2654435761 % (10 * M) if raw else k) >= 9_900_000 else first).write(line)
    return old, new


def update():
    """Adding 1% to dairy 10M, against building it again over the old store."""
    table("Adding 1% to", "Measured", "Update, s", "Rebuild, s", "Share")
    for raw in (False, True):
        (old, new), whole = _split(raw), workload("dairy", 10 * M, raw)
        base, store = build(old)[0].replace(FOLDER / "base.h5"), FOLDER / "store.h5"

        def on_a_copy(action, base=base, store=store):
            shutil.copyfile(base, store)
            os.sync()
            return action()

        ways = {
            "command": (
                lambda n=new, s=store: command("update", s, n),
                lambda w=whole, s=store: command("build", w, "-o", s, "--force"),
            ),
            "in Python": (
                lambda n=new, s=store: timed(lambda: ainvstore.update(s, n), 1)[0],
                lambda w=whole, s=store: timed(lambda: ainvstore.build(w, s, force=True), 1)[0],
            ),
        }
        for way, (updating, rebuilding) in ways.items():
            updated = min(on_a_copy(updating) for _ in range(3))
            check_store(store, "dairy", 10 * M)
            f, cells = np.sort(ainvstore.open(store).inbreeding), info(store)["effects"]["additive"]["nonzeros"]
            rebuilt = min(on_a_copy(rebuilding) for _ in range(2))
            same = abs(f - np.sort(ainvstore.open(store).inbreeding)).max() < 1e-12
            require(
                same and cells == info(store)["effects"]["additive"]["nonzeros"], "the update differs from the rebuild"
            )
            row(title("dairy", 10 * M, raw), way, updated, rebuilt, updated / rebuilt)
