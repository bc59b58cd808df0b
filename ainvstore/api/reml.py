"""The function `reml`: its arguments, and the way from them to a `RemlFit`."""

from collections.abc import Mapping, Sequence
from typing import Literal, Unpack

from ainvstore import notes
from ainvstore.api.arguments import converting
from ainvstore.api.covariances import check_rank, covariance, positive_definite
from ainvstore.api.modelling import check_shared, formula_list, opened, term_list
from ainvstore.api.reml_fit import RemlFit
from ainvstore.api.sources import PedigreeSource
from ainvstore.catalogue import ADDITIVE, SINGLE_STEP
from ainvstore.errors import UsageError
from ainvstore.estimation.estimating import Search, estimate
from ainvstore.formula.describing import Request, describe
from ainvstore.formula.description import RESIDUAL, Description
from ainvstore.helptext import with_options
from ainvstore.mme.evaluating import Solving, evaluate
from ainvstore.mme.preparing import Setup, prepare
from ainvstore.mme.records import RecordSource
from ainvstore.mme.variances import Variance, root_of
from ainvstore.options import FileOptions, Names, Size, TableSource
from ainvstore.outputs.guard import inputs
from ainvstore.spelling import option_name
from ainvstore.tables.conversion import sequences
from ainvstore.tables.given import name_list
from ainvstore.workspace.vectors import Array


def _start(given: Mapping[str, Variance], model: Description) -> dict[str, Array]:
    rows = {term.name: model.components_of(term) for term in model.random}
    matrices = {}
    for name, variance in given.items():
        what = f"{option_name('start')} {name}"
        if name == RESIDUAL:
            matrices[name] = positive_definite(variance, model.trait_names, what)
        elif name in rows:
            matrices[name] = covariance(variance, rows[name], what)
            if matrices[name].any():
                root_of(matrices[name], rows[name], what)  # which refuses a negative variance
        else:
            raise UsageError(f"{what}: the model has no such term; it has {', '.join(rows)} and {RESIDUAL}")
    return matrices


def _apart(effect: str | None, effects: list[str]) -> tuple[str | None, list[str]]:
    """Return the animals' relationship and the further effects. The command has one flag for both."""
    of_the_animals = {name for name in effects if name in (ADDITIVE, SINGLE_STEP)} | ({effect} if effect else set())
    if len(of_the_animals) > 1:
        raise UsageError(f"{option_name('effect')} takes only one of {' and '.join(sorted(of_the_animals))}")
    return min(of_the_animals, default=effect), [name for name in effects if name not in of_the_animals]


