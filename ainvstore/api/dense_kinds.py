"""The kinds of dense matrix: their names, and how each is made."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ainvstore import catalogue
from ainvstore.api.effects import stored_options
from ainvstore.api.view import Animals, View
from ainvstore.effects import making, products
from ainvstore.effects.hadamard import DENSE_LIMIT
from ainvstore.errors import DataError, ResourceError, UsageError
from ainvstore.options import Id
from ainvstore.pedigree.coded import Coded
from ainvstore.reading import qtl_options
from ainvstore.reading.option_checks import check_values, given
from ainvstore.spelling import Caller, caller, option
from ainvstore.tables.matrices import cholesky
from ainvstore.workspace.vectors import Array

ADDITIVE, EXACT_D, IDENTITY, MARKED = "A", "exact-D", "identity", "AM"


def kind_of(text: str) -> str:
    """Return a kind's own name, or the letters of a Hadamard product."""
    for kind in (EXACT_D, IDENTITY, MARKED):
        if re.sub("[-_ ]", "", text).upper() == kind.replace("-", "").upper():
            return kind
    letters = re.sub(r"[X×*∘ ]", "", text.upper())
    if not re.fullmatch("[AD]+", letters):
        named = f"{EXACT_D}, {IDENTITY}" if caller() is Caller.COMMAND_LINE else EXACT_D
        raise UsageError(
            f"the kind must be {named}, {MARKED}, or made of the letters A and D, such as D, AA or AD, not {text!r}"
        )
    return letters


def check_options(kind: str, effect: str | None, options: Mapping[str, object]) -> None:
    """Only the matrix of a QTL takes the name of an effect, and its options."""
    check_values(options, catalogue.effect_options())
    if kind != MARKED and (needless := sorted(given({"effect": effect, **options}))):
        raise UsageError(f"{option(needless[0])} is for {option('kind', MARKED)}, and not for {kind}")


def chosen_rows(view: View, ids: Iterable[Id] | None, kind: str) -> Array:
    """Return the parents-first rows of `ids`, or of all but the groups."""
    rows = view.shown(np.arange(len(view.coded)))[view.coded.structure.groups :] if ids is None else view.find(ids)
    if len(rows) > DENSE_LIMIT:
        function = "getASubset" if caller() is Caller.R else "get_a"
        advice = f"{function}() takes as many as fit in memory" if kind == ADDITIVE else "choose fewer"
        raise ResourceError(f"a dense {kind} is limited to {DENSE_LIMIT:,} animals, not {len(rows):,}; {advice}")
    return rows


def _only_qtl(coded: Coded) -> str:
    names = qtl_options.names_in(coded)
    if qtl_options.given_for(coded, {}) - {"genotyped"}:  # that column serves every QTL
        names.append(catalogue.MARKED_QTL)
    if not names:
        raise UsageError(
            f"{MARKED} needs a marked QTL, and {coded.name} has none: read or build it with "
            f"{option('marker_genotypes')}, {option('marker_origin')}, {option('transmission')} or {option('qtl')}"
        )
    if len(names) > 1:
        raise UsageError(f"{coded.name} has the QTL {', '.join(names)}; name one with {option('effect')}")
    return names[0]


def marked(pedigree: Animals, view: View, rows: Array, effect: str | None, options: Mapping[str, Any]) -> Array:
    """Return A_M = ½ K G K′ among `rows`, where K adds up each animal's two gametes."""
    name = _only_qtl(view.coded) if effect is None else effect
    options = stored_options(pedigree, name) | {key: value for key, value in options.items() if value is not None}
    products.require_dense(len(rows))
    factors, levels = making.gametes_of(name, view.coded, options, view.solve, rows, view.space)
    matrix = products.among_sums(factors, levels, view.space)
    matrix /= 2
    return matrix


def invert(matrix: Array, names: list[str], kind: str) -> Array:
    from scipy.linalg import cho_solve

    try:
        inverse: Array = cho_solve((cholesky(matrix, names, kind), True), np.eye(len(matrix)))
    except DataError as error:
        causes = {MARKED: "one whose QTL alleles are copies of others'", EXACT_D: "one that is fully inbred"}
        cause = causes.get(kind, "high inbreeding under D")
        raise DataError(f"{error}. An animal chosen twice, or {cause}, does this.") from None
    symmetric: Array = (inverse + inverse.T) / 2
    return symmetric
