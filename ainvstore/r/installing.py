"""Installing the R package, which travels inside the Python one."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from ainvstore.errors import AinvstoreError, UsageError

_DEFAULT_LIBRARY = (
    "writable <- Filter(function(x) file.access(x, 2) == 0, .libPaths());"
    "cat(c(writable, path.expand(strsplit(Sys.getenv('R_LIBS_USER'), .Platform$path.sep)[[1]]))[1])"
)


def sources() -> Path:
    """A wheel has the package beside this file, and a checkout has it at its top."""
    packed = Path(__file__).parent / "package"
    return packed if packed.is_dir() else Path(__file__).parents[2] / "r_wrapper"


def r_program(name: str) -> str:
    """Find a program of R's: under R_HOME, on the PATH, or where Windows installs it, newest first."""
    folders = [os.environ.get("PATH", "")]
    home = os.environ.get("R_HOME")
    if home:
        folders.insert(0, str(Path(home) / "bin"))
    program_files = Path(os.environ.get("PROGRAMFILES", os.devnull))
    folders += sorted(map(str, program_files.glob("R/R-*/bin")), reverse=True)
    found = shutil.which(name, path=os.pathsep.join(folders))
    if found is None:
        raise AinvstoreError("R was not found: install R 4.0.1 or later, and put it on the PATH or set R_HOME")
    return found


def run_r_program(name: str, *arguments: str) -> str:
    done = subprocess.run(
        [r_program(name), *arguments], capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
    )
    if done.returncode:
        advice = '\nIn R, run install.packages("Matrix").' if "Matrix" in done.stderr else ""
        raise AinvstoreError(f"R failed:\n{done.stderr.strip()}{advice}")
    return done.stdout


def _copy_sources(package: Path) -> None:
    """Copy the sources without their permissions, which may be read-only, and add which Python to start."""
    for source in sources().rglob("*"):
        if source.is_file():
            copy = package / source.relative_to(sources())
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(source.read_bytes())
    settings = f"{sys.executable}\n{os.environ.get('LD_LIBRARY_PATH', '')}\n"
    (package / "inst").mkdir(exist_ok=True)
    (package / "inst" / "python").write_bytes(os.fsencode(settings))


def install(library: str | os.PathLike[str] | None = None) -> Path:
    """Install the package, tell it which Python to start, and return the library."""
    target = Path(library or run_r_program("Rscript", "-e", _DEFAULT_LIBRARY).splitlines()[-1]).absolute()
    if (target / "ainvstore").exists() and not (target / "ainvstore/Meta/package.rds").exists():
        raise UsageError(f"{target / 'ainvstore'} exists and is no R package; choose another --library")
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        # R CMD INSTALL passes paths through a shell, so it is never given the user's.
        package = Path(folder) / "ainvstore"
        built = Path(folder) / "library"
        _copy_sources(package)
        built.mkdir()
        run_r_program("R", "CMD", "INSTALL", "--no-multiarch", f"--library={built}", str(package))
        shutil.rmtree(target / "ainvstore", ignore_errors=True)
        shutil.copytree(built / "ainvstore", target / "ainvstore")
    return target


def cached_library() -> Path:
    """Return a library of our own with the package in it, for the sessions that Python starts."""
    program = Path(r_program("R")).resolve()
    digest = hashlib.sha256(os.fsencode(f"{sys.executable} {program} {program.stat().st_mtime}"))
    for path in sorted(sources().glob("[DNR]*")) + sorted(sources().glob("R/*")) + sorted(sources().glob("man/*")):
        digest.update(path.read_bytes() if path.is_file() else b"")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    library = Path(home) / "ainvstore" / f"r-{digest.hexdigest()[:16]}"
    if library.is_dir():
        return library
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        fresh = Path(tempfile.mkdtemp(dir=library.parent))
    except OSError:  # no cache can be written
        return install(tempfile.mkdtemp(prefix="ainvstore-r-"))
    try:
        install(fresh)
        with suppress(OSError):  # another process was quicker
            fresh.rename(library)
    finally:
        shutil.rmtree(fresh, ignore_errors=True)
    return library
