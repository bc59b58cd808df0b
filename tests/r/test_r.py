"""The R package on both routes. Without R these are skipped, except where CI or AINVSTORE_NEED_R is set."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from conftest import ROOT

import ainvstore
import ainvstore.r

pytestmark = pytest.mark.xdist_group("r")
AINVSTORE = [sys.executable, "-m", "ainvstore"]
ROUTES = ["worker", "rpy2"]


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") or os.environ.get("AINVSTORE_NEED_R") else pytest.skip)(
            f"{what} is not installed"
        )


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    require(shutil.which("Rscript"), "R")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run([*AINVSTORE, "install-r", "--library", folder / "a library's name"], check=True)
    libraries = os.pathsep.join(filter(None, [str(folder / "a library's name"), os.environ.get("R_LIBS")]))
    pedigrees = str(ROOT.parent / "shared" / "pedigrees")
    return os.environ | {
        "R_LIBS": libraries,
        "XDG_CACHE_HOME": str(folder),
        "AINVSTORE_PEDIGREES": pedigrees,
        "LC_ALL": "C.UTF-8",
        # R is started some fifty times, and each is too short to gain from compiling or from growing its heap by steps.
        "R_ENABLE_JIT": "0",
        "R_NSIZE": "4M",
        "R_VSIZE": "256M",
    }


@pytest.fixture(scope="module")
def installed(environment):
    listing = ["Rscript", "-e", "cat(.packages(all.available = TRUE))"]
    return subprocess.run(listing, env=environment, capture_output=True, text=True, check=True).stdout.split()


@pytest.fixture
def run(environment, tmp_path):
    def call(route, code, *arguments, status=0, **more):
        require(route == "worker" or importlib.util.find_spec("rpy2"), "rpy2")
        (tmp_path / "script.R").write_text(code, encoding="utf-8")
        command = [*(["Rscript"] if route == "worker" else [*AINVSTORE, "r"]), "script.R", *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment | more, capture_output=True, text=True, timeout=280
        )
        assert done.returncode == status, done.stdout[-6000:] + done.stderr[-3000:]
        return done

    return call


@pytest.mark.parametrize("route", ROUTES)
def test_the_testthat_suite(run, route, tmp_path):
    shutil.copytree(ROOT / "r_wrapper/tests/testthat", tmp_path / "testthat")
    if route == "rpy2":
        (tmp_path / "testthat/test-arguments.R").unlink()  # its calls stop short of either route
    code = 'testthat::test_dir("testthat", package = "ainvstore", load_package = "installed", reporter = "check")'
    done = run(route, code, AINVSTORE_KERNELS="compiled" if route == "rpy2" else "auto")
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP \d \| PASS \d\d", done.stdout)


def test_r_cmd_check_is_clean(environment, tmp_path):
    subprocess.run(["R", "CMD", "build", ROOT / "r_wrapper"], cwd=tmp_path, check=True, capture_output=True)
    # The fixture has installed the package in the usual way, and the check loads it for itself.
    options = ["--no-manual", "--no-tests", "--install-args=--no-byte-compile --no-test-load"]
    command = ["R", "CMD", "check", *options, f"ainvstore_{ainvstore.__version__}.tar.gz"]
    # An empty repository keeps the check off the network.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    settings = {"AINVSTORE_PYTHON": sys.executable, "R_PROFILE_USER": str(tmp_path / "profile")}
    done = subprocess.run(command, cwd=tmp_path, env=environment | settings, capture_output=True, text=True)
    assert "Status: OK" in done.stdout, done.stdout


def examples_of(pages):
    """Return the R blocks of these pages. Each page starts without the variables of the last."""
    blocks = []
    for page in pages:
        own = re.findall(r"```r\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
        assert own, page
        blocks += ["rm(list = ls())", *own]
    return blocks


def assert_prints_what_it_shows(printed, blocks):
    shown = re.findall(r"(?m)^#> ?(.*)", "\n".join(blocks))
    assert [line.rstrip() for line in printed.splitlines()] == [line.rstrip() for line in shown]


@pytest.mark.parametrize("route", ROUTES)
def test_the_manual_prints_what_it_shows(run, route, tmp_path):
    blocks = examples_of(["tutorial.md", "r.md"])
    done = run(route, "\n".join(blocks), NUMBA_CACHE_DIR=str(tmp_path / "empty"), AINVSTORE_KERNELS="auto")
    assert "compiling" not in done.stderr
    assert_prints_what_it_shows(done.stdout, blocks)


@pytest.fixture
def flock(tmp_path):
    """Save the files of the page on models."""
    for name, text in re.findall(r"```csv (\S+)\n(.*?)```", (ROOT / "docs/models.md").read_text(), re.S):
        (tmp_path / name).write_text(text)


def test_the_pages_on_models_print_what_they_show(run, installed, flock, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks = examples_of(["blup.md", "models.md", "reml.md"])
    if "pedigreemm" not in installed:
        blocks = [block for block in blocks if "library(pedigreemm)" not in block]
    assert_prints_what_it_shows(run("worker", "\n".join(blocks)).stdout, blocks)


#: Formulas, each with the size of the animal's matrix, and with that of each other term's.
FORMULAS = [
    ("weight ~ factor(farm) * sex + I(age^2) + (1 | farm/litter)", 1, {"farm": 1, "farm:litter": 1}),
    ("log(weight) ~ sex/age + (1 | ped(id, dam)) + (1 | dam)", 2, {"dam": 1}),
    ("weight ~ 0 + sex + legendre(age, 2) + (legendre(age, 1, -5, 120) | id)", 2, {}),
    ("weight ~ (1 | ped(id + 0.5 * dam, farm * dam)) + (1 | sire_gamete(id))", 2, {"sire_gamete(id)": 1}),
    ("weight ~ (log(age) || id) + (1 | AD(id)) + (0 + age | factor(farm))", 1, {"animal.1": 1, "AD": 1, "farm": 1}),
    ("cbind(weight, sqrt(age)) ~ sex + (farm | permanent(dam))", 2, {"permanent(dam)": 4}),
    ("weight ~ age + (1 | litter); age ~ sex", 2, {"litter": 1}),
]
PRINT_SOLUTIONS = """
library(ainvstore)
covariance <- function(size) diag(size) + 0.5
print_solutions <- function(formulas, traits, animal, random) {
  fit <- blup("flock.csv", formulas, read.csv("lambs.csv"), "id", covariance(animal), covariance(traits),
              random = lapply(random, covariance), weights = farm, solver = "direct")
  tables <- c(list(animal = fit$breeding_values), fit$fixed, fit$random)
  for (effect in names(tables)) {
    x <- tables[[effect]]
    writeLines(paste(effect, rownames(x)[row(x)], colnames(x)[col(x)], x, sep = "\t"))
  }
}
"""


def test_a_formula_means_the_same_as_in_python(run, flock, tmp_path):
    code, names, values = PRINT_SOLUTIONS, [], []
    for model, animal, random in FORMULAS:
        traits = 2 if "cbind" in model or ";" in model else 1
        sizes = ", ".join(f'"{term}" = {size}' for term, size in random.items())
        code += f"print_solutions(list({model.replace(';', ',')}), {traits}, {animal}, list({sizes}))\n"
        fit = ainvstore.blup(
            tmp_path / "flock.csv",
            tmp_path / "lambs.csv",
            model=model,
            animal="id",
            var_animal=np.eye(animal) + 0.5,
            var_residual=np.eye(traits) + 0.5,
            random={term: np.eye(size) + 0.5 for term, size in random.items()},
            weights="farm",
            solver="direct",
        )
        for effect, (levels, table) in {"animal": (fit.ids, fit.breeding_values), **fit.fixed, **fit.random}.items():
            columns = fit.columns if effect == "animal" else fit.traits
            names += [[effect, level, column] for column in columns for level in levels]
            values += table.ravel("F").tolist()
    rows = [line.split("\t") for line in run("worker", code).stdout.splitlines()]
    assert [row[:3] for row in rows] == names
    np.testing.assert_allclose([float(row[3]) for row in rows], values, rtol=1e-7, atol=1e-9)


def test_a_script_gets_its_arguments_and_sets_the_status(run):
    done = run(
        "rpy2", 'cat(commandArgs(TRUE), sep = "|"); message("aside"); quit(status = 7)', "a b", "--help", "é", status=7
    )
    assert (done.stdout, done.stderr) == ("a b|--help|é", "aside\n")
    assert "own ancestors" in run("rpy2", "pedigree(1, NA, 1)", status=1).stderr


def test_the_console_reads_standard_input(environment):
    require(importlib.util.find_spec("rpy2"), "rpy2")
    typed = "inbreeding(pedigree(c(NA, 1), c(NA, 1), 1:2))\n"
    assert (
        "[1] 0.0 0.5"
        in subprocess.run([*AINVSTORE, "r"], input=typed, env=environment, capture_output=True, text=True).stdout
    )


def test_attaching_from_python(environment):
    require(importlib.util.find_spec("rpy2"), "rpy2")
    page = (ROOT / "docs/r.md").read_text()
    checks = """
