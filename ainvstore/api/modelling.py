"""What `blup` and `reml` share: the checks of their arguments, and the opening of the pedigree."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ainvstore import catalogue
from ainvstore.api.sources import PedigreeSource, animals
from ainvstore.api.store import Store
from ainvstore.api.view import View
from ainvstore.errors import UsageError
from ainvstore.formula.description import Description
from ainvstore.mme.preparing import Inputs, Setup
from ainvstore.mme.records import RecordSource
from ainvstore.mme.storage import Storage
from ainvstore.mme.terms import EffectStore
from ainvstore.options import Names
from ainvstore.paths import PathName
from ainvstore.reading.option_checks import refuse_unknown
from ainvstore.spelling import option_name
from ainvstore.tables.given import name_list
from ainvstore.workspace.progress import Progress
from ainvstore.workspace.space import Workspace, scratch_folder

_TERM = re.compile(r"(?:`[^`]*`|\((?:[^()]|\([^()]*\))*\)|[^,])+")


def term_list(terms: Names | None) -> list[str]:
    """Do as `name_list`, but pass over the commas of a term such as ped(sire, mgs)."""
    return name_list(_TERM.findall(terms) if isinstance(terms, str) else terms)


def formula_list(model: str | Sequence[str] | None) -> list[str]:
    return [] if model is None else [model] if isinstance(model, str) else list(model)


def require_choice(name: str, value: object, choices: Sequence[str], advice: str = "") -> None:
    if value not in choices:
        *first, last = (f'"{choice}"' for choice in choices)
        raise UsageError(f"{option_name(name)} must be {', '.join(first)} or {last}, not {value!r}{advice}")


def check_shared(records: RecordSource, setup: Setup, tolerance: float) -> None:
    refuse_unknown(records.options, catalogue.FILE_OPTIONS)
    if setup.effect is not None:
        advice = f"; {option_name('effects' if setup.estimates_variances else 'var_effects')} adds further effects"
        require_choice("effect", setup.effect, [catalogue.ADDITIVE, catalogue.SINGLE_STEP], advice)
    if records.decimal is not None:
        require_choice("decimal", records.decimal, [".", ","])
    if not 0 < tolerance < 1:
        raise UsageError(f"{option_name('tolerance')} must be between 0 and 1, not {tolerance}")


@contextmanager
def opened(
    store: PedigreeSource,
    records: RecordSource,
    model: Description,
    setup: Setup,
    progress: bool,
    scratch: PathName | None = None,
) -> Iterator[tuple[View, Inputs]]:
    budget, folder = setup.budget(), scratch_folder(scratch)
    source = animals(store)
    effects = EffectStore(source._open, source._lower) if isinstance(source, Store) else None
    with source._view() as view, Workspace(budget, progress=Progress(progress)) as space:
        view.space = space
        with Storage(space, folder) as storage:
            yield view, Inputs(view, effects, records, model, storage)
