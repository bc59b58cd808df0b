"""The commands `blup` and `reml`, which take the same model."""

import json
from typing import Any

import click

import ainvstore
from ainvstore import catalogue, notes
from ainvstore.cli import options
from ainvstore.cli.options import FILE, F

_OF_THE_ANIMALS = (catalogue.ADDITIVE, catalogue.SINGLE_STEP)
_BLUP_EXAMPLE = """\b
Example:
  ainvstore blup herd.h5 weights.csv --animal id --trait weight --factors sex \\
      --var-animal 90 --var-residual 210 -o ebv.csv"""
_REML_EXAMPLE = """\b
Example:
  ainvstore reml herd.h5 weights.csv --animal id --trait weight --factors sex
  ainvstore reml herd.h5 weights.csv --model "cbind(weight, gain) ~ sex + age + (1 | ped(id))" --json"""


def _named_variances(flag: str, example: str, texts: tuple[str, ...]) -> dict[str, str]:
    variances = {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}
    if not all(variances) or not all(variances.values()) or len(variances) < len(texts):
        raise click.UsageError(f"{flag} takes NAME=VAR, such as {example}, once for each effect")
    return variances


def _model(command: F) -> F:
    return options.together(
        [
            click.argument("store", type=FILE),
            click.argument("records", type=FILE),
            click.option(
                "--model",
                multiple=True,
                metavar="FORMULA",
                help='As in lme4: "weight ~ factor(herd) + age + (1 | litter)". Repeat it for a trait with others.',
            ),
            click.option("--animal", metavar="COLUMN", help="The column of the animals' IDs."),
            options.names("--trait", "traits", metavar="COLUMN,...", help="The traits, without --model. Repeatable."),
            options.names("--factors", metavar="COLUMN,...", help="Fixed effects with levels."),
            options.names("--covariates", metavar="COLUMN,...", help="Fixed regressions."),
            click.option("--weights", metavar="COLUMN", help="Divide each record's residual variance by this."),
        ]
    )(command)


def _relationships(command: F) -> F:
    return options.together(
        [
            click.option(
                "--rank", type=click.IntRange(1), metavar="K", help="Reduce the genetic covariance to this rank."
            ),
            click.option(
                "--no-inbreeding", "inbreeding", flag_value=False, default=True, help="Follow Henderson's simple rules."
            ),
        ]
    )(command)


def _files(command: F) -> F:
    return options.together(
        [
            click.option("--reliability", is_flag=True, help="Add exact reliabilities, from a sparse factorisation."),
            click.option(
                "--solutions",
                type=FILE,
                metavar="FILE",
                help="Write the fixed and the further random effects to this CSV file.",
            ),
            click.option("--decimal", type=click.Choice([".", ","]), help="The records' decimal mark."),
            options.file_form,
            options.spreadsheet_safe,
            options.budget,
            options.threads,
            options.strict,
        ]
    )(command)


def _guard(store: str, read: list[str | None], output: str | None, solutions: str | None) -> None:
    from ainvstore.api.evaluation import guard_outputs
    from ainvstore.outputs.guard import inputs
    from ainvstore.store.reader import files_behind

    if output is not None:
        guard_outputs(output, solutions, [*files_behind(store), *inputs(*read)])


