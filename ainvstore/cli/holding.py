"""Holding a command's output back until the command has ended without an error."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ainvstore.outputs.guard import CSV, Output, guard, inputs
from ainvstore.outputs.writing import output
from ainvstore.store.reader import files_behind


@contextmanager
def held_back(path: str, store: str, other_input: str | None) -> Iterator[str]:
    """Yield a temporary name for a CSV file that is made from `store`, and copy it to `path` if all goes well."""
    guard([Output(path, CSV)], [*files_behind(store), *inputs(other_input)])
    with tempfile.TemporaryDirectory(prefix="ainvstore-") as folder:
        draft = Path(folder, "draft.csv")
        yield str(draft)
        with draft.open("rb") as written, output(path) as out:
            shutil.copyfileobj(written, out)
