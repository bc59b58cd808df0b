"""Whatever can stand for a pedigree, as a Pedigree or a Store."""

from contextlib import AbstractContextManager
from typing import TypeAlias

from ainvstore.api.pedigree import read_pedigree
from ainvstore.api.store import Store
from ainvstore.api.view import Animals, View
from ainvstore.options import Method, TableSource
from ainvstore.paths import is_hdf5

PedigreeSource: TypeAlias = Animals | TableSource


def animals(source: PedigreeSource) -> Animals:
    if isinstance(source, Animals):
        return source
    return Store(source) if is_hdf5(source) else read_pedigree(source)


def view_of(
    source: PedigreeSource, method: Method = "auto", threads: int | None = None
) -> AbstractContextManager[View]:
    return animals(source)._view(method, threads)