@click.command(epilog=_BLUP_EXAMPLE)
@_model
@options.output
@click.option(
    "--var-animal", type=FILE, required=True, metavar="VAR", help='A variance, a matrix such as "4,1;1,2", or its file.'
)
@click.option("--var-residual", type=FILE, required=True, metavar="VAR", help="The same, for the residual.")
@click.option("--var-permanent", type=FILE, metavar="VAR", help="Add a permanent environment effect.")
@click.option(
    "--var-effect",
    "var_effects",
    multiple=True,
    metavar="NAME=VAR",
    help="Add an effect of the store, or one such as AD.",
)
@click.option(
    "--random",
    multiple=True,
    metavar="COLUMN=VAR",
    help='Add a random term, such as litter=15 or "ped(dam)=8", or give one of --model its variance. Repeatable.',
)
@click.option(
    "--effect",
    type=click.Choice(_OF_THE_ANIMALS),
    help="The animals' relationships: A, or H.  [default: single-step if stored, or additive]",
)
@_relationships
@click.option("--reduced", is_flag=True, help="Absorb the animals without progeny.")
@click.option(
    "--solver", type=click.Choice(["pcg", "direct", "gauss-seidel", "jacobi"]), default="pcg", help="[default: pcg]"
)
@click.option(
    "--transformation",
    type=click.Choice(["auto", "canonical", "triangular", "none"]),
    default="auto",
    help="Of several traits.  [default: auto]",
)
@click.option("--tolerance", type=float, default=1e-10, help="Of the relative residual.  [default: 1e-10]")
@click.option("--max-iterations", type=click.IntRange(1), default=10_000, help="[default: 10000]")
@_files
@options.scratch
@options.quiet
def blup(store: str, records: str, output: str, quiet: bool, strict: bool, **chosen: Any) -> None:
    """Predict breeding values from a store and records."""
    solutions, spreadsheet_safe = chosen.pop("solutions"), chosen.pop("spreadsheet_safe")
    var_effects = _named_variances("--var-effect", "dominance=0.5", chosen.pop("var_effects"))
    random = _named_variances("--random", "litter=15", chosen.pop("random"))
    variances = [chosen["var_animal"], chosen["var_residual"], chosen["var_permanent"]]
    with notes.strictly(strict):
        _guard(store, [records, *variances, *var_effects.values(), *random.values()], output, solutions)
        result = ainvstore.blup(store, records, var_effects=var_effects, random=random, progress=not quiet, **chosen)
        result._write(output, solutions, spreadsheet_safe)
    if not quiet:
        click.echo(repr(result), err=True)


@click.command(epilog=_REML_EXAMPLE)
@_model
@click.option("--permanent", is_flag=True, help="Add a permanent environment effect.")
@options.names("--random", metavar="COLUMN,...", help='Add random terms, such as litter or "ped(dam)".')
@options.names(
    "--effect",
    "effects",
    metavar="NAME,...",
    help='Add effects of the store, or one such as AD. "additive" takes A in place of a stored H.',
)
@_relationships
@click.option(
    "--start", multiple=True, metavar="NAME=VAR", help="A variance to start from, such as animal=90. Repeatable."
)
@click.option("--tolerance", type=float, default=1e-5, help="Of the last step, in standard errors.  [default: 1e-05]")
@click.option("--max-iterations", type=click.IntRange(1), default=200, help="The most rounds.  [default: 200]")
@options.as_json
@click.option("-o", "--output", type=FILE, metavar="FILE", help="Write the breeding values at the estimates.")
@_files
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def reml(store: str, records: str, output: str | None, as_json: bool, quiet: bool, strict: bool, **chosen: Any) -> None:
    """Estimate variances and heritabilities from a store and records."""
    from ainvstore.outputs.writing import is_standard_output

    solutions, spreadsheet_safe = chosen.pop("solutions"), chosen.pop("spreadsheet_safe")
    if output is None and (solutions is not None or spreadsheet_safe or chosen["reliability"]):
        raise click.UsageError(
            "--solutions, --reliability and --spreadsheet-safe go with the breeding values of -o FILE"
        )
    takes_standard_output = is_standard_output(output) or is_standard_output(solutions)
    if takes_standard_output and as_json:
        raise click.UsageError("--json and the solutions would both write to standard output; give them a file")
    if "=" in (chosen["random"] or ""):
        raise click.UsageError("reml estimates the variances, so --random takes only the column; see --start")
    start = _named_variances("--start", "animal=90", chosen.pop("start"))
    with notes.strictly(strict):
        _guard(store, [records, *start.values()], output, solutions)
        fit = ainvstore.reml(store, records, start=start, progress=not quiet, **chosen)
        if output is not None:
            fit._write(output, solutions, spreadsheet_safe)
    click.echo(json.dumps(fit.as_dict(), indent=2) if as_json else repr(fit), err=takes_standard_output)
