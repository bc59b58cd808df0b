"""Finding the variances that no values of the traits could tell apart."""

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError
from ainvstore.estimation.likelihood import Point
from ainvstore.estimation.parameters import Parameters
from ainvstore.wording import some
from ainvstore.workspace.vectors import Array

_NO_INFORMATION = 1e-14  # as a share of the most that any parameter has
_DEPENDENT = 1e-10  # as an eigenvalue of the information, scaled to a diagonal of 1
_TAKES_PART = 1e-8  # of a parameter's square in the directions without information


def _named(parameters: Parameters, flags: Array) -> list[str]:
    names = []
    for (unknown, i, j), is_flagged in zip(parameters.each(), flags, strict=True):
        if is_flagged:
            rows = ", ".join(dict.fromkeys([unknown.rows[j], unknown.rows[i]]))
            names.append(f"{unknown.name} ({rows})" if len(unknown.rows) > 1 else unknown.name)
    return names


def uninformed_covariances(point: Point, deviations: Array) -> Array:
    """Flag the covariances on which no record bears, and refuse a model whose other parameters are confounded.

    The average information is singular for such a model whatever the records' values, but by chance it may be for
    others too. So it is taken for random values.
    """
    parameters, seen = point.likelihood.parameters, point.equations.observed.seen
    information = point.information_of(seen * deviations[:, None] * np.random.default_rng(0).normal(size=seen.shape))
    own = np.diag(information)
    is_uninformed: Array = own <= _NO_INFORMATION * own.max()
    is_variance = np.array([i == j for _, i, j in parameters.each()])
    if np.any(is_uninformed & is_variance):
        raise DataError(
            f"the variance of {some(_named(parameters, is_uninformed & is_variance))} cannot be told apart from the "
            "fixed effects, which explain all that it could: the model is not identifiable. "
            "Leave out that term, or the fixed effect with the same classes."
        )

    rest = np.flatnonzero(~is_uninformed)
    values, vectors = np.linalg.eigh(information[np.ix_(rest, rest)] / np.sqrt(np.outer(own[rest], own[rest])))
    is_confounded = np.zeros(len(own), bool)
    is_confounded[rest] = np.sum(vectors[:, values < _DEPENDENT] ** 2, axis=1) > _TAKES_PART
    if is_confounded.any():
        raise DataError(
            f"the variances of {some(_named(parameters, is_confounded))} cannot be told apart: the model is not "
            "identifiable, since other values of them fit these records just as well. That happens if each level of a "
            "term has one record, if no relatives have records, or if two terms have the same classes. Leave one out."
        )
    if is_uninformed.any():
        names = some(_named(parameters, is_uninformed))
        notes.note(f"no record bears on the covariance {names}, which is set to 0 if the other values allow it")
    return is_uninformed
