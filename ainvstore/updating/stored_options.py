"""Reading an update as the store's own file was read, as far as those options fit the new file."""

import codecs
from typing import Any, cast

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.options import Names, ReadOptions
from ainvstore.pedigree import labels
from ainvstore.pedigree.coded import Coded
from ainvstore.pedigree.origin import FORM_OPTIONS
from ainvstore.reading.column_roles import LINKS, columns_by_name, header_recogniser
from ainvstore.reading.extra_columns import is_birth
from ainvstore.reading.id_lists import is_animal
from ainvstore.spelling import option
from ainvstore.tables.columns import find_column
from ainvstore.tables.decoding import needs_code_page
from ainvstore.tables.given import dialect, name_list
from ainvstore.tables.opening import TableFile, as_table
from ainvstore.tables.table import CONVINCING, MISSING_CODES, Table
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, take

_SAMPLED = 50  # rows, and columns, that are looked up in the store
_LONGEST = 256  # characters of a cell, which then fit the longest ID


class _Fitting:
    """Tries the stored options one by one, each with those that the user gave or that have been found to fit.

    Each method that is named after an option returns the value to use, or None where the stored one does not fit.
    The order of FORM_OPTIONS matters, since each trial uses what fitted before it: rows cannot be split without the
    encoding and the separator, nor columns be found by name before the header is settled.
    """

    def __init__(self, source: TableFile | Table, given: ReadOptions, old: Coded, space: Workspace) -> None:
        self.source, self.old, self.space = source, old, space
        self.options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        self.file = source if isinstance(source, TableFile) and not source.is_parquet else None
        self.doubts: list[str] = []

    def table(self, **tried: object) -> Table | None:
        """Make a trial reading of the first rows, with the options so far and those `tried`. None means it failed."""
        options = cast(ReadOptions, self.options | tried)
        named = cast(ReadOptions, {"columns": self.old.origin.options.get("columns"), **options})
        try:
            return as_table(self.source, dialect(options), header_recogniser(named), len(LINKS))
        except (DataError, UsageError):  # reading it in earnest will say what is wrong
            return None

    def sheet(self, name: str) -> str | None:
        return name if self.file and self.file.is_workbook and self.table(sheet=name) else None

    def encoding(self, name: str) -> str | None:
        """A file that is good UTF-8 is UTF-8: a code page would turn each of its IDs into another animal's."""
        if self.file is None or not self.file.is_text:
            return None
        # A code page writes ASCII as it is. UTF-16 and UTF-32 do not, and are never carried over to another file.
        keeps_ascii = "a".encode(name) == b"a"
        is_code_page = keeps_ascii and codecs.lookup(name).name != "utf-8"
        if not is_code_page:
            return None
        return name if needs_code_page(self.file.file) else None

    def _first_rows(self, table: Table) -> Array:
        """Return the store's row of each of the table's first cells, or −1, as a (rows, width) array."""
        width = min(table.width, _SAMPLED)
        cells = [(row + [""] * width)[:width] for row in table.sample[:_SAMPLED]]
        flat = labels.encode([cell[:_LONGEST] for row in cells for cell in row])
        return self.old.find(flat, self.space, by_value=True).reshape(len(cells), width)

    def separator(self, mark: str) -> str | None:
        """Where the file also splits in another way, take the way that finds more of the store's animals."""
        stored = self.table(separator=mark) if self.file and self.file.is_text else None
        if stored is None or stored.width < len(LINKS):
            return None
        guessed = self.table()
        if guessed is None or guessed.width < len(LINKS) or guessed.sample == stored.sample:
            return mark
        ours, theirs = (np.count_nonzero(self._first_rows(table) >= 0) for table in (stored, guessed))
        # Tabs and "a, b, c" split at spaces too, so spaces must do better.
        return mark if ours > theirs or (ours == theirs and mark not in (" ", "space")) else None

    def comments(self, are_comments: bool) -> bool | None:
        return are_comments if self.file else None

    def _holds_an_animal(self, cells: list[str]) -> bool:
        return any(cell.lower() in MISSING_CODES or is_animal(cell, self.old, self.space) for cell in cells if cell)

    def header(self, had_header: bool) -> bool | None:
        """Return the stored choice if the file's first row bears it out, or None to leave the header to be guessed.

        The store's file had                  The first row is   Result
        no header                             Dan,Abe,Bea        False
        no header                             id,sire,dam        None, since it is clearly a header
        the header tag,pa,ma                  ma,pa,tag,born     True, since it has all of those names
        the header tag,pa,ma                  id,sire,dam        None
        a header whose names were not kept    tag,pa,ma          True
        a header whose names were not kept    Dan,Abe,0          None, since it has a stored animal or an unknown one
        """
        if self.file is None:
            return None
        table = self.table(header=True if had_header else None)
        if table is None:
            return None
        names = table.names or []
        stored = self.old.origin.columns
        if not had_header:
            recognise = header_recogniser({"columns": self.options.get("columns")})
            # The score counts which of animal, sire and dam have a heading. A name that the user gave is enough alone.
            is_header = recognise(names) >= CONVINCING and not self._holds_an_animal(names)
            return None if is_header else False
        if stored is not None and stored.names is not None:
            return True if set(stored.names.values()) <= set(names) else None
        return None if self._holds_an_animal(names) else True

    def _by_former_name(self, table: Table, roles: tuple[str, ...]) -> list[str] | None:
        """Return the names that these columns had in the store's file, if the table has them."""
        stored = self.old.origin.columns
        if stored is None or stored.names is None or table.names is None:
            return None
        names = [stored.names[role] for role in roles]
        return names if set(names) <= set(table.names) and _positions(table, names) else None

    def columns(self, chosen: Names) -> list[str] | None:
        """Return the columns of animal, sire and dam, or None to leave them to be found as in any file.

        Stored names fit a file that has them all. Stored numbers give way to a header that says otherwise:

        Stored      The store's header   This file's header   Result
        tag,pa,ma   tag,pa,ma            ma,pa,tag            tag,pa,ma
        tag,pa,ma   tag,pa,ma            id,sire,dam          None
        2,3,4       n,tag,pa,ma          n,tag,pa,ma          2,3,4
        2,3,4       n,tag,pa,ma          tag,pa,ma            tag,pa,ma, since those columns have moved
        2,3,4       any                  none                 2,3,4, or None if the file has only three columns
        2,3,4       n,tag,pa,ma          id,sire,dam,born     None, since the header names other columns
        2,3,4       not kept             id,sire,dam,born     None, with a doubt: the user may have overruled it before
        """
        table = self.table()
        names = name_list(chosen)
        if table is None:
            return None
        if not any(name.isdigit() for name in names):
            return names if _positions(table, names) else None
        former = self._by_former_name(table, LINKS)
        if former:
            return names if _positions(table, former) == _positions(table, names) else former
        by_name = columns_by_name(table)
        if by_name is None or by_name == _positions(table, names):
            return names if _positions(table, names) else None
        may_be_the_same_header = self.old.origin.columns is None and self.old.origin.options.get("header", True)
        if may_be_the_same_header and _positions(table, names):
            self.doubts.append(f"its header names other columns than the store's {_spelt({'columns': names})}")
        return None

    def birth(self, chosen: str | int) -> str | None:
        table = self.table()
        name = str(chosen)
        if table is None:
            return None
        if name.isdigit() and table.names is not None:
            former = self._by_former_name(table, ("birth",))
            return former[0] if former else None
        stored = self.old.origin.columns
        as_wide = stored is None or stored.width == table.width
        found = _positions(table, [name])
        if found is None or (name.isdigit() and not as_wide):
            return None
        (column,) = found
        return name if all(is_birth(row[column]) for row in table.sample if column < len(row)) else None

    def missing(self, codes: Names) -> Names:
        return codes

    def not_missing(self, values: Names) -> Names:
        return values

    def reads_better_in_the_usual_order(self) -> bool:
        """Say whether the chosen columns replace both parents in every row, where 1,2,3 would only add animals.

        Say the stored columns are 2,3,1 and the file has no header. The store has Bea, Rex and his son Abe. The row
        `Dan,Abe,Bea` then gives Abe the parents Bea and Dan, though it more likely adds Dan: True, if all sampled rows
        are like that. It is False if any begins with a stored animal (`Bea,Abe,0`), is about a new one (`Dan,Ed,Bea`),
        or keeps a stored parent (`Dan,Abe,Rex`).
        """
        table = self.table()
        if table is None or table.names is not None or not table.sample:
            return False
        places = _positions(table, name_list(self.options["columns"]))
        rows = self._first_rows(table)
        if places is None or max(places) >= rows.shape[1]:
            return False
        animal, sire, dam = rows[:, places].T
        first_column_is_new = (rows[:, 0] < 0).all()
        if not first_column_is_new or (animal < 0).any():
            return False
        stored_sire, stored_dam = (take(self.old[role], animal, self.space.chunk) for role in ("sire", "dam"))
        return not np.any(((stored_sire == sire) & (sire >= 0)) | ((stored_dam == dam) & (dam >= 0)))

    def settle_the_rest(self) -> None:
        """Look at what is still left to a guess, now that the store can tell."""
        table = self.table()
        stored = self.old.origin.columns
        if self.file is None or table is None:
            return
        names = table.names or []
        guessed = "header" not in self.options and header_recogniser({})(names) < CONVINCING
        if guessed and any(is_animal(cell, self.old, self.space) for cell in names[: len(LINKS)]):
            self.options["header"] = False
            table = self.table() or table
        if "columns" not in self.options and table.names is None and stored and stored.width == table.width:
            former = ",".join(str(stored.positions[role] + 1) for role in LINKS)
            if former != "1,2,3":
                self.doubts.append(f"it has no header and is read as 1,2,3, but the store's file had them in {former}")


