"""How well a pedigree hangs together. Wrong columns show as parents without rows, as loops and as wrong sexes."""

from typing import NamedTuple

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.pedigree.coded import PARENTS, Coded
from ainvstore.pedigree.ordering import animals_in_loops
from ainvstore.reading.evidence.attempts import Attempt, Input
from ainvstore.tables.headings import columns_called
from ainvstore.tables.table import MISSING_CODES
from ainvstore.workspace.vectors import Array, chunks

_BATCH_ROWS = 1 << 16


class Links(NamedTuple):
    """The cells of one column of parents that name a parent, and those of them whose parent has a row."""

    named: int
    found: int

    @property
    def are_mostly_found(self) -> bool:
        return 2 * self.found > self.named


class Support(NamedTuple):
    sires: Links
    dams: Links
    founders: int  # rows without parents
    looped: int  # animals that are their own ancestors
    wrong_sexes: int  # parents of another sex than most in their role

    @property
    def links(self) -> Links:
        return Links(self.sires.named + self.dams.named, self.sires.found + self.dams.found)

    @property
    def faults(self) -> int:
        return self.links.named - self.links.found + self.looped + self.wrong_sexes


def links_of(coded: Coded, role: str, source: Input) -> Links:
    """A parent has a row in the table, or in the pedigree that the table is to join."""
    is_known = np.zeros(coded.added, bool)
    if source.known is not None and coded.added:
        is_known = source.known.find(coded["id"][: coded.added], source.space, by_value=True) >= 0
    named = found = 0
    for _, parents in chunks(coded[role], source.space.chunk):
        added = parents[(parents >= 0) & (parents < coded.added)]
        named += int(np.count_nonzero(parents >= 0))
        found += int(np.count_nonzero(parents >= coded.added)) + int(np.count_nonzero(is_known[added]))
    return Links(named, found)


def _sexes(attempt: Attempt, source: Input) -> Array | None:
    """Return a number for each listed animal's sex, however that is written, and 0 where it is left out.

    Here 0 in the file is a sex like any other, since many write 1 and 0.
    """
    columns = columns_called("sex", attempt.table.names or [])
    if not columns or attempt.merged or attempt.coded is None:
        return None
    numbers = dict.fromkeys(("", *(code for code in MISSING_CODES if code != "0")), 0)
    sexes = source.space.table(len(attempt.coded), np.uint8, of=8)
    at = attempt.coded.added
    for job in attempt.table.batches(columns[:1], _BATCH_ROWS):
        texts, which = job().distinct(0)
        found = [numbers.setdefault(text.lower(), len(numbers)) for text in texts]
        if at + len(which) > len(sexes) or len(numbers) > np.iinfo(np.uint8).max:
            return None
        sexes[at : at + len(which)] = np.array(found, np.uint8)[which]
        at += len(which)
    return sexes if at == len(sexes) else None


def _wrong_sexes(attempt: Attempt, coded: Coded, source: Input) -> int:
    try:
        with notes.record(pass_on=False):
            sexes = _sexes(attempt, source)
    except (DataError, UsageError):  # a column that cannot be read is no evidence
        return 0
    if sexes is None:
        return 0
    wrong = 0
    for role in PARENTS:
        is_parent = source.space.table(len(coded), np.bool_, of=8)
        for _, parents in chunks(coded[role], source.space.chunk):
            is_parent[parents[parents >= 0]] = True
        of_each_sex = np.bincount(sexes[is_parent], minlength=2)[1:]
        wrong += int(of_each_sex.sum() - of_each_sex.max())
    return wrong


def support_of(attempt: Attempt, source: Input) -> Support:
    coded, space = attempt.coded, source.space
    assert coded is not None
    founders = sum(
        int(np.count_nonzero((coded["sire"][low:high] < 0) & (coded["dam"][low:high] < 0)))
        for low, high in space.spans(len(coded), coded.added)
    )
    return Support(
        sires=links_of(coded, "sire", source),
        dams=links_of(coded, "dam", source),
        founders=founders,
        looped=animals_in_loops(coded, space),
        wrong_sexes=_wrong_sexes(attempt, coded, source),
    )
