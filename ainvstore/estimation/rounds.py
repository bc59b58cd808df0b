"""The rounds of REML, from the start to the maximum of the likelihood."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ainvstore.errors import ConvergenceError
from ainvstore.estimation.likelihood import Likelihood, Point
from ainvstore.estimation.stepping import Quadratic, best_step
from ainvstore.spelling import option
from ainvstore.wording import count
from ainvstore.workspace.vectors import Array

_PULL_TO_ZERO = 1e-6  # the information that a covariance is given if it has none
_RIDGE = 1e-12  # of the diagonal; it only keeps an information that is singular by chance from stopping the step
_PLAIN_ROUNDS = 4  # in which the curvature is just the average information
_NEAR = 1.0  # standard errors; over a longer step the curvature changes
_SAFE_COSINE = 0.01  # between a step and the change of the gradient that was missed
_SHORTER = 4  # the reach after a step that failed, in parts of that step
_MOST_TRIES = 12
# Rounding, before it is magnified.
_OF_LIKELIHOOD = 1e-13  # for each observation
_OF_STEP = 1e-10  # in standard errors
_USUAL_LOSS = 100.0


class Round(NamedTuple):
    theta: Array
    log_likelihood: float  # without the constant


class Maximum(NamedTuple):
    rounds: list[Round]  # the start comes first
    information: Array


class _Search:
    def __init__(self, likelihood: Likelihood, is_uninformed: Array, tolerance: float) -> None:
        self.likelihood, self.tolerance = likelihood, tolerance
        self.pull = _PULL_TO_ZERO * is_uninformed
        self.rounds: list[Round] = []
        self.gradient = np.zeros(len(is_uninformed))
        #: What the average information lacks of the likelihood's curvature.
        self.correction = np.zeros((len(is_uninformed), len(is_uninformed)))
        self.reach = np.inf

    def no_convergence(self, cause: str) -> ConvergenceError:
        last = [
            f"{name}=" + ";".join(",".join(f"{cell:.6g}" for cell in row) for row in matrix)
            for name, matrix in self.likelihood.parameters.natural(self.rounds[-1].theta).items()
        ]
        return ConvergenceError(
            f"no convergence after {count(len(self.rounds) - 1, 'round')}: {cause}. The last variances, which are no "
            f"estimates but may serve as {option('start')}, are {' '.join(last)}"
        )

    def _correct(self, plain: Quadratic) -> None:
        """Learn from how the gradient has changed, by a symmetric update of rank one (Nocedal and Wright 2006, 6.2).

        With few records or a reduced rank, steps by the average information alone would creep or swing.
        """
        step = self.rounds[-1].theta - self.rounds[-2].theta
        if plain.length(step) >= _NEAR:
            self.correction[:] = 0.0
            return
        missed = self.gradient - plain.gradient - (plain.information + self.correction) @ step
        size = plain.length(np.linalg.solve(plain.information, missed))
        if abs(missed @ step) > _SAFE_COSINE * size * plain.length(step):
            self.correction += np.outer(missed, missed) / (missed @ step)
            self.reach = min(self.reach, _NEAR)

    def arrive(self, point: Point) -> Quadratic:
        """Note a round, and return the model of the likelihood around it."""
        self.rounds.append(Round(point.theta, point.log_likelihood))
        reached = point.log_likelihood + self.likelihood.constant
        self.likelihood.model.space.progress.say(f"round {len(self.rounds) - 1}: log-likelihood {reached:.4f}")
        gradient, information = point.derivatives()
        information += np.diag(self.pull + _RIDGE * (np.diag(information) + _RIDGE))
        plain = Quadratic(gradient - self.pull * point.theta, information, information)
        if len(self.rounds) > _PLAIN_ROUNDS:
            self._correct(plain)
        self.gradient = plain.gradient
        return plain._replace(curvature=information + self.correction)

    def _digits_lost(self, theta: Array) -> float:
        """Return the factor by which a small residual variance magnifies the rounding of the equations."""
        *_, residual = self.likelihood.parameters.standard(theta)
        return max(1 / float(np.linalg.eigvalsh(residual)[0]), _USUAL_LOSS)

    def next_point(self, model: Quadratic) -> Point | None:
        """Try ever shorter steps, until the likelihood does not fall. Return None if there is no slope to follow."""
        last = self.rounds[-1]
        lowest = last.log_likelihood - _OF_LIKELIHOOD * self.likelihood.observations * self._digits_lost(last.theta)
        tolerance = max(self.tolerance, _OF_STEP * self._digits_lost(last.theta))
        for _ in range(_MOST_TRIES):
            theta = best_step(self.likelihood.parameters, last.theta, model, self.reach)
            length = model.length(theta - last.theta)
            if length * (1 + (length / self.reach) ** 2) <= tolerance:  # as it would be without the reach
                return None
            with suppress(ConvergenceError):  # the equations are singular there
                point = Point(self.likelihood, theta)
                if point.log_likelihood >= lowest:
                    self.reach *= 2
                    return point
                del point  # its factor, before the next is made
            self.reach = min(self.reach, length) / _SHORTER
        raise self.no_convergence(f"no step raises the likelihood. Simplify the model, or raise {option('tolerance')}")


def maximise(point: Point, is_uninformed: Array, tolerance: float, most_rounds: int) -> Maximum:
    """Go on until the next step is shorter than `tolerance`, measured in standard errors."""
    search = _Search(point.likelihood, is_uninformed, tolerance)
    while True:
        model = search.arrive(point)
        better = search.next_point(model)
        if better is None:
            return Maximum(search.rounds, model.information)
        if len(search.rounds) > most_rounds:
            raise search.no_convergence(
                f"the next step is {model.length(better.theta - point.theta):.2g} standard errors, and the tolerance "
                f"is {tolerance:g}. Raise {option('max_iterations')}"
            )
        point = better
