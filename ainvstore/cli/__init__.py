"""The command line. Each command imports what it needs when it runs."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

import click

from ainvstore import notes
from ainvstore.cli.commands import cli
from ainvstore.errors import AinvstoreError, UsageError
from ainvstore.spelling import Caller, called_from


def _show(level: notes.Level, text: str) -> None:
    click.echo(f"warning: {text}" if level == "warning" else text, err=True)


def _escape_what_cannot_be_shown() -> None:
    """Print a character that the stream's code page lacks as an escape. Data is written as bytes, and never changed."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _typed_arguments() -> list[str]:
    """Windows' shells leave the home folder for the program to fill in.

    click would do that, but would also turn a pattern of IDs, such as *, into the names of files.
    """
    words = sys.argv[1:]
    if sys.platform == "win32":
        words = [os.path.expanduser(word) if word.startswith(("~/", "~\\")) else word for word in words]
    return words


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 for success, 1 for bad data, 2 for bad usage and 130 after Ctrl-C."""
    if arguments is None:
        arguments = _typed_arguments()
    try:
        with notes.listen(_show), called_from(Caller.COMMAND_LINE):
            return int(cli.main(arguments, "ainvstore", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        click.echo("interrupted", err=True)
        return 130
    except (AinvstoreError, OSError, MemoryError) as error:
        click.echo(f"error: {str(error) or 'the machine is out of memory; pass a smaller --memory'}", err=True)
        return 2 if isinstance(error, UsageError) else 1


def main() -> None:
    # The kernels bring their own threads. OpenBLAS's would only spin, and Arrow's own allocator holds on to memory.
    if sys.argv[1:2] not in (["r"], ["blup"], ["reml"]):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.argv[1:2] != ["r"]:  # HDF5 would obey this, and take locks that a store does not need and a disk may lack
        os.environ.pop("HDF5_USE_FILE_LOCKING", None)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's time limit then ends a run cleanly
    # The libraries make a great many lasting objects as they load. Searching those for cycles, at the start and
    # again at the end, would take a third of a small job's time.
    gc.set_threshold(100_000)
    _escape_what_cannot_be_shown()
    status = run()
    gc.freeze()
    sys.exit(status)
