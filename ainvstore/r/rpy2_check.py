"""Which rpy2 fits the installed R, and what to tell a user whose rpy2 does not."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ainvstore.errors import AinvstoreError
from ainvstore.r import installing


class Versions(NamedTuple):
    r: str
    rpy2: str  # a requirement for pip


def fitting_version() -> Versions:
    """Return R's version, and the rpy2 that fits it: 3.6 calls functions that R gained in 4.5."""
    version = installing.run_r_program("Rscript", "-e", "cat(as.character(getRversion()))").split()[-1]
    major, minor, *_ = version.split(".")
    is_old = (int(major), int(minor)) < (4, 5)
    return Versions(version, "rpy2==3.5.17" if is_old else "rpy2>=3.6")


def _mending_command() -> str:
    import importlib.metadata

    version, fitting = fitting_version()
    try:
        cause = f"rpy2 {importlib.metadata.version('rpy2')} does not fit R {version}"
    except importlib.metadata.PackageNotFoundError:
        cause = "rpy2 is not installed"
    pip = f'"{sys.executable}" -m pip'
    return (
        f"{cause}. This mends it:\n"
        f'  {pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && {pip} install --no-cache-dir "{fitting}"\n'
        "Or do without rpy2: run `ainvstore install-r`, and use library(ainvstore) in any R session."
    )


@contextmanager
def fitting_rpy2() -> Iterator[None]:
    """Turn the failure of an absent or mismatched rpy2, whatever its type, into advice."""
    installing.r_program("R")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable", module="rpy2")  # R always sets some
            yield
    except AinvstoreError:
        raise
    except Exception as error:
        raise AinvstoreError(f"{_mending_command()}\n({type(error).__name__}: {error})") from None