def _positions(table: Table, names: list[str]) -> list[int] | None:
    """Return where the table has these columns, if it has them all."""
    try:
        found = [find_column(table, name) for name in names]
    except DataError:
        return None
    return found if len(set(found)) == len(found) else None


def _spelt(options: dict[str, Any]) -> str:
    values = {name: ",".join(value) if isinstance(value, list) else value for name, value in options.items()}
    return " ".join(option(name, value) for name, value in values.items())


def with_stored_options(source: TableFile | Table, given: ReadOptions, old: Coded, space: Workspace) -> ReadOptions:
    """Return the user's options with those of the store that fit, and say which these are."""
    fitting = _Fitting(source, given, old, space)
    reused, unfit = {}, {}
    with notes.record(pass_on=False):  # a trial reading says nothing
        for name in FORM_OPTIONS:
            stored = old.origin.options.get(name)
            if stored is None or name in fitting.options:
                continue
            value = getattr(fitting, name)(stored)
            if value is None:
                unfit[name] = stored
            else:
                fitting.options[name] = reused[name] = value
        fitting.settle_the_rest()
        if "columns" in reused and fitting.reads_better_in_the_usual_order():
            fitting.doubts.append(
                "the store's columns replace both parents in every row, and 1,2,3 would only add animals"
            )
    if reused:
        notes.note(f"{source.name}: read as the store's file was, with {_spelt(reused)}")
    if unfit:
        notes.note(f"{source.name}: read without the store's {_spelt(unfit)}, since this file has another form")
    for doubt in fitting.doubts:
        notes.warn(f"{source.name}: check the animal, sire and dam, or name them with {option('columns')}: {doubt}")
    return cast(ReadOptions, fitting.options)
