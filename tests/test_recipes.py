"""docs/recipes.md prints what it shows, with each package that is installed. R_LIBS may say where they are."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT

pytestmark = pytest.mark.xdist_group("recipes")
PAGE = (ROOT / "docs/recipes.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", PAGE))
FIRST_STEP = "The data"
#: Each recipe, with the packages that it needs.
RECIPES = {
    "MCMCglmm": ["MCMCglmm"],
    "sommer": ["sommer"],
    "pedigreemm": ["pedigreemm"],
    "gremlin": ["gremlin", "nadiv"],
}


def code_of(heading):
    return "".join(re.findall(r"(?ms)^```r\n(.*?)^```$", SECTIONS[heading]))


@pytest.fixture(scope="module")
def installed():
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    listing = ["Rscript", "-e", "cat(.packages(all.available = TRUE))"]
    return subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    subprocess.run([sys.executable, "-m", "ainvstore", "install-r", "--library", library], check=True)
    libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
    return os.environ | {"R_LIBS": libraries}


def test_every_recipe_is_tested():
    assert list(SECTIONS) == [FIRST_STEP, *RECIPES]


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_prints_what_it_shows(recipe, installed, request, tmp_path):
    missing = [package for package in RECIPES[recipe] if package not in installed]
    if missing:
        pytest.skip(f"R does not have {' or '.join(missing)}")
    environment = request.getfixturevalue("environment")  # only now, so that a skipped recipe installs nothing
    code = code_of(FIRST_STEP) + code_of(recipe)
    (tmp_path / "recipe.R").write_text(code, encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = subprocess.run(["Rscript", "recipe.R"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [line.rstrip() for line in done.stdout.splitlines()] == re.findall(r"(?m)^#> (.*)", code)
