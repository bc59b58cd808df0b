"""What a variant of A can do. It overrides the steps that it needs, and the others leave everything as it is."""

from collections.abc import Mapping
from typing import Any, Protocol

from ainvstore.coancestry.lineage import Lineage
from ainvstore.entries import VariantEntry
from ainvstore.pedigree.coded import Coded
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows
from ainvstore.workspace.vectors import Vector


class Amendment(Protocol):
    """A change to B, which otherwise has ½ for each known parent. It is pickled for a cluster's workers.

    Nothing checks its rows, which must keep their types, with columns that ascend and lie below the diagonal.
    """

    #: It leaves no row with more than two entries.
    narrow: bool

    def amend(self, low: int, high: int, rows: Rows) -> Rows:
        """Return rows `low` to `high` − 1 of B, given what they were."""


class Variant:
    """The steps come in the order in which they are taken.

    Before the first, the columns that the variant's options name are in `coded.columns`, and the values of its
    simple options in `coded.structure.settings`. Both stay with the pedigree, as do its tables.
    """

    def __init__(self, entry: VariantEntry) -> None:
        self.entry = entry

    def is_in(self, coded: Coded) -> bool:
        """Say whether a pedigree has this variant. The steps after `declare` are taken only if it has."""
        structure = coded.structure
        return (
            any(column.name in coded.columns for column in self.entry.columns)
            or any(table.name in structure.tables for table in self.entry.tables)
            or any(option.name in structure.settings for option in self.entry.options)
        )

    def declare(self, coded: Coded, options: Mapping[str, Any], space: Workspace) -> Coded:
        """Apply the variant's options, of which some were given, to the whole file in its own order."""
        return coded

    def reopen(self, coded: Coded, space: Workspace) -> Coded:
        """Take back what `complete` did, for a finished pedigree that is to be pruned."""
        return coded

    def complete(self, coded: Coded, space: Workspace) -> Coded:
        """Act on the unknown parents. Pruning and the breaking of loops are over, so there will be no more."""
        return coded

    def lineage(self, coded: Coded, lineage: Lineage, space: Workspace) -> Lineage:
        """Change what the methods for inbreeding are given. Parents come first by now."""
        return lineage

    def solve(self, coded: Coded, lineage: Lineage, space: Workspace, method: str) -> tuple[Vector, Vector] | None:
        """Return F and d of every row, or None to leave them to the usual methods."""
        return None

    def mendelian_variances(self, coded: Coded, variances: Vector, space: Workspace) -> Vector:
        """Correct d where the recursion does not give it. F is known by now, so `lineage` or `solve` must agree."""
        return variances

    def amendment(self, coded: Coded) -> Amendment | None:
        """Return a change to B. F does not come from B, so `lineage` or `solve` must make the matching change."""
        return None
