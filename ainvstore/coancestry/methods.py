"""Choosing a method, and turning its result into F and d."""

from typing import get_args

import numpy as np

from ainvstore.coancestry import frontier
from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.waves import Waves
from ainvstore.errors import ResourceError, UsageError
from ainvstore.kernels import classic, variance
from ainvstore.options import Method
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, Computed, Vector, Writable, spans


def check_method(method: str) -> None:
    if method not in get_args(Method):
        raise UsageError(f"the method must be one of {', '.join(get_args(Method))}, not {method!r}")


def _quaas(lineage: Lineage, space: Workspace) -> Writable:
    size = len(lineage)
    sire, dam = np.asarray(lineage.sire), np.asarray(lineage.dam)
    u, v = (np.asarray(space.vector(size, np.float64)) for _ in range(2))
    rounds = spans(size, min(max(10**8 // size, 1), space.chunk))
    # Each round needs the ones before it, so they run in the chain of sinks.
    space.run("rounds", tuple, rounds, lambda span: classic.quaas_rounds(span[0], span[1], sire, dam, u, v))

    def inbreeding(low: int, high: int) -> Array:
        """u − 1, less the rounding of the square roots where F can only be 0."""
        f = u[low:high] - 1
        return np.where((f < 2.0**-49) | (sire[low:high] < 0) | (dam[low:high] < 0), 0.0, np.minimum(f, 1.0))

    return space.fill(space.vector(size, np.float64), inbreeding)


def _meuwissen_luo(lineage: Lineage, space: Workspace) -> Writable:
    size, inbreeding = len(lineage), space.vector(len(lineage), np.float64)
    rows, heap = space.table(2 * size, np.float64, of=2).reshape(-1, 2), space.table(size + 2, np.int32, of=8)
    state = (np.asarray(lineage.sire), np.asarray(lineage.dam), np.asarray(inbreeding), rows, heap)
    space.run(
        "rows",
        tuple,
        spans(size, min(space.chunk, 4096)),
        lambda span: classic.meuwissen_luo_rows(span[0], span[1], *state),
    )
    return inbreeding


def cheapest(lineage: Lineage, space: Workspace) -> Waves | frontier.Frontier:
    """Return the plan with the lower estimated cost among those that fit. The thread count plays no part."""
    if lineage.rules is not None:
        return Waves(lineage, space)
    try:
        waves: Waves | None = Waves(lineage, space)
    except ResourceError:
        if (
            not frontier.Frontier.may_fit(lineage, space)
            or frontier.Frontier(lineage, space).needs() > space.budget.tables
        ):
            raise
        waves = None
    cost = np.inf if waves is None else waves.cost()
    if frontier.Frontier.may_fit(lineage, space) and frontier.least_cost(lineage) < cost:
        table = frontier.Frontier(lineage, space)
        if table.cost() < cost and table.needs() <= space.budget.tables:
            return table
    assert waves is not None
    return waves


def solve(lineage: Lineage, space: Workspace, method: str = "auto") -> tuple[Vector, Vector]:
    """Return F and d of every row. Where d follows from F, it is computed as it is read."""
    check_method(method)
    if method == "auto":
        cross = cheapest(lineage, space).run()
    elif lineage.rules is not None:
        raise UsageError(f"the method {method} is for the plain pedigree; leave it out with this variant of A")
    else:
        cross = (_quaas if method == "quaas" else _meuwissen_luo)(lineage, space)
    inbreeding = np.asarray(cross)

    def plain(low: int, high: int) -> Array:
        return variance.mendelian_variances(lineage.sire[low:high], lineage.dam[low:high], inbreeding)

    if lineage.rules is None:
        return cross, Computed(len(lineage), inbreeding.dtype, plain)
    mendelian = space.vector(len(lineage), np.float64)
    for low, high in space.spans(len(lineage)):
        parents = lineage.sire[low:high], lineage.dam[low:high]
        mendelian[low:high] = variance.settle(
            low, *parents, inbreeding[low:high], *lineage.rules_of(low, high), inbreeding
        )
    return cross, mendelian
