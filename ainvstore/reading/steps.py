"""The whole way from a source to a checked, parents-first pedigree."""

import re
from dataclasses import replace

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.options import ReadOptions
from ainvstore.outputs.guard import Protected, inputs
from ainvstore.pedigree.coded import Coded
from ainvstore.pedigree.ordering import order, without_loops
from ainvstore.pedigree.origin import FORM_OPTIONS, Columns, Origin
from ainvstore.pedigree.problems import Findings
from ainvstore.pedigree.pruning import prune
from ainvstore.reading import added_parents
from ainvstore.reading.column_roles import LINKS, Roles, find_roles, header_recogniser, is_fam
from ainvstore.reading.id_lists import rows_to_keep
from ainvstore.reading.option_checks import file_options, given, validate
from ainvstore.reading.plink import read_fam
from ainvstore.reading.row_numbers import code
from ainvstore.reading.scanning import Scan
from ainvstore.spelling import option
from ainvstore.tables.given import as_plain, dialect, name_list
from ainvstore.tables.opening import TableFile, as_table, open_source
from ainvstore.tables.table import Table
from ainvstore.variants import applying
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array

_FOOTER = re.compile(r"(grand )?(total|sum|summe|mean|average):?", re.IGNORECASE)


def side_files(options: ReadOptions) -> tuple[Protected, ...]:
    return inputs(*(options.get(name) for name in file_options()))


def _origin(file: TableFile | Table, digest: str | None, table: Table, roles: Roles, options: ReadOptions) -> Origin:
    own = file.on_disk if isinstance(file, TableFile) else ()
    digested = [source._replace(sha256=digest, size=source.path.stat().st_size) for source in own]
    form = {name: as_plain(options.get(name)) for name in FORM_OPTIONS if options.get(name) is not None}
    positions = {role: j for role, j in roles.columns.items() if role in (*LINKS, "birth")}
    names = None if table.names is None else {role: table.names[j] for role, j in positions.items()}
    return Origin((*digested, *side_files(options)), form, Columns(table.width, positions, names))


def _declare_variants(coded: Coded, roles: Roles, options: ReadOptions, space: Workspace, findings: Findings) -> Coded:
    chosen = given(options)
    if roles.renadd and not chosen & {"groups", "metafounders"}:
        coded = added_parents.drop_renadd_groups(coded, space, findings)
    return applying.declare(coded, {name: value for name, value in options.items() if name in chosen}, space)


def _warn_of_false_animals(coded: Coded, space: Workspace, findings: Findings) -> None:
    """Warn of codes, slips and a table's footer, each of which has been taken as an animal."""
    added_parents.warn_of_codes(coded, space, findings)
    added_parents.warn_of_slips(coded, coded, space, findings)
    last = len(coded) - 1
    if _FOOTER.fullmatch(coded.label(last)):
        notes.warn(f"{coded.name}: the last row, {coded.describe(last)}, is taken as an animal")


def read_rows(
    source: object, options: ReadOptions, space: Workspace, findings: Findings, known: Coded | None = None
) -> tuple[Coded, str | None]:
    """Return the pedigree in the input's order, after its added parents, and the digest of a file.

    Rows that are to join the pedigree `known` keep their spelling, and their added parents are not discussed.
    """
    validate(options)
    missing = name_list(options.get("missing"))
    with open_source(source, space.folder) as file:
        opened = as_table(file, dialect(options), header_recogniser(options), len(LINKS))
        table = read_fam(opened) if is_fam(opened) and options.get("columns") is None else opened
        roles = find_roles(table, options, with_sex=findings.thorough)
        scan = Scan(table, roles, missing, space, findings)
    coded = code(scan, respell=known is None)
    coded = replace(coded, origin=_origin(file, opened.digest(), table, roles, options))
    del scan
    if missing:
        coded = added_parents.drop_usual_codes(coded, known, space)
    if known is None:
        coded = _declare_variants(coded, roles, options, space, findings)
        _warn_of_false_animals(coded, space, findings)
    elif roles.renadd:
        raise DataError(f"{coded.name} is RENUMF90's, whose numbers change from run to run; a rebuild is needed")
    return coded, opened.digest()


def complete(coded: Coded, options: ReadOptions, space: Workspace, findings: Findings) -> Coded:
    """Prune, break loops, and only then fill in the unknown parents, as if the file had been cut by hand."""
    keep = options.get("keep")
    if keep is not None:
        coded = prune(coded, rows_to_keep(coded, keep, space), options.get("depth"), space)
    if options.get("break_loops"):
        coded = without_loops(coded, space, findings)
    return applying.complete(coded, space)


def _parents_first(coded: Coded, space: Workspace, findings: Findings) -> Coded:
    coded = order(coded, space, findings)
    findings.stop_at_errors(coded.name)
    return coded


def arrange(coded: Coded, options: ReadOptions, space: Workspace, findings: Findings) -> Coded:
    """Complete the pedigree, and put parents first."""
    return _parents_first(complete(coded, options, space, findings), space, findings)


def arrange_in_memory(
    coded: Coded, options: ReadOptions, space: Workspace, findings: Findings
) -> tuple[Coded, Array | None]:
    """Also return the new row of each row that is kept, in the input's order, or None if none has moved."""
    coded = complete(coded, options, space, findings)
    coded = _parents_first(coded.with_columns(input_row=np.arange(len(coded), dtype=np.int32)), space, findings)
    input_rows = np.asarray(coded["input_row"])
    coded = coded.with_columns(input_row=None)
    if np.all(input_rows[1:] > input_rows[:-1]):
        return coded, None
    return coded, np.argsort(input_rows)


def adapt(coded: Coded, options: ReadOptions, space: Workspace) -> Coded:
    """Prune a pedigree that has been read already. How its file was read cannot be changed.

    Generations are counted again, so that a store whose parents were edited can be built anew.
    """
    validate(options)
    too_late = sorted(given(options) - {"keep", "depth", "break_loops"})
    if too_late:
        raise UsageError(
            f"{option(too_late[0])} applies when a pedigree file is read, and {coded.name} is read already"
        )
    coded = coded.with_columns(generation=None)
    if options.get("keep") is None:
        return _parents_first(coded, space, Findings())
    coded = replace(coded, origin=replace(coded.origin, files=coded.origin.files + side_files(options)))
    return arrange(applying.reopen(coded, space), options, space, Findings())
