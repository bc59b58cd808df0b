"""From a model and its variances to breeding values and their reliabilities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ainvstore.formula.description import ANIMAL
from ainvstore.mme import solvers, transformations
from ainvstore.mme.factorising import Factoriser
from ainvstore.mme.model import Model
from ainvstore.mme.preparing import Setup
from ainvstore.mme.reduction import Reduction
from ainvstore.mme.reliabilities import diagonal_of_h, reliabilities
from ainvstore.mme.results import Results, effects_of
from ainvstore.mme.terms import Population
from ainvstore.mme.transformations import Transformation
from ainvstore.mme.variances import Variances
from ainvstore.variants import applying
from ainvstore.workspace.vectors import Vector

SolverName = Literal["pcg", "direct", "gauss-seidel", "jacobi"]


@dataclass(frozen=True)
class Solving:
    """How the equations are solved."""

    solver: SolverName = "direct"
    transformation: Transformation = "none"
    tolerance: float = 0.0
    max_iterations: int = 0


def _solver(solving: Solving, factorise: Factoriser) -> solvers.Solver:
    if solving.solver == "direct":
        return partial(solvers.directly, factorise=factorise)
    methods: dict[str, Callable[..., solvers.Solution]] = {
        "pcg": solvers.conjugate_gradients,
        "gauss-seidel": solvers.gauss_seidel,
        "jacobi": solvers.jacobi,
    }
    limits = {"tolerance": solving.tolerance, "max_iterations": solving.max_iterations}
    return partial(methods[solving.solver], **limits, progress=factorise.space.progress)


def _diagonal(model: Model, population: Population, setup: Setup, factorise: Factoriser) -> Vector:
    """Return the diagonal of A or H. Henderson's simple rules take it for 1."""
    if model.additive.block is not None:
        return diagonal_of_h(model, factorise)
    if not setup.inbreeding:
        return np.ones(len(model.coded))
    inbreeding, _ = population.solved
    return applying.diagonal(model.coded, inbreeding)


def evaluate(
    model: Model, population: Population, variances: Variances, setup: Setup, solving: Solving, factorise: Factoriser
) -> Results:
    progress = population.space.progress
    full = model.equations(variances.roots, variances.residual)
    transformation = transformations.choose(full, solving.transformation)

    of_animals = None
    if setup.reliability:  # first, since their factor may not fit
        with progress.stage("reliabilities"):
            genetic = np.sum(variances.roots[ANIMAL] ** 2, axis=1)
            of_animals = reliabilities(
                model, full, genetic, _diagonal(model, population, setup, factorise), factorise
            ).T

    with progress.stage("solving"):
        reduction = Reduction(full, model.additive) if setup.reduced else None
        equations = full if reduction is None else reduction.equations
        solution = transformations.solve(equations, _solver(solving, factorise), transformation)
        parts = full.parts(solution.x) if reduction is None else reduction.parts(solution.x)

    return Results(
        traits=model.description.trait_names,
        effects=effects_of(model, full, parts),
        reliabilities=of_animals,
        records=model.y.shape[1],
        iterations=solution.iterations,
        residual=solution.residual,
        transformation=transformation,
        single_step=model.additive.block is not None,
        storage=model.storage,
    )
