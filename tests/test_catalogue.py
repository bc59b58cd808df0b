"""A new effect or variant takes one module and one entry."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from definitions import assert_close, random_parents, rows_of, table

import ainvstore
from ainvstore import catalogue
from ainvstore.entries import ROW, Column, Kind, Option, Table, VariantEntry
from ainvstore.pedigree.structure import records_of
from ainvstore.variants.hooks import Variant

REGISTER = """
import shlex, sys
import ainvstore.effects
from ainvstore.catalogue import *

ainvstore.effects.__path__.append(".")
EFFECTS.append({entry})
from ainvstore.cli import run
assert "persistence" in ainvstore.get_effect.__doc__
for line in sys.stdin.read().splitlines():
    assert run(shlex.split(line)[1:]) == 0, line
assert run("build herd.h5 -o bad.h5 --effect dam-line --persistence 2".split()) == 2
assert run("build examples/herd.csv -o cut.h5 --effect dam-line --persistence .5 --group-years 5".split()) == 0
assert len(ainvstore.open("cut.h5").levels("dam-line")) == 599
"""


def test_the_effect_of_the_architecture_page_works_everywhere(tmp_path):
    page = (ROOT / "docs/architecture.md").read_text()
    module, entry = re.findall(r"(?s)```python\n(.*?)```", page)
    (commands,) = re.findall(r"(?s)```sh\n(.*?)```", page)
    (tmp_path / "dam_line.py").write_text(module, encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    done = subprocess.run(
        [sys.executable, "-c", REGISTER.format(entry=entry)],
        input=commands.replace("\\\n", ""),
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    store, cells = ainvstore.open(tmp_path / "herd.h5"), pd.read_csv(tmp_path / "dam-line.csv")
    w = np.eye(len(store))
    for i in np.flatnonzero(store.dam >= 0):
        w[i, :i] = w[:i, i] = 0.5 * w[store.dam[i], :i]
    lower = np.zeros_like(w)
    lower[store.rows(cells.id1), store.rows(cells.id2)] = cells.value
    assert_close(lower, np.tril(np.linalg.inv(w)))


@dataclass
class Scaled:
    factor: float
    narrow = True

    def amend(self, low, high, rows):
        return rows._replace(values=self.factor * rows.values)


class Fading(Variant):
    """A toy with a setting, a column and a table: B is scaled, d is given, and the youngest animal is marked."""

    def declare(self, coded, options, space):
        return coded.with_table("marked", records_of(row=np.array([len(coded) - 1], np.int32), weight=np.ones(1)))

    def solve(self, coded, lineage, space, method):
        return np.zeros(len(coded)), coded["own"][:]

    def amendment(self, coded):
        return Scaled(coded.structure.settings["fading"])


FADING = VariantEntry(
    name="fading",
    code=f"{__name__}:Fading",
    options=(
        Option("fading", Kind.NUMBER, "X", "The factor on B.", least=0, most=1),
        Option("own_variance", Kind.COLUMNS, "COLUMN", "d.", columns=(Column("own", "f8", "a variance", most=9),)),
    ),
    tables=(Table("marked", {"row": ROW, "weight": "f8"}),),
    format=(1, 7),
)


def test_a_variant_is_read_pruned_stored_and_refused_by_an_update(monkeypatch, tmp_path, chunks):
    monkeypatch.setattr(catalogue, "VARIANTS", [*catalogue.VARIANTS, FADING])
    (sire, dam), own = random_parents(1, 20), np.linspace(0.5, 2, 20)
    columns, options = table(sire, dam, v=own), {"fading": 0.8, "own_variance": "v"}
    whole = ainvstore.build(columns, tmp_path / "s.h5", **options)
    for store in (whole, ainvstore.build(whole, tmp_path / "t.h5", keep=["a19"])):
        store.verify()
        step = np.eye(len(store)) - 0.4 * sum(np.eye(len(store) + 1)[p, :-1] for p in (store.sire, store.dam))
        assert_close(store.ainv(), step.T @ np.diag(1 / own[rows_of(store.ids)]) @ step)
        assert (store.info()["variants"], store.info()["format_version"]) == (["fading"], [1, 7])
        with store._view() as view:
            assert store.ids[view.coded.structure.table("marked")["row"]].tolist() == ["a19"]
    with pytest.raises(ainvstore.StoreError, match="has fading, which an update cannot carry"):
        ainvstore.update(whole, {"id": ["x"], "sire": [0], "dam": [0]})
    with pytest.raises(ainvstore.UsageError, match="not with `fading=`"):
        ainvstore.get_effect(whole, "gametic")
    with pytest.raises(ainvstore.UsageError, match="fading must be a number from 0 to 1"):
        ainvstore.read_pedigree(columns, **options | {"fading": 2})
    with pytest.raises(ainvstore.DataError, match="'10' is not a variance"):
        ainvstore.read_pedigree(columns | {"v": [10] * 20}, **options)


@pytest.mark.parametrize(
    ("dtype", "large", "too_large"),
    [("i1", 127, "128"), ("i2", 32767, "32768"), ("f4", 2.0**100, "1e39"), ("f8", 1e300, "1e999")],
)
def test_a_column_takes_what_its_type_holds_by_default(monkeypatch, tmp_path, dtype, large, too_large):
    dose = Option("doses", Kind.COLUMNS, "COLUMN", "Doses.", columns=(Column("dose", dtype, "a dose"),))
    entry = VariantEntry(name="dosed", code="ainvstore.variants.hooks:Variant", options=(dose,))
    monkeypatch.setattr(catalogue, "VARIANTS", [*catalogue.VARIANTS, entry])
    pedigree = {"id": ["a"], "sire": [None], "dam": [None]}
    store = ainvstore.build(pedigree | {"x": [f"{large:.0f}"]}, tmp_path / "s.h5", doses="x")
    with store._view() as view:
        assert view.coded["dose"][:].tolist() == [large]
    for cell in (too_large, "-1"):
        with pytest.raises(ainvstore.DataError, match=f"'{cell}' is not a dose"):
            ainvstore.read_pedigree(pedigree | {"x": [cell]}, doses="x")


def test_the_help_of_an_effects_option_names_the_effect():
    helps = {option.name: option.help for option in [*catalogue.read_options(), *catalogue.effect_options()]}
    for entry in catalogue.EFFECTS:
        for option in entry.options:
            assert helps[option.name].endswith(f"For the effect {entry.name}.")
