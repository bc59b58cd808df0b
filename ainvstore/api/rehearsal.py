"""Jobs on made-up pedigrees that between them call every kernel, with every set of types that real jobs use.

`ainvstore compile` runs them to fill the cache. A test names any kernel, or any types, that they leave out. Each job
yields its result, or the file with it, so that another test can compare plain kernels with compiled ones.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import ainvstore
from ainvstore.exports.names import FORMATS
from ainvstore.population.ancestors import marginal_contributions
from ainvstore.workspace.sparse import Csr

Columns = dict[str, Any]
_SMALL = (6, 20)  # generations, and animals in each


def _population(generations: int, size: int, sires: int) -> Columns:
    """Return a closed population, numbered from 1, in which the first `sires` of each generation are its males."""
    random = np.random.default_rng(0)
    born = np.arange(generations * size) // size
    first_parent = (born - 1) * size + 1
    sire = first_parent + random.integers(0, sires, len(born))
    dam = first_parent + random.integers(sires, size, len(born))
    return {"id": np.arange(len(born)) + 1, "sire": sire * (born > 0), "dam": dam * (born > 0), "born": 2000 + born}


def _named(herd: Columns) -> Columns:
    """Return the same pedigree with text for IDs, youngest first, and without a row for the first sire."""
    names = {role: [f"animal-{k}" if k else "" for k in herd[role]] for role in ("id", "sire", "dam")}
    return {role: column[:0:-1] for role, column in (herd | names).items()}


def _written(table: Columns, path: Path) -> Path:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(table), *zip(*table.values(), strict=True)])
    return path


def _reading(herd: Columns, folder: Path) -> Iterator[object]:
    named = _named(herd)
    for source in (herd, named, _written(herd, folder / "numbers.csv"), _written(named, folder / "names.csv")):
        yield ainvstore.get_ainv(source)
    yield ainvstore.read_pedigree(named, keep=["animal-100"], depth=2).ids
    faulty = {"id": ["a", "b", "c", "c", "d"], "sire": ["b", "a", "A", "A", "007"], "dam": ["", "", "7", "7", "c"]}
    yield repr(ainvstore.check(faulty))


def _in_memory(herd: Columns) -> Iterator[object]:
    pedigree = ainvstore.read_pedigree(herd)
    x = np.linspace(-1, 1, len(pedigree))
    yield ainvstore.inbreeding(pedigree, method="quaas")
    yield ainvstore.inbreeding(pedigree, method="meuwissen-luo")
    yield ainvstore.mendelian_variance(pedigree)
    yield ainvstore.a_dot(pedigree, x)
    yield ainvstore.ainv_dot(pedigree, x)
    yield ainvstore.get_a(pedigree, [50, 100])
    yield ainvstore.get_nonadditive(pedigree, "D", [50, 100])
    yield ainvstore.explain_inbreeding(pedigree, 60).text


def _variants(herd: Columns) -> Iterator[object]:
    founders = herd["sire"] == 0
    based = herd | {"sire": np.where(founders, 1001, herd["sire"]), "dam": np.where(founders, 1002, herd["dam"])}
    gamma = [[0.5, 0.25], [0.25, 0.75]]
    doubted = herd | {"sire": np.where(herd["id"] == 50, 0, herd["sire"])}
    candidates: Columns = {"animal": [50, 50], "sire": [21, 22], "probability": [0.7, 0.3]}
    read = ainvstore.read_pedigree
    yield ainvstore.group_contributions(read(herd, group_years=2))
    yield ainvstore.get_ainv(read(based, metafounders=([1001, 1002], gamma)))
    yield ainvstore.get_ainv(read(herd, founders=([1, 2], gamma)))
    yield ainvstore.get_ainv(read(doubted, paternity=candidates, keep=[50, 100]))
    yield ainvstore.get_ainv(read(herd | {"selfed": herd["id"] % 3}, selfing="selfed"))
    marked = read(herd | {"from_sire": herd["id"] % 3, "from_dam": herd["id"] % 2}, marker_origin="from_sire,from_dam")
    yield ainvstore.get_effect(marked, "marked-qtl", recombination=0.1).inverse()
    alleles = {"a1": np.full(len(founders), 1), "a2": np.full(len(founders), 2), "typed": herd["id"] % 2}
    typed = read(herd | alleles, marker_genotypes="a1,a2", genotyped="typed")
    yield ainvstore.get_effect(typed, "marked-qtl", recombination=0.1).inverse()


def _stored(herd: Columns, folder: Path) -> Iterator[object]:
    path = folder / "herd.h5"
    effects = ["gametic", "dominance", "additive-by-additive"]
    store = ainvstore.build(_written(herd, folder / "herd.csv"), path, effects=effects)
    store.verify()
    for effect in effects:
        yield store.ainv(effect)
    for name in FORMATS:
        if name not in ("contributions", "gametes"):  # which are for groups, and for other effects
            ainvstore.export(path, folder / f"exported.{name}", format=name)
    yield folder / "exported.triplets"
    ainvstore.export(path, folder / "numbered.mtx", format="mtx", numbering="ids")
    yield folder / "numbered.mtx"
    ainvstore.report(path, folder / "herd.html")
    ainvstore.relate(path, sires=[81, 82], dams=[110, 115], path=folder / "crosses.csv")
    yield folder / "crosses.csv"
    ainvstore.relate(path, [(81, 110), (82, 115)], path=folder / "pairs.csv")
    yield folder / "pairs.csv"

    records = _written({"id": herd["id"], "year": herd["born"], "y": np.sin(herd["id"])}, folder / "records.csv")
    model: dict[str, Any] = {"animal": "id", "traits": "y", "factors": "year", "var_animal": 1, "var_residual": 2}
    yield ainvstore.blup(path, records, var_effects={"dominance": 0.5}, **model).breeding_values
    yield ainvstore.blup(path, records, reduced=True, **model).breeding_values


def _updated(herd: Columns, folder: Path) -> Iterator[object]:
    """Add an animal, and give another a new sire."""
    path = folder / "updated.h5"
    ainvstore.build(herd, path)
    changes = {"id": [1000, 50], "sire": [101, 1], "dam": [110, 30], "born": [2010, 2002]}
    yield ainvstore.update(path, changes).inbreeding
    yield ainvstore.update(path, undo=True).inbreeding


def _chief_ancestors(herd: Columns) -> Iterator[object]:
    youngest = herd["born"] == herd["born"].max()
    with ainvstore.read_pedigree(herd)._view() as view:
        b = Csr(*view.factors().rows(0, len(youngest)))
        yield from marginal_contributions(b, view.sorted(youngest / youngest.sum()), view.space)


def small_jobs(folder: Path) -> Iterator[object]:
    herd = _population(*_SMALL, sires=4)
    yield from _reading(herd, folder)
    yield from _in_memory(herd)
    yield from _chief_ancestors(herd)
    yield from _variants(herd)
    yield from _stored(herd, folder)
    yield from _updated(herd, folder)


def large_jobs() -> Iterator[object]:
    """Yield the results of pedigrees whose shapes call for the methods that small ones do not need."""
    yield ainvstore.inbreeding(_population(generations=6, size=5000, sires=20))
    yield ainvstore.inbreeding(_population(generations=30, size=1500, sires=750))
    herd = _population(generations=6, size=500, sires=20)
    model: dict[str, Any] = {"animal": "id", "traits": "y", "var_animal": 1, "var_residual": 2}
    yield ainvstore.blup(herd, {"id": herd["id"], "y": np.sin(herd["id"])}, reliability=True, **model).reliabilities
    grouped = ainvstore.read_pedigree(
        herd | {"sire": np.where(herd["sire"] > 0, herd["sire"], 9001 + herd["id"] % 2)}, groups=["9001", "9002"]
    )
    ids = np.resize(herd["id"], 70_000)  # more than one block of records
    yield ainvstore.blup(grouped, {"id": ids, "y": np.sin(ids)}, tolerance=0.1, **model).breeding_values


def all_jobs(folder: Path) -> Iterator[object]:
    yield from small_jobs(folder)
    yield from large_jobs()
