"""The commands."""

import json
import sys
from contextlib import nullcontext
from typing import Any, get_args

import click

import ainvstore
from ainvstore import catalogue, notes
from ainvstore.cli import options, summaries
from ainvstore.cli.ainv_dot import ainv_dot
from ainvstore.cli.diversity import diversity
from ainvstore.cli.models import blup, reml
from ainvstore.cli.options import FILE, FOLDER
from ainvstore.cli.relating import relate
from ainvstore.exports.names import FORMATS, FORMATS_HELP
from ainvstore.options import Method


def _example(*lines: str) -> str:
    """Return the end of a command's help. The backspace tells click not to wrap it."""
    return "\n".join(["\b", "Example:", *(f"  {line}" for line in lines)])


@click.group(
    epilog=_example("ainvstore build herd.csv -o herd.h5", "ainvstore export herd.h5 --format inbreeding -o -"),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(ainvstore.__version__, prog_name="ainvstore")
def cli() -> None:
    """Inbreeding coefficients and the sparse inverse relationship matrix of a pedigree of any size."""


def _effect(text: str) -> "str | ainvstore.Effect":
    name, own, path = text.partition("=")
    return ainvstore.Effect.read(path, name) if own else name


@cli.command(
    epilog=_example(
        "ainvstore build herd.csv -o herd.h5",
        "ainvstore build herd.csv -o groups.h5 --group-years 5 --effect gametic --memory 1GB",
    )
)
@click.argument("pedigree", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, metavar="STORE", help="The HDF5 store to write.")
@click.option("--force", is_flag=True, help="Replace STORE if it exists.")
@options.resources
@click.option(
    "--method",
    type=click.Choice(get_args(Method)),
    default="auto",
    help=("How inbreeding is computed. auto takes the fastest way; the others are the textbook ones, and agree."),
)
@options.pedigree_file
@options.structure
@click.option(
    "--effect",
    "effects",
    multiple=True,
    metavar="NAME",
    help=f"Also store {', '.join(entry.name for entry in catalogue.EFFECTS)}, or your own as NAME=FILE, "
    "a table of level, parent, weight and variance. Repeatable.",
)
@options.of_effects
@options.strict
@options.quiet
def build(pedigree: str, output: str, effects: tuple[str, ...], quiet: bool, **chosen: Any) -> None:
    """Compute F and the inverse of A into a store.

    PEDIGREE is a text, gzip, xlsx or Parquet file, a store, or "-" for standard input.
    """
    store = ainvstore.build(pedigree, output, effects=[_effect(text) for text in effects], progress=not quiet, **chosen)
    if not quiet:
        click.echo(f"wrote {output}\n{summaries.closing_summary(store.info())}", err=True)


@cli.command(epilog=_example("ainvstore check herd.csv"))
@click.argument("pedigree", type=FILE)
@options.as_json
@options.memory
@options.pedigree_file
@options.structure
@click.option("--strict", is_flag=True, help="Exit with status 1 if there is a warning, too.")
def check(pedigree: str, as_json: bool, strict: bool, **chosen: Any) -> int:
    """List every problem of a pedigree. The exit status is 1 if any is an error."""
    result = ainvstore.check(pedigree, **chosen)
    for note in result.notes:
        click.echo(note, err=True)
    click.echo(json.dumps(result.as_dict(), indent=2) if as_json else repr(result))
    has_passed = not result.problems if strict else result.ok
    return 0 if has_passed else 1


@cli.command(epilog=_example("ainvstore info herd.h5 --verify"))
@click.argument("store", type=FILE)
@options.as_json
@click.option("--verify", is_flag=True, help="Test every checksum, and compute F, d and the inverses again to compare.")
@options.memory
@options.threads
@options.strict
def info(store: str, as_json: bool, verify: bool, strict: bool, **resources: Any) -> None:
    """Describe a store."""
    with notes.strictly(strict):
        opened = ainvstore.open(store)
        if verify:
            opened.verify(progress=True, **resources)
            click.echo("every checksum is right, and the results follow from the pedigree", err=True)
    click.echo(json.dumps(opened.info(), indent=2) if as_json else summaries.description(opened.info()))


@cli.command(epilog=_example("ainvstore export herd.h5 --format triplets -o ainv.csv"))
@click.argument("store", type=FILE)
@click.option("--format", required=True, type=click.Choice(FORMATS), metavar="FORMAT", help=FORMATS_HELP)
@options.output
@click.option("--effect", metavar="NAME", help="Whose inverse to write.  [default: single-step if stored, or additive]")
@click.option(
    "--numbering", type=FILE, metavar="ids|FILE", help="Number the levels by their IDs, or by a file of ID and number."
)
@options.spreadsheet_safe
@options.memory
@options.strict
def export(store: str, output: str, **chosen: Any) -> None:
    """Write F, an inverse or the coded pedigree for another program."""
    ainvstore.export(store, output, **chosen)


@cli.command(
    epilog=_example(
        "ainvstore dense herd.h5 --kind AA -o aa.csv", "ainvstore dense herd.h5 --kind identity -o identity.csv"
    )
)
@click.argument("store", type=FILE)
@click.option(
    "--kind",
    default="A",
    metavar="KIND",
    help="A, D, or a Hadamard product such as AA or AD; exact-D, for dominance under inbreeding; "
    "identity, for Jacquard's nine coefficients of each pair; or AM, for a marked QTL.  [default: A]",
)
@click.option(
    "--ids",
    "listed",
    type=FILE,
    metavar="FILE",
    help="The animals: for A as many as fit --memory, and otherwise up to 10,000.  [default: all]",
)
@click.option("--inverse", is_flag=True, help="Write the inverse of that matrix.")
@click.option("--effect", metavar="NAME", help="For AM, the QTL, if the store has several.")
@options.rates_of_qtl
@options.output
@options.spreadsheet_safe
@options.budget
@options.threads
@options.strict
def dense(store: str, output: str, strict: bool, **chosen: Any) -> None:
    """Write a dense relationship matrix among chosen animals."""
    from ainvstore.api.dense_files import write_dense

    with notes.strictly(strict):
        write_dense(store, output, **chosen)


cli.add_command(ainv_dot)


@cli.command(
    epilog=_example(
        "ainvstore update herd.h5 changes.csv --dry-run",
        "ainvstore update herd.h5 changes.csv",
        "ainvstore update herd.h5 --undo",
    )
)
@click.argument("store", type=FILE)
@click.argument("pedigree", type=FILE, required=False)
@click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")
@click.option("--undo", is_flag=True, help="Take back the last update; give no PEDIGREE.")
@click.option("--force", is_flag=True, help="Accept a file that does not look like a pedigree of this store.")
@options.resources
@options.pedigree_file
@options.strict
@options.quiet
def update(store: str, pedigree: str | None, dry_run: bool, quiet: bool, **chosen: Any) -> None:
    """Add animals to a store, and correct parents.

    PEDIGREE holds the new and the corrected rows; it may hold all the others too. It is read with the options that
    the store's own file was read with, where they fit.
    """
    if dry_run:
        ainvstore.update(store, pedigree, dry_run=True, progress=not quiet, **chosen)
        return
    from ainvstore.pipeline.head_start import head_start

    with nullcontext() if chosen["undo"] else head_start(store):  # before `ainvstore.update` loads the libraries
        updated = ainvstore.update(store, pedigree, progress=not quiet, **chosen)
    if not quiet:
        click.echo(summaries.closing_summary(updated.info()), err=True)


@cli.command(
    epilog=_example("ainvstore report herd.h5 -o herd.html", "ainvstore report herd.h5 --animal M23-18 -o tree.svg")
)
@click.argument("store", type=FILE)
@options.output
@click.option("--animal", metavar="ID", help="Whose ancestry to draw.  [default: the most inbred]")
@click.option("--generations", type=int, default=4, show_default=True, metavar="N", help="How far back to draw it.")
@options.memory
@options.strict
def report(store: str, output: str, strict: bool, **chosen: Any) -> None:
    """Write an HTML page that describes a store, or to an .svg file one animal's ancestry."""
    with notes.strictly(strict):
        ainvstore.report(store, output, **chosen)


cli.add_command(blup)
cli.add_command(reml)
cli.add_command(relate)
cli.add_command(diversity)


@cli.command("compile", epilog=_example("ainvstore compile"))
def compile_command() -> None:
    """Compile every kernel now, so that no large job waits for that.

    Run it where an image is built, or once on each kind of node in a cluster. The environment variable NUMBA_CACHE_DIR
    chooses the folder. Small jobs need no compiled kernels.
    """
    from ainvstore.api.compiling import compile_all

    click.echo(compile_all(), err=True)


@cli.command(
    "r",
    context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False},
    epilog=_example("ainvstore r analysis.R herd.csv"),
)
@click.argument("script", type=FILE, required=False)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED)
def r_command(script: str | None, arguments: tuple[str, ...]) -> None:
    """Run an R script, or an R console, with the package attached through rpy2."""
    from ainvstore.r.embedded import run_r

    sys.exit(run_r(script, arguments))


@cli.command("install-r", epilog=_example("ainvstore install-r"))
@click.option("--library", type=FOLDER, metavar="DIR", help="The R library.  [default: the first that can be written]")
def install_r(library: str | None) -> None:
    """Install the R package, so that library(ainvstore) works in any R session."""
    from ainvstore.r.installing import install

    click.echo(f"installed the R package in {install(library)}", err=True)
