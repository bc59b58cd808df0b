"""Choosing a method, and turning its result into F and d."""

from collections.abc import Callable
from functools import cache
from typing import get_args

import numpy as np

from ainvstore import notes
from ainvstore.coancestry.frontier import Frontier, least_cost
from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.tabular import Tabular
from ainvstore.coancestry.waves import Waves
from ainvstore.errors import ResourceError, UsageError
from ainvstore.kernels import classic, variance
from ainvstore.options import Method
from ainvstore.spelling import option
from ainvstore.workspace.budget import Budget, show_size
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, Vector, Writable, spans

# The textbook methods return to Python after about this much work, so that Ctrl-C is heard.
_QUAAS_CELLS = 10**8
_MEUWISSEN_LUO_ROWS = 4096
_QUAAS_ROUNDING = 2.0**-49  # what the square roots can leave of an F of 0

_QUICK_NS = 80.0  # for each animal; a frontier below this is taken at once, since the columns could save little
_LONG_RUN_NS = 1e10  # a run from this cost on is worth a note, if a larger budget would make it _SEVERAL times as fast
_SEVERAL = 3
_SLOW_WHEN_PLAIN_NS = 2e6  # a plan of this cost takes a second or two unless it is compiled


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


def _advise_budget(frontier: Frontier, cost: float, space: Workspace) -> None:
    """Say which budget would let the frontier replace a long run of this cost, if that is several times faster."""
    if cost >= _SEVERAL * frontier.cost():
        enough = option("memory", show_size(Budget.for_tables(frontier.needs())))
        how = f"in a build with {enough}" if space.in_memory else f"with {enough}"
        notes.note(
            f"inbreeding would be about {cost / frontier.cost():.0f} times as fast {how}; "
            f"the budget is {show_size(space.budget.total)}"
        )


def _waves_or_frontier(lineage: Lineage, space: Workspace) -> Waves | Frontier:
    """Return the plan with the lower estimated cost among those that fit. The thread count plays no part."""
    plan_frontier = cache(lambda: Frontier(lineage, space))
    may_fit, least = Frontier.may_fit(lineage, space), least_cost(lineage)

    def frontier_is_below(cost: float) -> bool:
        return may_fit and least < cost and plan_frontier().cost() < cost and plan_frontier().fits()

    if lineage.update is None and frontier_is_below(_QUICK_NS * len(lineage)):
        return plan_frontier()
    try:
        waves = Waves(lineage, space)
    except ResourceError:
        if frontier_is_below(np.inf):
            return plan_frontier()
        raise
    cost = waves.cost()
    if frontier_is_below(cost):
        return plan_frontier()
    if cost >= max(_LONG_RUN_NS, _SEVERAL * least):
        _advise_budget(plan_frontier(), cost, space)
    return waves


def cheapest(lineage: Lineage, space: Workspace) -> Waves | Frontier | Tabular:
    """Return the plan to run. A small pedigree is spared the compiler; whether that has run already plays no part."""
    plan, tabular = _waves_or_frontier(lineage, space), Tabular(lineage, space)
    return tabular if tabular.fits() and plan.cost() > _SLOW_WHEN_PLAIN_NS else plan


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
