"""The function `blup`: its arguments, and the way from them to an `Evaluation`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, Unpack, get_args

from ainvstore import notes
from ainvstore.api.arguments import converting, variances_by_name
from ainvstore.api.covariances import Given, variances_of
from ainvstore.api.evaluation import Evaluation
from ainvstore.api.modelling import check_shared, formula_list, opened, require_choice
from ainvstore.api.sources import PedigreeSource
from ainvstore.formula.describing import Request, describe
from ainvstore.formula.description import ANIMAL, PERMANENT, Relation
from ainvstore.helptext import with_options
from ainvstore.mme.evaluating import SolverName, Solving, evaluate
from ainvstore.mme.preparing import Setup, prepare
from ainvstore.mme.records import RecordSource
from ainvstore.mme.transformations import Transformation
from ainvstore.mme.variances import Variance
from ainvstore.options import FileOptions, Names, Size, TableSource
from ainvstore.outputs.guard import inputs
from ainvstore.paths import PathName
from ainvstore.spelling import option_name
from ainvstore.tables.given import name_list


@converting(random=variances_by_name)
@with_options
def blup(
    # In quotes, so that help() shows these names and not all that they stand for.
    store: "PedigreeSource",
    records: "TableSource",
    *,
    model: str | Sequence[str] | None = None,
    animal: str | int | None = None,
    traits: "Names | None" = None,
    var_animal: "Variance",
    var_residual: "Variance",
    factors: "Names | None" = None,
    covariates: "Names | None" = None,
    var_permanent: "Variance | None" = None,
    var_effects: "Mapping[str, Variance] | None" = None,
    random: "Mapping[str, Variance] | None" = None,
    weights: str | int | None = None,
    effect: Literal["additive", "single-step"] | None = None,
    rank: int | None = None,
    inbreeding: bool = True,
    reduced: bool = False,
    solver: Literal["pcg", "direct", "gauss-seidel", "jacobi"] = "pcg",
    transformation: Literal["auto", "canonical", "triangular", "none"] = "auto",
    reliability: bool = False,
    tolerance: float = 1e-10,
    max_iterations: int = 10_000,
    decimal: Literal[".", ","] | None = None,
    memory: Size | None = None,
    scratch: PathName | None = None,
    threads: int | None = None,
    progress: bool = False,
    strict: bool = False,
    **options: Unpack[FileOptions],
) -> Evaluation:
    """Predict breeding values by solving Henderson's mixed model equations.

    The model is y = Xb + Zu + e. It always has a mean, the animal's effect, and the pedigree's groups or metafounders.
    Describe the rest by a formula, by the options, or by both. The variances are taken as known; `reml` estimates them.

    Parameters
    ----------
    store : Store, Pedigree, path or table
        The animals: a store or its path, a pedigree, or anything that `read_pedigree` reads without options.
    records : path or table
        A text, xlsx or Parquet file, a data frame, an Arrow table or a dict of columns, with a row for each record.
        An empty cell, NA or "." is a missing value; 0 is a value.
    model : str or sequence of str, optional
        A formula in the notation of lme4, such as "weight ~ factor(herd) + age + (1 | litter)", in place of `traits`.
        A bare column of numbers is a covariate. Several formulas give the traits different effects. After a bar:

        - a column, or herd:year, has independent levels, but the column of the animals is the animal's effect;
        - ped(id, dam) has correlated direct and maternal effects, and ped(sire + 0.5 * mgs) one effect on two animals;
        - permanent(id) and permanent(dam) are permanent environments;
        - sire_gamete(id) and dam_gamete(id) are one parent's gamete, alone or within ped();
        - dominance(id) or AD(id) is one of `var_effects`.

        Before a bar, 1 + age or legendre(days, 2, 5, 305) makes a random regression.
    animal : str or int, optional
        The column of the animals' IDs; by default the first in a formula's ped() that is not a parent's. Here and
        below, a column is given by its name or by its number from 1.
    traits : str or sequence of str, optional
        The columns to analyse, as "a,b" or ["a", "b"]. A record may lack any of them.
    var_animal, var_residual : float, matrix, str or path
        The additive genetic and the residual variance. For several traits each is a covariance matrix: an array or
        text such as "4,1;1,2" in the order of `traits`, a file with or without the traits' names, a data frame with
        them, or a pair (names, matrix). A term with several effects has all the traits of one, and then of the next.
    factors : str or sequence of str, optional
        Columns of fixed classes. The factor with most levels takes the mean, and each other's first level is 0.
    covariates : str or sequence of str, optional
        Columns of numbers on which the traits are regressed. True is 1 and False is 0. Dates and time
        differences are counted in days.
    var_permanent : float, matrix, str or path, optional
        Adds a permanent environment effect with this variance, as repeated records usually need.
    var_effects : dict, optional
        Adds further effects of the store, each by its name with its variance, as in ``{"dominance": 20}``. A record
        has both gametes of "gametic" or of a QTL, each with this variance. A name of the letters A and D, such as "AD",
        is that dense matrix of `get_nonadditive`, for up to 10,000 animals with records.
    random : dict, optional
        The variances of other random terms, as in ``{"litter": 15, "ped(dam)": 8}``. A key is what stands after a
        bar. A term that the formula lacks is added.
    weights : str or int, optional
        A column of positive numbers, by which each record's residual covariance is divided.
    effect : {"additive", "single-step"}, optional
        The animals' relationships, to which `var_animal` belongs: A, or H of a store that was built with genotypes.
        By default H if the store has it.
    rank : int, optional
        Keep only this many of the largest canonical variates of `var_animal`. A singular matrix needs no option.
    inbreeding : bool, default True
        With False, A⁻¹ follows Henderson's simple rules, as in older programs.
    reduced : bool, default False
        Solve the reduced animal model of Quaas and Pollak, which absorbs the animals without progeny. The solutions
        are the same.
    solver : {"pcg", "direct", "gauss-seidel", "jacobi"}, default "pcg"
        Preconditioned conjugate gradients, or a sparse factorisation, which must fit `memory`. The last two are slow,
        and are for teaching.
    transformation : {"auto", "canonical", "triangular", "none"}, default "auto"
        How several traits are combined while they are solved. The solutions are the same. By default it is the first
        of these whose conditions hold.
    reliability : bool, default False
        Also compute 1 − PEV/((1 + F) σ²) for each animal and trait, by such a factorisation. With groups it is the
        reliability of the animal's deviation from them. For polyploids, the diagonal of A replaces 1 + F, and in
        single-step that of H.
    tolerance : float, default 1e-10
        The relative residual at which the iteration stops, with the traits centred and scaled.
    max_iterations : int, default 10000
        The most iterations.
    decimal : {".", ","}, optional
        The records' decimal mark. It is needed only where a column such as 1,234 could be grouping thousands.
    memory : str or float, optional
        The memory budget, in bytes or as text such as "2GB"; by default half of the memory there is. With the solver
        "pcg", a model that does not fit is solved from disk, and gives the same solutions. The result's long arrays are
        then mapped files, which hold their disk space until they are deleted.
    scratch : path, optional
        The folder for those temporary files; by default the system's.
    threads : int, optional
        The number of threads; by default one for each core.
    progress : bool, default False
        Show the stages on standard error.
    strict : bool, default False
        Raise a DataError at the first warning.
    {file options}

    Returns
    -------
    Evaluation
        The breeding values of all the pedigree's animals, with or without records, and the other solutions.

    Raises
    ------
    UnknownIdError
        If a record's animal is not in the pedigree.
    DataError
        If a column is not there, a value is not a number, a record lacks a factor or a covariate, or a covariance
        matrix is not symmetric and positive definite. That of a random term may be semidefinite.
    UsageError
        If an argument is wrong, such as a term that is not understood or a variance of the wrong shape.
    StoreError
        If the store cannot be read.
    ResourceError
        If what must stay in memory, such as the factor of the equations, exceeds `memory`, or scratch files cannot be
        written.
    ConvergenceError
        If `tolerance` is not reached within `max_iterations`, or the direct solver finds the equations singular.

    Notes
    -----
    Levels, covariates and groups that are confounded with earlier ones are set to 0. For levels and covariates that
    changes no breeding value. For groups it can change the rankings, and there is then an AinvstoreWarning.

    References
    ----------
    Henderson, C. R. (1975). Biometrics 31, 423–447.
    Quaas, R. L. and Pollak, E. J. (1980). Journal of Animal Science 51, 1277–1287.
    Schaeffer, L. R. (2003). Journal of Animal Breeding and Genetics 120, 394–402.

    Examples
    --------
    Two unrelated animals lie 2 below and 2 above the mean, and the heritability is a half.

    >>> ped = {"id": ["a", "b"], "sire": [0, 0], "dam": [0, 0]}
    >>> result = blup(ped, {"id": ["a", "b"], "y": [8, 12]}, animal="id", traits="y", var_animal=1, var_residual=1)
    >>> result.breeding_values.round(6).tolist()
    [[-1.0], [1.0]]
    """
    var_effects, random = var_effects or {}, random or {}
    source = RecordSource(records, decimal, options)
    forms_equations = reliability or solver != "pcg"
    setup = Setup(effect, inbreeding, reliability, memory, threads, reduced, forms_equations)
    check_shared(source, setup, tolerance)
    require_choice("solver", solver, get_args(SolverName))
    require_choice("transformation", transformation, get_args(Transformation))
    request = Request(
        formulas=formula_list(model),
        animal=None if animal is None else str(animal),
        traits=name_list(traits),
        factors=name_list(factors),
        covariates=name_list(covariates),
        permanent=var_permanent is not None,
        effects=list(var_effects),
        random=list(random),
        weights=None if weights is None else str(weights),
    )
    description, terms = describe(request)

    given = [Given(ANIMAL, option_name("var_animal"), var_animal)]
    if var_permanent is not None:
        given.append(Given(PERMANENT, option_name("var_permanent"), var_permanent))
    further = [(f"{option_name('var_effects')} {name}", value) for name, value in var_effects.items()]
    further += [(f"{option_name('random')} {name}", value) for name, value in random.items()]
    given += [Given(term, what, value) for term, (what, value) in zip(terms, further, strict=True)]

    with notes.strictly(strict):
        variances = variances_of(description, given, var_residual, rank)
        of_pedigree = [variances.roots[term.name] for term in description.random if term.relation is Relation.PEDIGREE]
        setup = replace(setup, has_reduced_rank=any(root.shape[1] < len(root) for root in of_pedigree))
        with opened(store, source, description, setup, progress, scratch) as (view, sources):
            prepared, factorise = prepare(sources, setup)
            solving = Solving(solver, transformation, tolerance, max_iterations)
            results = evaluate(prepared, view, variances, setup, solving, factorise)
            del prepared  # before the result copies the IDs
            read = inputs(records, var_residual, *(own.variance for own in given))
            return Evaluation(view, results, (*view.coded.origin.files, *read))