assert abs(inverse - ainvstore.get_ainv({"id": [3], "sire": [1], "dam": [2]})).max() == 0
assert robjects.r["sum"](inverse)[0] == inverse.sum()
assert list(robjects.r["rownames"](ainvstore.r.from_scipy(inverse, ["a", "b", "`c"]))) == ["a", "b", "`c"]
"""
    done = subprocess.run(
        [sys.executable, "-c", re.search(r"```python\n(.*?)```", page, re.S)[1] + checks], env=environment
    )
    assert done.returncode == 0


@pytest.mark.parametrize("name", ainvstore.r.__all__)
def test_a_docstring_stands_alone(name):
    text = getattr(ainvstore.r, name).__doc__
    assert {"Returns", "Raises", "Examples"} <= set(text.split())
    assert "docs/" not in text


def test_the_examples_of_the_docstrings_run(environment):
    """Each has its own variables. One that does not attach the package runs before those that do."""
    require(importlib.util.find_spec("rpy2"), "rpy2")
    code = """
import doctest, ainvstore.r
functions = [getattr(ainvstore.r, name) for name in ainvstore.r.__all__]
for function in sorted(functions, key=lambda function: "attach()" in function.__doc__):
    (examples,) = doctest.DocTestFinder().find(function, globs={})
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted and not outcome.failed, function.__name__
"""
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_an_unfit_rpy2_gets_the_command_that_mends_it(run, tmp_path):
    (tmp_path / "unfit/rpy2").mkdir(parents=True)
    (tmp_path / "unfit/rpy2/__init__.py").write_text("raise OSError('symbol R_getVar not found')")
    said = run("rpy2", "1", status=1, PYTHONPATH=str(tmp_path / "unfit")).stderr
    assert re.search(r'pip install --no-cache-dir "rpy2[=>]=3', said)
    assert "Traceback" not in said


@pytest.mark.parametrize("ending", ["", "tools::pskill(Sys.getpid(), 9)"], ids=["quit", "killed"])
def test_the_worker_ends_with_r(run, ending):
    code = "library(ainvstore); x <- pedigree(NA, NA, 1); closeAllConnections(); x <- inbreeding(x)\n"
    worker = int(
        run(
            "worker", f"{code}cat(ainvstore:::session$worker$pid); flush(stdout()); {ending}", status=-9 * bool(ending)
        ).stdout
    )

    def running():
        try:
            return psutil.Process(worker).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(200):
        time.sleep(0.05 * running())
    assert not running()


def test_installing_replaces_only_an_r_package(cli, tmp_path):
    (tmp_path / "ainvstore").mkdir()
    assert "no R package" in cli("install-r", "--library", ".", status=2).err


def test_labels_survive_a_c_locale(run):
    code = 'library(ainvstore); x <- c("Zoë", "名")\n'
    code += "cat(identical(rownames(getAInv(data.frame(id = x, sire = 0, dam = 0))), x))"
    assert run("worker", code, LC_ALL="C").stdout == "TRUE"


@pytest.mark.parametrize("peer", ["pedigreeTools", "pedigreemm"])
@pytest.mark.parametrize("first", [True, False])
def test_beside_a_peer_in_either_order(run, installed, peer, first):
    if peer not in installed:
        pytest.skip(f"{peer} is not installed")
    code = f"""
    for (package in {"rev" * first}(c("ainvstore", "{peer}"))) library(package, character.only = TRUE)
    sorted <- list(sire = c(NA, 1, 1), dam = c(NA, NA, 2), label = 1:3)
    inverses <- list(ainvstore::getAInv, {peer}::getAInv, getAInv)
    for (make in list(ainvstore::pedigree, {peer}::pedigree)) for (f in inverses) {{
      stopifnot(all.equal(unname(solve(as.matrix(f(do.call(make, sorted))))[3, ]), c(0.75, 0.75, 1.25)))
    }}
    unsorted <- do.call(ainvstore::pedigree, lapply(sorted, rev))
    for (f in list(ainvstore::inbreeding, {peer}::inbreeding))
      cat(tryCatch(f(unsorted), error = function(e) "refused"), "")
    """
    assert run("worker", code).stdout == "0.25 0 0 refused "


@pytest.mark.parametrize("first", [True, False])
def test_fixef_and_ranef_serve_every_package_in_either_order(run, installed, first):
    peers = ", ".join(f'"{peer}"' for peer in ("nlme", "lme4", "pedigreemm") if peer in installed)
    code = f"""
    for (package in {"rev" * first}(c("ainvstore", {peers}))) library(package, character.only = TRUE)
    records <- data.frame(id = rep(1:3, each = 2), y = c(1, 3, 5, 7, 9, 11))
    ped <- ainvstore::pedigree(rep(NA, 3), rep(NA, 3), 1:3)
    fits <- list(reml(ped, y ~ 1, records, "id"), lme(y ~ 1, records, ~ 1 | id))
    if (exists("lmer")) fits <- c(fits, lmer(y ~ (1 | id), records))
    if (exists("pedigreemm")) fits <- c(fits, pedigreemm(y ~ (1 | id), records, pedigree = list(id = ped)))
    for (fit in fits) cat(round(c(fixef(fit), unlist(ranef(fit))[3], AIC(fit)), 2), "\\n")
    if (exists("pedigreemm")) {{
      related <- pedigreemm(y ~ (1 | id), records, pedigree = list(id = pedigree(c(NA, NA, 1), c(NA, NA, 2), 1:3)))
      beside_us <- ranef(related)
      detach("package:ainvstore")
      stopifnot(identical(beside_us, ranef(related)))
    }}
    """
    lines = run("worker", code).stdout.splitlines()
    assert len(lines) > 1
    assert set(lines) == {"6 3.75 30.99 "}
