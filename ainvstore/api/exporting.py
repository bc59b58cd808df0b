"""Writing files from a store."""

from typing import Any

from ainvstore.catalogue import ADDITIVE
from ainvstore.paths import PathName


def export(
    store: PathName,
    path: PathName,
    format: str,
    *,
    effect: str = ADDITIVE,
    numbering: Any = None,
    spreadsheet_safe: bool = False,
    memory: str | float | None = None,
    scratch: PathName | None = None,
) -> None:
    """Stream one of the formats of docs/exports.md to `path`, or to standard output if that is "-"."""
    from ainvstore.exports.formats import export_store

    export_store(store, path, format, effect, numbering, spreadsheet_safe, memory, scratch)


def report(
    store: PathName, path: PathName, *, memory: str | float | None = None, scratch: PathName | None = None
) -> None:
    """Write one self-contained HTML page that describes a store."""
    from ainvstore.reporting.page import write_report

    write_report(store, path, memory, scratch)