@converting(random=sequences.names, effects=sequences.names)
@with_options
def reml(
    # In quotes, so that help() shows these names and not all that they stand for.
    store: "PedigreeSource",
    records: "TableSource",
    *,
    model: str | Sequence[str] | None = None,
    animal: str | int | None = None,
    traits: "Names | None" = None,
    factors: "Names | None" = None,
    covariates: "Names | None" = None,
    permanent: bool = False,
    effects: "Names | None" = None,
    random: "Names | None" = None,
    weights: str | int | None = None,
    effect: Literal["additive", "single-step"] | None = None,
    rank: int | None = None,
    inbreeding: bool = True,
    start: "Mapping[str, Variance] | None" = None,
    reliability: bool = False,
    tolerance: float = 1e-5,
    max_iterations: int = 200,
    decimal: Literal[".", ","] | None = None,
    memory: Size | None = None,
    threads: int | None = None,
    progress: bool = False,
    strict: bool = False,
    **options: Unpack[FileOptions],
) -> RemlFit:
    """Estimate a model's variances by restricted maximum likelihood, and predict breeding values with them.

    The model is that of `blup`, without its variances. Every covariance matrix is unstructured. The method is average
    information, on a sparse factorisation of the equations, and no step leaves the matrices that are possible.

    Parameters
    ----------
    store : Store, Pedigree, path or table
        The animals: a store or its path, a pedigree, or anything that `read_pedigree` reads without options.
    records : path or table
        A text, xlsx or Parquet file, a data frame, an Arrow table or a dict of columns, with a row for each record.
    model : str or sequence of str, optional
        A formula in the notation of lme4, such as "weight ~ sex + (1 | litter)", in place of `traits`. See `blup`.
    animal : str or int, optional
        The column of the animals' IDs; by default the first in a formula's ped() that is not a parent's.
    traits, factors, covariates : str or sequence of str, optional
        The columns to analyse, those of fixed classes, and those of fixed regressions.
    permanent : bool, default False
        Add a permanent environment effect, as repeated records usually need.
    effects : str or sequence of str, optional
        Add further effects of the store, such as "dominance", or dense ones such as "AD". It may also hold the
        value of `effect`.
    random : str or sequence of str, optional
        Add random terms. Each is what would stand after a bar, such as "litter" or "ped(dam)".
    weights : str or int, optional
        A column of positive numbers, by which each record's residual covariance is divided.
    effect : {"additive", "single-step"}, optional
        The animals' relationships: A, or H of a store that was built with genotypes. By default H if the store has it.
    rank : int, optional
        The highest rank that the animal's covariance matrix may have.
    inbreeding : bool, default True
        With False, A⁻¹ follows Henderson's simple rules, as in older programs.
    start : dict, optional
        Variances to start from, with the keys of `RemlFit.variances`. By default each has an equal share of the
        phenotypic variance.
    reliability : bool, default False
        Also compute the reliabilities of the breeding values, taking the estimates for known.
    tolerance : float, default 1e-5
        The rounds stop when the next step is shorter than this many standard errors.
    max_iterations : int, default 200
        The most rounds.
    decimal : {".", ","}, optional
        The records' decimal mark. It is needed only where a column such as 1,234 could be grouping thousands.
    memory : str or float, optional
        The memory budget, in bytes or as text such as "2GB"; by default half of the memory there is.
    threads : int, optional
        The number of threads; by default one for each core.
    progress : bool, default False
        Show the stages and each round on standard error.
    strict : bool, default False
        Raise a DataError at the first warning.
    {file options}

    Returns
    -------
    RemlFit
        The variances, heritabilities and correlations with their standard errors, and the solutions of `blup`.

    Raises
    ------
    DataError
        If some variances cannot be told apart, or for the faults in the records that `blup` refuses.
    UsageError
        If an argument is wrong, such as a term that is not understood.
    StoreError
        If the store cannot be read.
    ResourceError
        If the model, or the factor of its equations, exceeds `memory`.
    ConvergenceError
        If `tolerance` is not reached within `max_iterations` rounds.

    Notes
    -----
    An estimate on the boundary, such as a variance of 0 or a correlation of 1, draws an AinvstoreWarning.

    References
    ----------
    Patterson, H. D. and Thompson, R. (1971). Biometrika 58, 545–554.
    Gilmour, A. R., Thompson, R. and Cullis, B. R. (1995). Biometrics 51, 1440–1450.

    Examples
    --------
    Three unrelated animals have two records each. The mean squares are 32 between the animals and 2 within them.

    >>> ped = {"id": ["a", "b", "c"], "sire": [0, 0, 0], "dam": [0, 0, 0]}
    >>> records = {"id": ["a", "a", "b", "b", "c", "c"], "y": [1, 3, 5, 7, 9, 11]}
    >>> fit = reml(ped, records, model="y ~ (1 | ped(id))")
    >>> round(fit.variances["animal"], 3), round(fit.variances["residual"], 3)
    (15.0, 2.0)
    """
    source = RecordSource(records, decimal, options)
    own_effect, further = _apart(effect, name_list(effects))
    setup = Setup(own_effect, inbreeding, reliability, memory, threads, forms_equations=True, estimates_variances=True)
    check_shared(source, setup, tolerance)
    if max_iterations < 1:
        raise UsageError(f"{option_name('max_iterations')} must be at least 1, not {max_iterations}")
    request = Request(
        formulas=formula_list(model),
        animal=None if animal is None else str(animal),
        traits=name_list(traits),
        factors=name_list(factors),
        covariates=name_list(covariates),
        permanent=permanent,
        effects=further,
        random=term_list(random),
        has_variances=False,
        weights=None if weights is None else str(weights),
    )
    description, _ = describe(request)
    check_rank(rank, description)
    with notes.strictly(strict):
        search = Search(_start(start or {}, description), rank, tolerance, max_iterations)
        with opened(store, source, description, setup, progress) as (view, sources):
            prepared, factorise = prepare(sources, setup)
            with view.space.progress.stage("estimating"):
                findings, variances = estimate(prepared, search, factorise)
            results = evaluate(prepared, view, variances, setup, Solving(), factorise)
            read = inputs(records, *(start or {}).values())
            return RemlFit(view, results, (*view.coded.origin.files, *read), findings)
