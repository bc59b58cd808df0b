"""Where a pedigree came from and how it was read. It travels with the pedigree, into a store and out again."""

from dataclasses import dataclass, field
from typing import Any

from ainvstore.outputs.guard import Protected

#: The options that describe a file's form, and that an update may therefore need again.
FORM_OPTIONS = ("sheet", "encoding", "separator", "comments", "header", "columns", "birth", "missing", "not_missing")


@dataclass(frozen=True)
class Columns:
    """The columns that were read, by role: id, sire, dam, and perhaps birth."""

    width: int
    positions: dict[str, int]
    names: dict[str, str] | None  # None without a header


@dataclass(frozen=True)
class Origin:
    files: tuple[Protected, ...] = ()
    #: Those of FORM_OPTIONS that were given.
    options: dict[str, Any] = field(default_factory=dict)
    #: None where it is not known, as in a store of release 1.0.0.
    columns: Columns | None = None
