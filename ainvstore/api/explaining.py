"""The steps behind A⁻¹ and F, written out for small pedigrees."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ainvstore.api.sources import PedigreeSource, view_of
from ainvstore.api.view import View
from ainvstore.errors import ResourceError, UsageError
from ainvstore.kernels.classic import quaas_rounds
from ainvstore.pedigree import labels
from ainvstore.spelling import option
from ainvstore.variants import applying
from ainvstore.wording import aligned

MOST_CONTRIBUTIONS = 200  # animals
MOST_ROUNDS = 50  # animals
MOST_PATHS = 2000  # lines of descent to one parent, and also paths


@dataclass(frozen=True, repr=False)
class Explanation:
    """Prints as a table under a few words. `table` maps each column's name to its values."""

    text: str
    table: dict[str, list[Any]]

    def __repr__(self) -> str:
        columns = [
            [name, *(f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)]
            for name, values in self.table.items()
        ]
        return "\n".join([self.text, "", *aligned(list(zip(*columns, strict=True)))])


def _explanation(text: str, names: str, rows: Sequence[tuple[Any, ...]]) -> Explanation:
    return Explanation(text, {name: [row[j] for row in rows] for j, name in enumerate(names.split())})


def _require_small(view: View, what: str, most: int | None) -> None:
    if most is not None and len(view.coded) > most:
        raise ResourceError(f"{what} are explained for up to {most} animals, and this pedigree has {len(view.coded):,}")
    for variant in sorted(set(applying.names_in(view.coded)) - {"clones"}):
        raise UsageError(f"{what} are explained for a plain pedigree, and not with {variant}")


def explain_ainv(pedigree: PedigreeSource) -> Explanation:
    """List what each animal adds to the lower triangle of A⁻¹, for up to 200 animals."""
    with view_of(pedigree) as view:
        _require_small(view, "the contributions to A⁻¹", MOST_CONTRIBUTIONS)
        factors, ids, rows = view.factors(invertible=True), labels.decode(view.coded["id"][:]), []
        for i, d in enumerate(factors.variance[:].tolist()):
            b = factors.rows(i, i + 1)
            q = [(i, 1.0), *zip(b.columns[::-1].tolist(), (-b.values[::-1]).tolist(), strict=True)]
            rows += [(ids[i], d, ids[j], ids[k], x * y / d) for at, (j, x) in enumerate(q) for k, y in q[at:]]
    text = (
        "With Mendelian variance d, an animal adds 1/d to its own diagonal, -1/(2d) between itself and each known\n"
        "parent, and 1/(4d) to each parent's diagonal and between the two. The inverse is the sum, mirrored."
    )
    return _explanation(text, "animal d row column adds", rows)


def explain_quaas(pedigree: PedigreeSource) -> Explanation:
    """List u and v after each round of Quaas's (1976) method, for up to 50 animals."""
    with view_of(pedigree) as view:
        _require_small(view, "Quaas's rounds", MOST_ROUNDS)
        ids, sire, dam = labels.decode(view.coded["id"][:]), view.coded["sire"][:], view.coded["dam"][:]
    u, v, rows = np.zeros(len(ids)), np.zeros(len(ids)), []
    for i in range(len(ids)):
        quaas_rounds(i, i + 1, sire, dam, u, v)
        rows += [(i + 1, ids[j], float(v[j]), float(u[j])) for j in range(i, len(ids))]
    text = (
        "Round i makes column i of the Cholesky factor in v: sqrt(1 - (u[sire] + u[dam])/4) for animal i,\n"
        "and the mean of the parents' v below it. Then u gains v squared.\n"
        "After its own round an animal has u = 1 + F and d = v^2."
    )
    return _explanation(text, "round animal v u", rows)


def _lines_of_descent(view: View, start: int) -> Iterator[tuple[int, ...]]:
    """Yield every chain from `start` up to an ancestor."""
    parents, waiting, found = [np.asarray(view.coded[role]) for role in ("dam", "sire")], [(start,)], 0
    while waiting:
        yield (line := waiting.pop())
        if (found := found + 1) > MOST_PATHS:
            raise ResourceError(
                f"paths are explained for up to {MOST_PATHS:,} lines of descent to each parent, and "
                f"{view.coded.label(start)} has more; prune the pedigree with {option('keep')} and {option('depth')}"
            )
        waiting += [(*line, int(side[line[-1]])) for side in parents if side[line[-1]] >= 0]  # type: ignore[misc]


def explain_inbreeding(pedigree: PedigreeSource, animal: Any) -> Explanation:
    """List Wright's (1922) paths from an animal's sire to its dam through each common ancestor, up to 2,000."""
    with view_of(pedigree) as view:
        _require_small(view, "Wright's paths", None)
        coded, row = view.coded, int(view.find([animal])[0])
        sire, dam = (int(coded[role][row : row + 1][0]) for role in ("sire", "dam"))
        down: dict[int, list[tuple[int, ...]]] = {}
        for line in _lines_of_descent(view, dam) if min(sire, dam) >= 0 else ():
            down.setdefault(line[-1], []).append(line[-2::-1])
        paths = []
        for up in _lines_of_descent(view, sire) if down else ():
            paths += [(up[-1], up + rest) for rest in down.get(up[-1], ()) if set(up).isdisjoint(rest)]
            if len(paths) > MOST_PATHS:
                raise ResourceError(f"up to {MOST_PATHS:,} paths are explained, and {coded.label(row)} has more")
        f = np.asarray(view.solved[0])
        rows = [
            (
                coded.label(top),
                " - ".join(map(coded.label, path)),
                len(path),
                float(f[top]),
                0.5 ** len(path) * (1 + float(f[top])),
            )
            for top, path in sorted(paths)
        ]
        text = (
            f"F of {coded.label(row)} is {f[row]:.6g}: the sum, over every path from its sire up to a common\n"
            "ancestor and down to its dam that meets no animal twice, of (1/2)^n (1 + F of the ancestor),\n"
            "with n animals in the path."
        )
    return _explanation(text, "ancestor path n ancestor_inbreeding adds", rows)
