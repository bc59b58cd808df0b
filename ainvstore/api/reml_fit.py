"""The result of REML: its figures, as attributes, as JSON and as a summary."""

import math
from typing import Any

import numpy as np

from ainvstore.api.evaluation import Evaluation
from ainvstore.api.view import View
from ainvstore.estimation.estimating import Findings
from ainvstore.mme.results import Results
from ainvstore.outputs.guard import Protected
from ainvstore.wording import aligned, count
from ainvstore.workspace.vectors import Array

_MOST_FIXED_SHOWN = 20  # more would push the variances off the screen
_IN_JSON = (
    "traits", "records", "variances", "standard_errors", "components", "heritabilities", "heritability_errors",
    "correlations", "correlation_errors", "at_boundary", "log_likelihood", "log_likelihood_no_constant", "rounds",
)  # fmt: skip


def _number_or_matrix(matrix: Array) -> float | Array:
    return float(matrix[0, 0]) if matrix.size == 1 else matrix


def _for_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _for_json(own) for key, own in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_for_json(own) for own in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _shown(value: float, digits: int) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


class RemlFit(Evaluation):
    """Estimates of the variances, as `reml` returns them, and the `Evaluation` that they give.

    Printing it shows the rounds, the estimates, and the fixed effects if they are few.

    Attributes
    ----------
    variances, standard_errors : dict of str to float or ndarray
        For "animal", each further term, and "residual": a number, or a matrix if there are several traits or effects.
        A standard error is NaN for a value that the boundary fixes, or on which no record bears.
    components : dict of str to tuple of str
        The names of the rows of each matrix.
    heritabilities, heritability_errors : dict of str to float
        For each trait, the additive share of the variance of an average record, and its standard error. A further
        genetic effect has a key of its own, such as "weight:dam".
    correlations, correlation_errors : dict of str to ndarray
        For each of `variances` that is a matrix.
    at_boundary : tuple of str
        The terms whose variance is 0, or whose matrix is singular.
    log_likelihood : float
        The restricted log-likelihood, as lme4 has it. It compares only models with the same fixed effects.
    log_likelihood_no_constant : float
        The same without −½ (n − rank X) log 2π, as most programs for animal breeding have it.
    rounds : list of dict
        The "log_likelihood" and the "variances" of the start, and after each round.
    iterations : int
        The number of rounds. Unlike the result of `blup`, this one has no `residual`: see `variances`.

    References
    ----------
    Gilmour, A. R., Thompson, R. and Cullis, B. R. (1995). Biometrics 51, 1440–1450.

    Examples
    --------
    >>> ped = {"id": ["a", "b", "c"], "sire": [0, 0, 0], "dam": [0, 0, 0]}
    >>> records = {"id": ["a", "a", "b", "b", "c", "c"], "y": [1, 3, 5, 7, 9, 11]}
    >>> fit = reml(ped, records, animal="id", traits="y")
    >>> round(fit.heritabilities["y"], 3), fit.breeding_values.round(3)[2].tolist()
    (0.882, [3.75])
    """

    variances: dict[str, float | Array]
    standard_errors: dict[str, float | Array]
    components: dict[str, tuple[str, ...]]
    heritabilities: dict[str, float]
    heritability_errors: dict[str, float]
    correlations: dict[str, Array]
    correlation_errors: dict[str, Array]
    at_boundary: tuple[str, ...]
    log_likelihood: float
    log_likelihood_no_constant: float
    rounds: list[dict[str, Any]]

    def __init__(self, view: View, results: Results, read: tuple[Protected, ...], findings: Findings) -> None:
        super().__init__(view, results, read)
        self.variances = {name: _number_or_matrix(own.value) for name, own in findings.variances.items()}
        self.standard_errors = {name: _number_or_matrix(own.error) for name, own in findings.variances.items()}
        self.components = {name: tuple(rows) for name, rows in findings.components.items()}
        self.heritabilities = {name: float(own.value) for name, own in findings.heritabilities.items()}
        self.heritability_errors = {name: float(own.error) for name, own in findings.heritabilities.items()}
        self.correlations = {name: own.value for name, own in findings.correlations.items()}
        self.correlation_errors = {name: own.error for name, own in findings.correlations.items()}
        self.at_boundary = tuple(findings.at_boundary)
        self.rounds = [
            {"log_likelihood": value, "variances": {name: _number_or_matrix(own) for name, own in matrices.items()}}
            for matrices, value in findings.rounds
        ]
        self.log_likelihood = self.rounds[-1]["log_likelihood"]
        self.log_likelihood_no_constant = self.log_likelihood - findings.constant
        self.iterations = len(self.rounds) - 1
        del self.residual  # the solver's, which would be taken for the residual variance
        self._observations, self._parameters = findings.observations, findings.parameters

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as `ainvstore reml --json` prints them.

        Returns
        -------
        dict
            The attributes of this class, with `traits` and `records`. A matrix is a list of rows, and NaN is None.

        Examples
        --------
        >>> ped = {"id": ["a", "b", "c"], "sire": [0, 0, 0], "dam": [0, 0, 0]}
        >>> records = {"id": ["a", "a", "b", "b", "c", "c"], "y": [1, 3, 5, 7, 9, 11]}
        >>> list(reml(ped, records, animal="id", traits="y").as_dict()["variances"])
        ['animal', 'residual']
        """
        return {name: _for_json(getattr(self, name)) for name in _IN_JSON}

    def _round_rows(self) -> list[list[str]]:
        """Of a matrix, the rounds show the diagonal."""
        rows = [["round", "log-likelihood", *self.variances]]
        for number, own in enumerate(self.rounds):
            diagonals = [np.diag(np.atleast_2d(matrix)) for matrix in own["variances"].values()]
            variances = [" ".join(f"{value:.5g}" for value in diagonal) for diagonal in diagonals]
            rows.append([str(number), f"{own['log_likelihood']:.4f}", *variances])
        return rows

    def _variance_rows(self) -> list[list[str]]:
        rows = [["term", "of", "variance", "s.e."]]
        for name, components in self.components.items():
            values, errors = np.atleast_2d(self.variances[name], self.standard_errors[name])
            rows += [[name, own, _shown(values[k, k], 6), _shown(errors[k, k], 4)] for k, own in enumerate(components)]
        return rows

    def _covariance_rows(self) -> list[list[str]]:
        rows = [["term", "between", "covariance", "s.e.", "correlation", "s.e."]]
        for name, correlations in self.correlations.items():
            values, errors = np.atleast_2d(self.variances[name], self.standard_errors[name])
            for i, j in zip(*np.triu_indices(len(values), 1), strict=True):
                pair = f"{self.components[name][i]}, {self.components[name][j]}"
                figures = [correlations[i, j], self.correlation_errors[name][i, j]]
                rows.append(
                    [name, pair, _shown(values[i, j], 6), *(_shown(own, 4) for own in (errors[i, j], *figures))]
                )
        return rows

    def _heritability_rows(self) -> list[list[str]]:
        errors = self.heritability_errors
        rows = [[name, _shown(value, 4), _shown(errors[name], 4)] for name, value in self.heritabilities.items()]
        return [["of", "heritability", "s.e."], *rows]

    def __repr__(self) -> str:
        head = [
            f"REML on {count(self.records, 'record')}: converged in {count(len(self.rounds) - 1, 'round')}",
            f"Log-likelihood {self.log_likelihood:.4f}, or {self.log_likelihood_no_constant:.4f} without its constant",
        ]
        if self.at_boundary:
            head.append(f"On the boundary: {', '.join(self.at_boundary)}")
        tables = [self._round_rows(), self._variance_rows(), self._covariance_rows(), self._heritability_rows()]
        if sum(len(levels) for levels, _ in self.fixed.values()) <= _MOST_FIXED_SHOWN:
            tables.append(self._fixed_rows())
        parts = [head, *(aligned(rows) for rows in tables if len(rows) > 1)]
        return "\n\n".join("\n".join(lines) for lines in parts)
