"""The choice between memory and disk, which is made while the records are read."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ainvstore import notes
from ainvstore.errors import ResourceError
from ainvstore.mme.memory import Needs
from ainvstore.mme.records import Counts
from ainvstore.mme.storage import Storage
from ainvstore.spelling import option
from ainvstore.workspace.budget import show_size, too_small


@dataclass
class Room:
    """More records can only turn memory into disk, and disk into a refusal."""

    needs: Needs
    storage: Storage

    def _find_place(self, fits: Callable[[Needs, Counts], bool], counts: Counts) -> bool:
        if fits(self.needs, counts):
            return True
        on_disk = replace(self.needs, on_disk=True)
        if not self.needs.may_go_to_disk or not fits(on_disk, counts):
            return False
        self.needs = on_disk
        self.storage.go_to_disk()
        return True

    def admits(self, counts: Counts) -> bool:
        """Say whether the records so far are worth keeping. This may send the storage to disk."""
        return self._find_place(Needs.may_fit, counts)

    def require(self, counts: Counts) -> None:
        """Refuse the records, now that all are counted, or settle where they are."""
        total, in_memory = self.needs.total, replace(self.needs, on_disk=False).enough(counts)
        if not self._find_place(Needs.fits, counts):
            on_disk = replace(self.needs, on_disk=True).enough(counts) if self.needs.may_go_to_disk else in_memory
            error = too_small(total, "this evaluation", min(in_memory, on_disk))
            if self.needs.forms_equations:
                raise ResourceError(f"{error} Ordering the equations then tells whether their factor needs more.")
            raise error
        if self.needs.on_disk:
            self.storage.spare = self.needs.spare(counts)
            notes.note(
                f"the model does not fit {show_size(total)}, so it is solved from scratch files on disk; "
                f"{option('memory', show_size(in_memory))} would hold it"
            )
