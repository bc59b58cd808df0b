"""One step of REML: the best point of a quadratic model of the likelihood, among the matrices that are allowed."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ainvstore.estimation.parameters import Face, Parameters
from ainvstore.workspace.vectors import Array

_OFF_THE_BOUNDARY = 1e-4  # the least eigenvalue from which the search starts, since at 0 it would see no slope
_MOST_SEARCH_STEPS = 200


class Quadratic(NamedTuple):
    """A step δ is expected to gain gᵀδ − ½ δᵀHδ. Its length is √(δᵀAδ), in standard errors."""

    gradient: Array  # g
    information: Array  # A
    curvature: Array  # H, which is A or a better guess

    def length(self, step: Array) -> float:
        return float(np.sqrt(abs(step @ self.information @ step)))


def _is_allowed(parameters: Parameters, theta: Array) -> bool:
    return all(
        unknown.rank == len(standard) and np.linalg.eigvalsh(standard)[0] > unknown.floor
        for unknown, standard in zip(parameters.unknowns, parameters.standard(theta), strict=True)
    )


class _Loss:
    """A step's expected loss, as a function of each matrix's triangular factor, which is unconstrained.

    It includes length⁴/(4 reach²), which holds back steps beyond the reach, and leaves shorter ones nearly as they are.
    """

    def __init__(self, parameters: Parameters, theta: Array, model: Quadratic, reach: float) -> None:
        self.parameters, self.theta, self.model, self.reach = parameters, theta, model, reach
        self.start = []
        for unknown, standard in zip(parameters.unknowns, parameters.standard(theta), strict=True):
            values, vectors = unknown.above_the_floor(standard)
            self.start.append(Face.of(unknown, np.maximum(values, _OFF_THE_BOUNDARY), vectors))

    def _faces(self, cells: Array) -> list[Face]:
        ends = np.cumsum([len(face.free[0]) for face in self.start])
        return [face.moved_to(own) for face, own in zip(self.start, np.split(cells, ends[:-1]), strict=True)]

    def reached(self, cells: Array) -> Array:
        return np.concatenate([face.theta() for face in self._faces(cells)])

    def value(self, cells: Array) -> float:
        step = self.reached(cells) - self.theta
        penalty = self.model.length(step) ** 4 / (4 * self.reach**2)
        return float(step @ (self.model.curvature @ step / 2 - self.model.gradient) + penalty)

    def _by_theta(self, cells: Array) -> tuple[Array, Array]:
        """Return the first and the second derivatives of the loss by θ."""
        gradient, information, curvature = self.model
        step = self.reached(cells) - self.theta
        stiffer = curvature + (self.model.length(step) / self.reach) ** 2 * information
        pull = information @ step / self.reach
        return stiffer @ step - gradient, stiffer + 2 * np.outer(pull, pull)

    def _jacobian(self, cells: Array) -> Array:
        jacobian: Array = linalg.block_diag(*(face.jacobian() for face in self._faces(cells)))
        return jacobian

    def first_derivatives(self, cells: Array) -> Array:
        first, _ = self._by_theta(cells)
        derivatives: Array = first @ self._jacobian(cells)
        return derivatives

    def second_derivatives(self, cells: Array) -> Array:
        (first, second), jacobian = self._by_theta(cells), self._jacobian(cells)
        parts = zip(self._faces(cells), self.parameters.split(first), strict=True)
        bends = linalg.block_diag(*(face.curvature(own) for face, own in parts))
        derivatives: Array = jacobian.T @ second @ jacobian + bends
        return derivatives


def best_step(parameters: Parameters, theta: Array, model: Quadratic, reach: float) -> Array:
    """Return the next θ. With an infinite reach and within the allowed matrices, that is Newton's step.

    Otherwise it may lie on their boundary, with a variance of 0 or a correlation of ±1, and the other parameters make
    the best of that. It can leave the boundary again in a later step.
    """
    if np.isinf(reach):
        plain: Array = theta + np.linalg.solve(model.curvature, model.gradient)
        if _is_allowed(parameters, plain):
            return plain
    loss = _Loss(parameters, theta, model, reach)
    found = optimize.minimize(
        loss.value,
        np.concatenate([face.lower[face.free] for face in loss.start]),
        method="trust-exact",
        jac=loss.first_derivatives,
        hess=loss.second_derivatives,
        options={"gtol": 1e-10, "maxiter": _MOST_SEARCH_STEPS},
    )
    return loss.reached(found.x)
