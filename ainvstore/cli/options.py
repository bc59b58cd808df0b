"""Options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _joined(_context: click.Context, _option: click.Parameter, values: tuple[str, ...]) -> str | None:
    return ",".join(values) if values else None


def names(*declarations: str, metavar: str, help: str, required: bool = False) -> Callable[[F], F]:
    """An option that takes a list, with commas or by being repeated."""
    return click.option(*declarations, metavar=metavar, help=help, multiple=True, callback=_joined, required=required)


budget = click.option(
    "--memory", metavar="SIZE", help="Memory budget, such as 1GB.  [default: half of what is allowed]"
)
threads = click.option("--threads", type=click.IntRange(1), help="Threads to use.  [default: all cores]")
memory = together(budget, click.option("--scratch", metavar="DIR", help="Folder for temporary files."))
resources = together(
    memory, threads, click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster.")
)
file_form = together(
    names("--missing", metavar="CODE,...", help="Further codes for an unknown value."),
    click.option("--separator", metavar="CHAR", help="A character, or tab, space, comma, semicolon or bar."),
    click.option("--encoding", metavar="NAME", help="The file's code page, such as cp1250."),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option("--comments/--no-comments", default=None, help="Whether rows that begin with # are comments."),
    click.option("--sheet", metavar="NAME", help="The sheet of an xlsx workbook.  [default: the first]"),
)
pedigree_file = together(
    click.option("--columns", metavar="ID,SIRE,DAM", help="The three columns, by name or by number from 1."),
    click.option("--birth", metavar="COLUMN", help="The column of birth years or dates."),
    file_form,
    click.option("--break-loops", is_flag=True, help="Set every link inside a loop to unknown, and list them."),
)
structure = together(
    click.option("--keep", metavar="FILE", help="Keep only the animals listed in FILE, and their ancestors."),
    click.option("--depth", type=click.IntRange(0), help="With --keep: generations of ancestors.  [default: all]"),
    names("--groups", metavar="NAME,...", help="Parents that are unknown-parent groups; * matches any text."),
    click.option("--group-years", type=click.IntRange(1), help="Group unknown parents by this many birth years."),
    click.option("--metafounders", metavar="FILE", help="The metafounders' matrix, Gamma."),
    click.option("--founders", metavar="FILE", help="The relationships among founders."),
    click.option("--paternity", metavar="FILE", help="Candidate sires: animal, sire, probability."),
    click.option("--clones", metavar="COLUMN", help="The column that names each animal's clone."),
    click.option("--selfing", metavar="COLUMN", help="The column of generations of selfing."),
    click.option("--marker-origin", metavar="SIRE,DAM", help="Columns that say which marker allele each parent gave."),
)
output = click.option(
    "-o", "--output", required=True, metavar="FILE", help='The file to write; "-" is standard output.'
)
spreadsheet_safe = click.option("--spreadsheet-safe", is_flag=True, help="Put ' before IDs that begin with = + - or @.")
