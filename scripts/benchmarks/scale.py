"""Memory and growth."""

from .common import FOLDER, M, check_store, metered, row, table, title, workload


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
