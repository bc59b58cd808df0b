"""The report's figures, and that the page stands alone and keeps IDs as text."""

import re
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
from definitions import assert_close, random_parents, table, tabular

import ainvstore
from ainvstore.reporting.statistics import gather
from ainvstore.store.reader import open_reader
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Csr


def test_figures_follow_their_definitions(chunks, tmp_path):
    sire, dam = random_parents(4)
    born, f = 2000 + np.arange(60) // 20, np.diag(tabular(sire, dam)) - 1
    store = ainvstore.build(table(sire, dam, born=born), tmp_path / "s.h5")
    with open_reader(store) as reader, Workspace() as space:
        found = gather(
            reader.coded(space), reader.vector("pedigree/inbreeding"), Csr(*reader.inverse("additive")), space
        )
    depth = ainvstore.get_matrix(store, "T").sum(axis=1) - 1
    assert found.periods.tolist() == [2000, 2001, 2002]
    assert_close(
        found.sums, [x.reshape(3, 20).sum(axis=1) for x in (np.ones(60), f, (sire >= 0) * 1 + (dam >= 0), depth)], 1e-6
    )
    assert found.most_inbred == np.argsort(-f, kind="stable")[:10].tolist()
    offspring = np.bincount(sire[sire >= 0])
    assert found.top_sires == [(row, offspring[row]) for row in np.argsort(-offspring, kind="stable")[:10]]
    assert (found.classes[0], found.classes.sum()) == (np.count_nonzero(f == 0), 60)
    assert np.array_equal(found.pattern > 0, store.ainv().toarray() != 0)


def test_page_is_self_contained_and_escaped(cli, tmp_path):
    odd = '<script>alert("x")</script>'
    ainvstore.build({"id": ["<b>", "{{ 7 * 7 }}"], "sire": [odd, odd], "dam": [0, "<b>"]}, "s.h5")
    cli("report", "s.h5", "-o", "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page
    assert all(text in page for text in ("&lt;script&gt;", "&lt;b&gt;", "{{ 7 * 7 }}", "0.2500"))
    assert [link[:11] for link in re.findall(r'(?:src|href)="([^"]*)"', page)] == ["data:image/"] * 4


def test_one_founder_has_a_page_too(cli):
    ainvstore.build({"id": ["alone"], "sire": [0], "dam": [0]}, "s.h5")
    assert "No animal is inbred" in cli("report", "s.h5", "-o", "-").out


def test_matplotlib_settings_are_never_written_even_in_threads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = ainvstore.build(table(*random_parents(4)), "s.h5")
    ainvstore.report(store, "alone.html")  # importing parts of matplotlib may register settings
    before, written = dict(dict.items(matplotlib.rcParams)), []
    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(matplotlib.RcParams, "__setitem__", lambda _, name, value: written.append(name))
        list(pool.map(lambda name: ainvstore.report(store, name), ["a.html", "b.html"]))
    assert not written
    assert dict(dict.items(matplotlib.rcParams)) == before
    assert len({(tmp_path / name).read_bytes() for name in ("alone.html", "a.html", "b.html")}) == 1


def test_a_pedigree_has_a_page_whatever_the_settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ped = ainvstore.read_pedigree({"id": ["cal", "cy"], "sire": ["ben", "ben"], "dam": ["bea", "cal"]})
    with matplotlib.rc_context({"text.usetex": True, "svg.image_inline": False}):
        ainvstore.report(ped, "r.html", scratch=tmp_path)
    assert "0.2500" in (tmp_path / "r.html").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["r.html"]
