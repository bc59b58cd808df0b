"""What a store's provenance tells of its past: its source files, how they were read, and its updates."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ainvstore.outputs.guard import Protected
from ainvstore.paths import file_digest, is_hdf5
from ainvstore.pedigree.origin import FORM_OPTIONS, Columns, Origin
from ainvstore.spelling import command

Provenance = dict[str, Any]
_BUILD = {"version": str, "options": dict, "source": str, "sha256": str, "notes": list, "created": str, "seconds": dict}
_UPDATE = {"source": str, "sha256": str, "added": int, "corrected": int}


def is_whole(provenance: Provenance) -> bool:
    """Say whether every part that a command uses is there, and has its type."""

    def has(step: Provenance, kinds: Mapping[str, type]) -> bool:
        return all(isinstance(step.get(key), kind) for key, kind in kinds.items())

    return (
        has(provenance, _BUILD)
        and all(isinstance(note, list) and list(map(type, note)) == [str, str] for note in provenance["notes"])
        and all(has(update, _UPDATE) for update in provenance.get("updates", ()))
    )


def _describe_file(file: Protected, folder: Path) -> dict[str, Any]:
    """The path is relative to the store, so that it holds when both move together."""
    try:
        path = Path(os.path.relpath(file.path, folder))
    except ValueError:  # on another drive
        path = file.path
    if file.sha256 is None:
        return {"path": path.as_posix(), "sha256": file_digest(file.path), "bytes": file.path.stat().st_size}
    return {"path": path.as_posix(), "sha256": file.sha256, "bytes": file.size}


def describe_files(files: tuple[Protected, ...], store: Path) -> list[dict[str, Any]]:
    """Return the source files as JSON values. Other stores need no entry, since no output replaces an HDF5 file."""
    lasting = [file for file in files if file.sha256 is not None or (file.path.is_file() and not is_hdf5(file.path))]
    return [_describe_file(file, store.resolve().parent) for file in dict.fromkeys(lasting)]


def describe_origin(origin: Origin, store: Path) -> Provenance:
    columns = None if origin.columns is None else asdict(origin.columns)
    return {"files": describe_files(origin.files, store), "reading": {"options": origin.options, "columns": columns}}


def _files_of(step: Provenance, store: Path) -> list[Protected]:
    """Return the files of a build or an update. Release 1.0.0 kept only a name, so that is sought beside the store."""
    folder, role = store.resolve().parent, f"a source of {store.name}"
    if "files" in step:
        return [Protected(folder / file["path"], role, file["sha256"], file["bytes"]) for file in step["files"]]
    sides = [value for value in step.get("options", {}).values() if isinstance(value, dict)]
    named = [(step["source"], step["sha256"]), *((side["file"], side["sha256"]) for side in sides)]
    return [Protected(folder / name, role, digest) for name, digest in named]


def read_origin(provenance: Provenance, store: Path) -> Origin:
    files = tuple(file for step in (provenance, *provenance.get("updates", ())) for file in _files_of(step, store))
    if "reading" not in provenance:
        return Origin(files, {name: value for name, value in provenance["options"].items() if name in FORM_OPTIONS})
    options, columns = provenance["reading"]["options"], provenance["reading"]["columns"]
    return Origin(files, options, None if columns is None else Columns(**columns))


def may_hold_stale_inbreeding(provenance: Provenance) -> bool:
    """Say whether release 1.0.0 has corrected parents since all F was last computed.

    It kept the old F of an animal whose parent became unknown. Its updates are those that name no version, and any
    later release computes all F again when it finds them.
    """
    stale = False
    for update in provenance.get("updates", ()):
        stale = "version" not in update and (stale or update["corrected"] > 0)
    return stale


def upgrade_step(store: Path) -> str:
    return (
        "Release 1.0.0 kept an animal's old inbreeding when an update made its parent unknown. "
        f"The next update mends that, and {command('update', store, store)} is one that changes nothing else."
    )
