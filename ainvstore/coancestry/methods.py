"""Choosing a method, and turning its result into F and d."""

from collections.abc import Callable
from typing import get_args

import numpy as np

from ainvstore.coancestry.frontier import Frontier, least_cost
from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.waves import Waves
from ainvstore.errors import ResourceError, UsageError
from ainvstore.kernels import classic, variance
from ainvstore.options import Method
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, Vector, Writable, spans

# The textbook methods return to Python after about this much work, so that Ctrl-C is heard.
_QUAAS_CELLS = 10**8
_MEUWISSEN_LUO_ROWS = 4096
_QUAAS_ROUNDING = 2.0**-49  # what the square roots can leave of an F of 0


def check_method(method: str) -> None:
    if method not in get_args(Method):
        raise UsageError(f"the method must be one of {', '.join(get_args(Method))}, not {method!r}")


def _in_turn(space: Workspace, step: str, parts: list[tuple[int, int]], work: Callable[[int, int], None]) -> None:
    """Call work(low, high) for parts that each need the ones before. Only sinks run in order, so it runs as one."""

    def sink(part: tuple[int, int]) -> None:
        low, high = part
        work(low, high)

    space.run(step, lambda part: part, parts, sink)


def _quaas(lineage: Lineage, space: Workspace) -> Writable:
    size = len(lineage)
    sire, dam = np.asarray(lineage.sire), np.asarray(lineage.dam)
    u = np.asarray(space.vector(size, np.float64))
    v = np.asarray(space.vector(size, np.float64))
    rounds = spans(size, min(max(_QUAAS_CELLS // size, 1), space.chunk))
    _in_turn(space, "rounds", rounds, lambda low, high: classic.quaas_rounds(low, high, sire, dam, u, v))

    def inbreeding(low: int, high: int) -> Array:
        """u − 1, less the rounding of the square roots where F can only be 0."""
        f = u[low:high] - 1
        not_inbred = (f < _QUAAS_ROUNDING) | (sire[low:high] < 0) | (dam[low:high] < 0)
        return np.where(not_inbred, 0.0, np.minimum(f, 1.0))

    return space.fill(space.vector(size, np.float64), inbreeding)


def _meuwissen_luo(lineage: Lineage, space: Workspace) -> Writable:
    size = len(lineage)
    sire, dam = np.asarray(lineage.sire), np.asarray(lineage.dam)
    inbreeding = space.vector(size, np.float64)
    tracing = classic.Tracing(
        rows=space.table(2 * size, np.float64, of=2).reshape(-1, 2),
        heap=space.table(size + 2, np.int32, of=8),
    )

    def trace(low: int, high: int) -> None:
        classic.meuwissen_luo_rows(low, high, sire, dam, np.asarray(inbreeding), tracing)

    _in_turn(space, "rows", spans(size, min(space.chunk, _MEUWISSEN_LUO_ROWS)), trace)
    return inbreeding


def _frontier_below(cost: float, lineage: Lineage, space: Workspace) -> Frontier | None:
    """Return the frontier's plan if it fits the budget and is cheaper than `cost`."""
    if not Frontier.may_fit(lineage, space) or least_cost(lineage) >= cost:
        return None
    plan = Frontier(lineage, space)
    return plan if plan.cost() < cost and plan.fits() else None


def cheapest(lineage: Lineage, space: Workspace) -> Waves | Frontier:
    """Return the plan with the lower estimated cost among those that fit. The thread count plays no part."""
    if lineage.rules is not None:  # the frontier knows only ordinary animals
        return Waves(lineage, space)
    try:
        waves = Waves(lineage, space)
    except ResourceError:
        frontier = _frontier_below(np.inf, lineage, space)
        if frontier is None:
            raise
        return frontier
    return _frontier_below(waves.cost(), lineage, space) or waves


def _cross(lineage: Lineage, space: Workspace, method: str) -> Writable:
    """Return ½ A[sire, dam] of every row, which is F for an ordinary animal."""
    if method == "auto":
        return cheapest(lineage, space).run()
    if lineage.rules is not None:
        raise UsageError(f"the method {method} is for the plain pedigree; leave it out with this variant of A")
    if method == "quaas":
        return _quaas(lineage, space)
    return _meuwissen_luo(lineage, space)


def _apply_rules(lineage: Lineage, space: Workspace, cross: Array) -> Writable:
    """Turn `cross` into F in place, by the rule of each row, and return d."""
    mendelian = space.vector(len(lineage), np.float64)
    for low, high in space.spans(len(lineage)):
        sire, dam = lineage.sire[low:high], lineage.dam[low:high]
        mendelian[low:high] = variance.settle(low, sire, dam, cross[low:high], lineage.rules_of(low, high), cross)
    return mendelian


def solve(lineage: Lineage, space: Workspace, method: str = "auto") -> tuple[Vector, Vector]:
    """Return F and d of every row. Where d follows from F, it is computed as it is read."""
    check_method(method)
    inbreeding = _cross(lineage, space, method)
    values = np.asarray(inbreeding)
    if lineage.rules is not None:
        mendelian = _apply_rules(lineage, space, values)
        return inbreeding, mendelian

    def from_parents(low: int, high: int) -> Array:
        return variance.mendelian_variances(lineage.sire[low:high], lineage.dam[low:high], values)

    return inbreeding, Computed(len(lineage), values.dtype, from_parents)
