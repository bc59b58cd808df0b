"""Breeding values."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Literal, Unpack

import numpy as np

from ainvstore import notes
from ainvstore.api.relationships import animals
from ainvstore.api.store import Store
from ainvstore.api.view import Animals, View, frozen
from ainvstore.effects import gametic, products
from ainvstore.errors import DataError, UsageError
from ainvstore.mme import solvers
from ainvstore.mme.fixed import indicators
from ainvstore.mme.memory import Needs
from ainvstore.mme.model import Model, Random, Solved
from ainvstore.mme.records import Columns, Records, read_records
from ainvstore.mme.terms import Stored
from ainvstore.mme.variances import read_variance
from ainvstore.options import FileOptions, Names
from ainvstore.outputs.guard import CSV, Output, Protected, guard, inputs
from ainvstore.outputs.writing import output
from ainvstore.paths import PathName
from ainvstore.pedigree import labels
from ainvstore.reading.option_checks import refuse_unknown
from ainvstore.spelling import option, option_name
from ainvstore.store.datasets import damaged
from ainvstore.store.schema import ADDITIVE
from ainvstore.tables.given import name_list
from ainvstore.wording import aligned, count
from ainvstore.workspace.budget import SMALLEST, Budget, parse_size
from ainvstore.workspace.progress import Progress
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, spans

_PRINTED = 100  # fixed effects in a repr


class Evaluation:
    """The result of `blup`. Every array has a column for each of `traits`."""

    traits: tuple[str, ...]
    #: A row for each of `ids`.
    breeding_values: Array
    reliabilities: Array | None
    #: For each factor, covariate and "mean": its levels and their estimates.
    fixed: dict[str, tuple[Array, Array]]
    records: int
    #: 0 for the direct solver.
    iterations: int
    #: ‖b − Cx‖/‖b‖ of the mixed model equations.
    residual: float
    #: The files that went into it, which `write` must not replace.
    _read: tuple[Protected, ...] = ()

    def __init__(
        self,
        view: View,
        traits: list[str],
        model: Model,
        solved: Solved,
        reliabilities: Array | None,
        read: tuple[Protected, ...],
    ) -> None:
        self._read = read
        structure, first = view.coded.structure, view.coded.structure.first_animal

        def listed(values: Array, of_clones: Array | None = None) -> Array:
            """Put rows in the user's order, without groups, and with clones last."""
            shown = values[first:] if view.places is None else values[view.places[first:]]
            copies = values[structure.clone_rows] if of_clones is None else of_clones
            return np.concatenate([shown, copies]) if len(copies) else shown

        ids = view.coded["id"][:]
        self._labels = listed(ids, structure.clone_ids)
        self.traits, self.breeding_values = tuple(traits), listed(solved.animals.T)
        self.reliabilities = None if reliabilities is None else listed(reliabilities.T)
        names, levels = (np.array(column, object) for column in zip(*model.fixed.names, strict=True))
        self.fixed = {name: (levels[names == name], solved.fixed.T[names == name]) for name in dict.fromkeys(names)}
        self._random = {other.name: (other.levels, x.T) for other, x in zip(model.others, solved.others, strict=True)}
        if first:
            self._random["group" if structure.groups else "metafounder"] = ids[:first], solved.animals.T[:first]
        self.records, self.iterations, self.residual = len(model.records.rows), solved.iterations, solved.residual
        self._canonical = solved.canonical

    @cached_property
    def ids(self) -> Array:
        """Every animal of the pedigree, in its order, and then any clones."""
        return frozen(labels.decode(self._labels))

    @cached_property
    def random(self) -> dict[str, tuple[Array, Array]]:
        """The same as `fixed`, for "permanent", "group", "metafounder" and each effect of the store."""
        return {name: (labels.decode(levels), values) for name, (levels, values) in self._random.items()}

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        solutions: str | os.PathLike[str] | None = None,
        spreadsheet_safe: bool = False,
    ) -> None:
        """Write the breeding values as CSV, and to `solutions` all other effects."""
        guard_outputs(path, solutions, self._read)
        self._write(path, solutions, spreadsheet_safe)

    def _write(self, path: PathName, solutions: PathName | None, spreadsheet_safe: bool) -> None:
        from ainvstore.exports.lines import Lines

        csv, tables = Lines(",", spreadsheet_safe), [self.breeding_values]
        names = ["id", *self.traits]
        if self.reliabilities is not None:
            tables, names = [*tables, self.reliabilities], [*names, *(f"{trait}_reliability" for trait in self.traits)]
        with output(path) as out, Workspace() as space:

            def lines(span: tuple[int, int]) -> bytes:
                return csv.join(
                    [self._labels[slice(*span)], *(column for table in tables for column in table[slice(*span)].T)]
                )

            out.write(csv.header(names))
            space.run("", lines, spans(len(self._labels), 1 << 16), out.write)
        if solutions is not None:
            fixed = [(name, (labels.encode(levels), values)) for name, (levels, values) in self.fixed.items()]
            with output(solutions) as out:
                out.write(csv.header(["effect", "level", *self.traits]))
                for name, (levels, values) in (*fixed, *self._random.items()):
                    for low, high in spans(len(levels), 1 << 16):
                        out.write(csv.join([np.full(high - low, name.encode()), levels[low:high], *values[low:high].T]))
        csv.finish()

    def __repr__(self) -> str:
        how = f"converged in {count(self.iterations, 'iteration')}" if self.iterations else "solved directly"
        how += " after the canonical transformation" * self._canonical
        rows = [["effect", "level", *self.traits]]
        for name, (levels, values) in self.fixed.items():
            shown = slice(_PRINTED // len(self.fixed) + _PRINTED // 4)
            rows += [
                [name, level, *(f"{v:.6g}" for v in row)]
                for level, row in zip(levels[shown], values[shown], strict=True)
            ]
            rows += [[name, f"and {len(levels) - shown.stop:,} more", *[""] * len(self.traits)]] * (
                len(levels) > shown.stop
            )
        head = f"Breeding values of {count(len(self._labels), 'animal')} from {count(self.records, 'record')}"
        return "\n".join([f"{head}: {how}, relative residual {self.residual:.2g}", *aligned(rows)])


def _permanent(view: View, records: Records, covariance: Array) -> Random:
    individuals, codes = np.unique(records.individuals, return_inverse=True)
    names = np.concatenate([view.coded["id"][:], view.coded.structure.clone_ids])[individuals]
    return Random(
        "permanent", names, Stored.identity(len(names)), indicators(codes.astype(np.int32), len(names)), covariance
    )


def _stored_effect(source: Animals, view: View, records: Records, name: str, covariance: Array) -> Random:
    if not isinstance(source, Store) or name == ADDITIVE:
        raise UsageError(f"{option('var_effects')} takes the further effects of a store, and {name} is none")
    with source._open() as reader:
        levels = reader.levels(name)[:]
    if name in (gametic.GAMETIC, gametic.MARKED):
        if len(levels) != 2 * (len(view.coded) - view.coded.structure.groups):
            raise damaged(source.path, f"the effect {name} must have two levels for each animal")
        paternal = 2 * (records.rows - view.coded.structure.groups)
        incidence = indicators(paternal, len(levels)) + indicators(paternal + 1, len(levels))
    else:
        ids = view.coded["id"][:][records.rows]
        places = labels.find_rows(levels, ids, view.space)
        for label in ids[places < 0]:
            raise DataError(f"{label.decode()} has records, but the effect {name} has no level of that name")
        incidence = indicators(places, len(levels))
    return Random(name, levels, Stored(source._lower(name)), incidence, covariance)


def _effect_sizes(source: Animals, names: Iterable[str]) -> list[tuple[int, int]]:
    stored = source.info()["effects"] if isinstance(source, Store) else {}
    return [(stored[name]["levels"], stored[name]["nonzeros"]) for name in names if name in stored]


def guard_outputs(path: PathName, solutions: PathName | None, protected: Iterable[Protected]) -> None:
    guard([Output(name, CSV) for name in (path, solutions) if name is not None], protected)


def blup(
    store: Any,
    records: Any,
    *,
    animal: str,
    traits: Names,
    var_animal: Any,
    var_residual: Any,
    factors: Names | None = None,
    covariates: Names | None = None,
    var_permanent: Any = None,
    var_effects: Mapping[str, Any] | None = None,
    reduced: bool = False,
    solver: Literal["pcg", "direct"] = "pcg",
    reliability: bool = False,
    tolerance: float = 1e-10,
    max_iterations: int = 10_000,
    decimal: Literal[".", ","] | None = None,
    memory: str | float | None = None,
    threads: int | None = None,
    progress: bool = False,
    **options: Unpack[FileOptions],
) -> Evaluation:
    """Solve Henderson's mixed model equations with the given variances; docs/blup.md describes the models.

    `store` may also be a Pedigree. `records` is a file or a table. A run that does not converge raises.

    >>> ped = {"id": ["a", "b"], "sire": [0, 0], "dam": [0, 0]}
    >>> result = blup(ped, {"id": ["a", "b"], "y": [8, 12]}, animal="id", traits="y", var_animal=1, var_residual=1)
    >>> result.breeding_values.round(6).tolist()
    [[-1.0], [1.0]]
    """
    refuse_unknown(options, FileOptions)
    columns = Columns(str(animal), *(name_list(names) for names in (traits, factors, covariates)))
    if (
        solver not in ("pcg", "direct")
        or decimal not in (None, ".", ",")
        or not 0 < tolerance < 1
        or not columns.traits
    ):
        raise UsageError(
            'blup needs a trait, the solver "pcg" or "direct", a tolerance between 0 and 1, '
            'and "." or "," as the decimal mark'
        )
    g, r = (
        read_variance(v, columns.traits, option_name(f"var_{name}"))
        for name, v in (("animal", var_animal), ("residual", var_residual))
    )
    further = {
        name: read_variance(v, columns.traits, f"{option_name('var_effects')} {name}")
        for name, v in (var_effects or {}).items()
    }
    permanent = (
        [] if var_permanent is None else [read_variance(var_permanent, columns.traits, option_name("var_permanent"))]
    )
    # A budget below the smallest is refused once the records are counted, with one that fits them.
    budget = Budget.of(None if memory is None else max(parse_size(memory), SMALLEST), threads)
    source, clock = animals(store), Progress(progress)
    with source._view() as view, Workspace(budget, progress=clock) as view.space:
        needs = Needs(
            total=budget.total if memory is None else parse_size(memory),
            animals=len(source),
            id_width=view.coded["id"].dtype.itemsize,
            groups=view.coded.structure.groups,
            traits=len(g),
            covariates=len(columns.covariates),
            effects=_effect_sizes(source, further),
            permanent=bool(permanent),
            reduced=reduced,
            reliability=reliability,
            computes_inbreeding=not isinstance(source, Store),
        )
        if reliability or solver == "direct":
            solvers.require_small(len(g) * len(source))
        with clock.stage("reading"):
            data = read_records(records, columns, view.coded, decimal, options, needs, view.space)
            others = [_permanent(view, data, covariance) for covariance in permanent]
            others += [_stored_effect(source, view, data, name, covariance) for name, covariance in further.items()]
        if not permanent and (repeated := data.repeated()):
            notes.note(
                f"repeated records of {count(repeated, 'animal')} are taken as independent, "
                f"which overrates them; {option('var_permanent')} adds a permanent environment effect"
            )
        with clock.stage("confounding"):
            additive, at_once = view.factors(invertible=True), needs.groups_at_once(data.counts())
            model = Model(view.coded, additive, data, g, r, others, at_once, view.space)
        with clock.stage("solving"):
            if reliability or solver == "direct":
                solvers.require_small(model.size())
            iterate = partial(solvers.conjugate_gradients, tolerance=tolerance, most=max_iterations, progress=clock)
            solved = model.solve(solvers.directly if solver == "direct" else iterate, reduced)
            accuracies = None
            if reliability:
                q = np.zeros((len(view.coded), model.groups))
                accuracies = model.reliabilities(
                    view.solved[0][:], products.contributions(view.coded, q, view.space) if model.groups else q
                )
        read = inputs(records, var_animal, var_residual, var_permanent, *(var_effects or {}).values())
        return Evaluation(view, columns.traits, model, solved, accuracies, (*view.coded.origin.files, *read))
