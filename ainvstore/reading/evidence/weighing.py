"""Reading a table as its names and first rows suggest, and again in another way if the whole pedigree asks for that.

Where the data settle a question, the right reading is taken with a note. Where they only cast doubt, the first
reading stays, with a warning that names the option to settle it. What the user has chosen is never questioned.
"""

from ainvstore import notes
from ainvstore.options import ReadOptions
from ainvstore.reading.evidence import first_row
from ainvstore.reading.evidence.attempts import Attempt, Input, attempt, open_table, with_choices
from ainvstore.reading.evidence.columns import with_best_columns
from ainvstore.spelling import option
from ainvstore.tables.headings import columns_called


def _with_default_names_as_header(source: Input, options: ReadOptions) -> ReadOptions:
    with notes.record(pass_on=False):
        table, _ = open_table(source, options)
    if first_row.begins_with_default_names(table, has_own_codes=options.get("missing") is not None):
        return with_choices(options, header=True)
    return options


def _with_best_first_row(source: Input, options: ReadOptions) -> Attempt:
    first = with_best_columns(attempt(source, _with_default_names_as_header(source, options)), source)
    if not first_row.is_mistaken(first, source):
        return first
    is_header = first.table.names is None
    other = with_best_columns(attempt(source, with_choices(options, header=is_header)), source)
    if other.failed and first.failed:
        return first
    verdict = "a header, since it is unlike those below" if is_header else "an animal, since it has relatives below"
    other.said.append(("note", f"{other.table.name}: the first row is taken as {verdict}"))
    return other


def _with_families_apart(first: Attempt, source: Input) -> Attempt:
    """IDs that recur beside a column of families may be different animals, if each family is complete in itself."""
    families = [column for column in columns_called("family", first.table.names or []) if column not in first.links]
    if not first.merged or not families or first.coded is None or first.options.get("columns") is not None:
        return first
    if source.known is not None:  # the store has settled that
        return first
    other = attempt(source, first.options, family=families[0])
    if other.coded is None or other.failed or other.coded.added or other.merged:
        return first
    if first.failed:
        return other
    columns = option("columns", ",".join(map(first.heading, first.links)))
    text = (
        f"{first.table.name}: rows of different families in {first.heading(families[0])} are merged, since their "
        f"IDs and parents agree. If they are one animal, pass {columns}; if not, give each family IDs of its own."
    )
    first.said.append(("warning", text))
    return first


def best_attempt(source: Input, options: ReadOptions) -> Attempt:
    if options.get("header") is None:
        best = _with_best_first_row(source, options)
    else:
        best = with_best_columns(attempt(source, options), source)
    return _with_families_apart(best, source)
