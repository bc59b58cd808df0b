"""The command `diversity`."""

import json
from typing import Any

import click

import ainvstore
from ainvstore.cli import options
from ainvstore.cli.options import FILE

_EXAMPLE = """\b
Example:
  ainvstore diversity herd.h5 --json
  ainvstore diversity herd.h5 --born 2015-2019 -o animals.csv"""


@click.command(epilog=_EXAMPLE)
@click.argument("store", type=FILE)
@click.option("--reference", type=FILE, metavar="FILE", help="The animals of the reference.  [default: all]")
@click.option("--born", metavar="YEARS", help="Or their birth years, such as 2019 or 2015-2019.")
@click.option(
    "--top", type=click.IntRange(1), default=10, metavar="N", help="Founders and ancestors to list.  [default: 10]"
)
@options.as_json
@click.option(
    "-o",
    "--output",
    type=FILE,
    metavar="FILE",
    help="Write each animal's F, mean kinship with the reference, equivalent generations and ancestral inbreeding.",
)
@click.option("--partial", type=FILE, metavar="FILE", help="Founders, each of whose part of F is added to that file.")
@options.spreadsheet_safe
@options.memory
@options.threads
@options.strict
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def diversity(store: str, output: str | None, as_json: bool, quiet: bool, **chosen: Any) -> None:
    """Measure the genetic diversity of a reference population.

    It prints mean kinship, Ne, the equivalent numbers of founders and ancestors, the chief of those, and generation
    intervals.
    """
    from ainvstore.outputs.writing import is_standard_output

    if output is None and (chosen["partial"] is not None or chosen["spreadsheet_safe"]):
        raise click.UsageError("--partial and --spreadsheet-safe are for the file of animals, so they need -o FILE")
    takes_standard_output = is_standard_output(output)
    if takes_standard_output and as_json:
        raise click.UsageError("--json and -o would both write to standard output; give -o a file")
    result = ainvstore.diversity(store, path=output, progress=not quiet, **chosen)
    click.echo(json.dumps(result.as_dict(), indent=2) if as_json else repr(result), err=takes_standard_output)
