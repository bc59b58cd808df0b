"""The variants of A against their dense definitions, in memory and through a store."""

import numpy as np
import pandas as pd
import pytest
from definitions import assert_additive, assert_close, random_parents, rows_of, table, tabular, write_csv

import ainvstore
from ainvstore.coancestry import methods
from ainvstore.coancestry.frontier import Frontier
from ainvstore.coancestry.tabular import Tabular
from ainvstore.coancestry.waves import Waves


@pytest.fixture(params=[Waves, Frontier, Tabular])
def plan(request, monkeypatch):
    monkeypatch.setattr(methods, "cheapest", request.param)


@pytest.fixture(params=["memory", "store"])
def make(request, chunks, tmp_path):
    def call(columns, **options):
        if request.param == "memory":
            return ainvstore.read_pedigree(columns, **options)
        first = ainvstore.build(write_csv(tmp_path / "p.csv", columns), tmp_path / "s.h5", force=True, **options)
        again = ainvstore.build(first, tmp_path / "again.h5", force=True)
        assert (first.ainv() != again.ainv()).nnz == 0
        return first

    return call


def check(result, a):
    assert_additive(result.ids, ainvstore.inbreeding(result), ainvstore.get_ainv(result), a)
    rows = rows_of(result.ids)
    assert_close(ainvstore.get_a(result), a[np.ix_(rows, rows)])
    assert ainvstore.get_effect(result, "additive").log_det == pytest.approx(np.linalg.slogdet(a)[1])


def with_base(seed, size):
    """Return a pedigree in which the first `size` rows stand for every unknown parent."""
    rng = np.random.default_rng(seed)
    return [
        np.r_[[-1] * size, np.where(p < 0, rng.integers(size, size=len(p)), p + size)] for p in random_parents(seed, 40)
    ]


def covariance(seed, size):
    x = np.random.default_rng(seed).normal(size=(size, 4 * size))
    return x @ x.T / (8 * size)


def quaas_augmented(sire, dam, groups):
    """Return [[Q′A⁻¹Q, −Q′A⁻¹], [−A⁻¹Q, A⁻¹]], Q and A for a pedigree whose first rows are groups."""
    a = tabular(*(np.maximum(parents[groups:] - groups, -1) for parents in (sire, dam)))
    q = np.eye(len(sire) + 1, groups)
    for i in range(groups, len(sire)):
        q[i] = (q[sire[i]] + q[dam[i]]) / 2
    step = np.hstack([-q[groups:-1], np.eye(len(a))])
    return step.T @ np.linalg.inv(a) @ step, q[:-1], a


@pytest.mark.parametrize("seed", range(2))
def test_named_groups(make, seed):
    sire, dam = with_base(seed, 3)
    sire[10] = -1
    columns = {name: values[3:] for name, values in table(sire, dam).items()}
    result = make({name: values[::-1] for name, values in columns.items()}, groups=["a0", "a1", "a2"] if seed else "a*")
    inverse, q, a = quaas_augmented(sire, dam, 3)
    rows = rows_of(result.ids)
    assert rows[:3].tolist() == [0, 1, 2]
    assert_close(ainvstore.get_ainv(result), inverse[np.ix_(rows, rows)])
    assert_close(ainvstore.ainv_dot(result, np.eye(len(rows))), inverse[np.ix_(rows, rows)])
    assert_close(ainvstore.group_contributions(result), q[rows])
    assert_close(ainvstore.inbreeding(result)[3:], np.diag(a)[rows[3:] - 3] - 1)


def test_groups_by_birth_year(make):
    sire, dam = random_parents(1, 30)
    born = 1998 + np.arange(30) // 3
    result = make(table(sire, dam, 2, born=born), group_years=5)
    assert result.ids[:3].tolist() == ["group:1995-1999", "group:2000-2004", "group:2005-2009"]
    grouped = [np.r_[-1, -1, -1, np.where(parents < 0, born // 5 - 399, parents + 3)] for parents in (sire, dam)]
    rows = np.r_[0, 1, 2, rows_of(result.ids[3:]) + 3]
    assert_close(ainvstore.get_ainv(result), quaas_augmented(*grouped, 3)[0][np.ix_(rows, rows)])


@pytest.mark.parametrize("seed", range(2))
def test_metafounders(make, plan, seed):
    (sire, dam), gamma = with_base(seed, 3), covariance(seed, 3)
    columns = {name: values[:2:-1] for name, values in table(sire, dam).items()}
    result = make(columns, metafounders=(["a0", "a1", "a2"], gamma))
    check(result, tabular(sire, dam, base=gamma))
    assert_close(ainvstore.group_contributions(result), quaas_augmented(sire, dam, 3)[1][rows_of(result.ids)])


def test_one_metafounder_is_every_unknown_parent(make, plan):
    sire, dam = random_parents(4, 30)
    result = make(table(sire, dam, 1), metafounders=(["base"], [[0.4]]))
    rows = rows_of(result.ids[1:])
    assert_close(ainvstore.get_a(result)[1:, 1:], (0.8 * tabular(sire, dam) + 0.4)[np.ix_(rows, rows)])


def test_gamma_of_zero_gives_the_usual_results(make):
    sire, dam = with_base(1, 2)
    result = make({k: v[2:] for k, v in table(sire, dam).items()}, metafounders=(["a0", "a1"], np.zeros((2, 2))))
    a = tabular(*random_parents(1, 40))
    assert_close(ainvstore.inbreeding(result), np.diag(a) - 1)
    assert_close(ainvstore.get_ainv(result), np.linalg.inv(a))


@pytest.mark.parametrize("size", [3, 70])
def test_related_founders(make, plan, size):
    sire, dam = random_parents(2, size + 30, window=100)
    sire[:size] = dam[:size] = -1
    base = covariance(0, size) + 0.6 * np.eye(size)
    check(make(table(sire, dam, 3), founders=([f"a{k}" for k in range(size)], base)), tabular(sire, dam, base=base))


@pytest.mark.parametrize(
    "text",
    [",a0,a1\na1,0.25,1\na0,1.5,0.25\n", "a0 a1\n1.5 0.25\n0.25 1\n", "id1,id2,value\na0,a0,1.5\na1,a0,.25\na1,a1,1\n",
     "a0 a0 1.5\na1 a0 0.25\na1 a1 1\n", "name;a0;a1\na0;1,5;0,25\na1;0,25;1\n",
     '"a0" "a1"\n"a0" 1.5 0.25\n"a1" 0.25 1\n'],
)  # fmt: skip
@pytest.mark.parametrize("prefix", ["a", "1"])
def test_forms_of_a_matrix(text, prefix, tmp_path):
    expected, names = [[1.5, 0.25], [0.25, 1]], [f"{prefix}0", f"{prefix}1"]
    (tmp_path / "m.txt").write_text(text.replace("a0", names[0]).replace("a1", names[1]))
    for source in (tmp_path / "m.txt", pd.DataFrame(expected, names, names)):
        ped = ainvstore.Pedigree.from_arrays(["x"], names[:1], names[1:], founders=source)
        assert_close(ainvstore.get_a(ped, names), expected)


def doubtful(seed, sire):
    rng, candidates = np.random.default_rng(seed), {}
    for i in range(8, len(sire), 3):
        chosen = rng.choice(i, rng.integers(1, 5), replace=False)
        candidates[i], sire[i] = dict(zip(chosen, rng.dirichlet(np.ones(len(chosen))), strict=True)), -1
    rows = [(f"a{i}", f"a{s}", chance) for i, sires in candidates.items() for s, chance in sires.items()]
    return candidates, dict(zip(["animal", "sire", "probability"], zip(*rows, strict=True), strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_uncertain_paternity(make, plan, seed):
    sire, dam = random_parents(seed, 45)
    candidates, paternity = doubtful(seed, sire)
    check(make(table(sire, dam, seed or None), paternity=paternity), tabular(sire, dam, candidates=candidates))


@pytest.mark.parametrize("seed", range(2))
def test_generations_of_selfing_equal_selfed_rows(make, plan, seed):
    sire, dam = random_parents(seed, 30)
    cycles = np.random.default_rng(seed).integers(0, 3, 30)
    long_sire, long_dam, last = [], [], {-1: -1}
    for i in range(30):
        long_sire += [last[sire[i]], *range(len(long_sire), len(long_sire) + cycles[i])]
        long_dam += [last[dam[i]], *range(len(long_dam), len(long_dam) + cycles[i])]
        last[i] = len(long_sire) - 1
    kept = [last[i] for i in range(30)]
    check(
        make(table(sire, dam, seed, cycles=cycles), selfing="cycles"), tabular(long_sire, long_dam)[np.ix_(kept, kept)]
    )


def test_variants_together_and_pruned(make, plan):
    sire, dam = random_parents(7, 45)
    (candidates, paternity), base, cycles = doubtful(7, sire), covariance(1, 3) + np.eye(3) / 2, np.arange(45) // 40
    options = {"paternity": paternity, "founders": (["a0", "a1", "a2"], base), "selfing": "cycles"}
    a = tabular(sire, dam, base=base, selfings=cycles, candidates=candidates)
    check(make(table(sire, dam, 1, cycles=cycles), **options), a)
    pruned = make(table(sire, dam, 1, cycles=cycles), keep=["a41"], **options)
    assert_close(ainvstore.get_a(pruned), a[np.ix_(rows_of(pruned.ids), rows_of(pruned.ids))])


@pytest.mark.parametrize("marks", [("k", "k"), (None, "a9")], ids=["by-name", "by-original"])
def test_clones_share_one_equation(make, marks):
    sire, dam = random_parents(2, 30)
    columns = table(sire, dam, clone=[marks[0] if i == 9 else None for i in range(30)])
    columns["sire"] = ["twin" if parent == "a9" else parent for parent in columns["sire"]]
    for name, value in {"id": "twin", "sire": columns["sire"][9], "dam": columns["dam"][9], "clone": marks[1]}.items():
        columns[name].append(value)
    assert "twin" in columns["sire"]
    result = make(columns, clones="clone")
    check(result, tabular(sire, dam))
    assert result.clones == {"twin": "a9"}
    assert result.rows(["twin"]) == result.rows(["a9"])


TRIO = {"id": ["x", "y"], "sire": ["s", None], "dam": ["d", "d"], "k": ["c", "c"], "n": [1, "many"]}


def sires(*rows):
    return {"paternity": dict(zip(["animal", "sire", "probability"], zip(*rows, strict=True), strict=True))}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metafounders": (["s", "d"], [[0.5, 0.6], [0.6, 0.5]])}, "not positive definite: the rows before d"),
        ({"metafounders": (["s", "d"], [[0.5, 0.5], [0.5, 0.5]])}, "not positive definite: the rows before d"),
        ({"founders": (["s", "d"], [[1, 0.1], [0.2, 1]])}, r"symmetric and finite, but \(s, d\) is 0.1"),
        ({"founders": (["x"], [[1]])}, r"x \(row 1\) is a founder .* cannot have a parent"),
        ({"founders": (["q"], [[1]])}, "not in the table: q"),
        ({"groups": "x"}, "is a group, so it cannot have a parent"),
        ({"groups": "G*"}, r"no parent G\*"),
        ({"group_years": 5}, "with `birth=`"),
        (sires(("y", "s", 0.5), ("y", "t", 0.4)), "row 1: the probabilities of y's sires sum to 0.9"),
        (sires(("y", "s", 0.5), ("y", "s", 0.5)), "row 2: s is listed twice"),
        (sires(("x", "t", 1)), "has sire s in the table, who is not among"),
        (sires(("y", "y", 0.5), ("y", "s", 0.5)), r"y \(row 2\) has candidate sire y"),
        ({"clones": "k"}, r"x \(row 1\) and y \(row 2\) are clones, but differ in sire: s and unknown"),
        ({"selfing": "n"}, "row 2: 'many' is not a whole number"),
    ],
)
def test_refusal_names_the_place(options, message):
    with pytest.raises(ainvstore.DataError, match=message):
        ainvstore.read_pedigree(TRIO, **options)


def test_variants_on_the_command_line(cli, tmp_path):
    (tmp_path / "p.csv").write_text("id,sire,dam,k\nx,G1,G2,c\ntwin,G1,G2,c\ny,0,twin,\n")
    (tmp_path / "sires.csv").write_text("y,x,0.25\ny,other,0.75\n")
    cli("build", "p.csv", "-o", "s.h5", "--groups", "G1,G2", "--clones", "k", "--paternity", "sires.csv")
    assert (
        cli("export", "s.h5", "--format", "inbreeding", "-o", "-").out
        == "id,inbreeding\nother,0\nx,0\ny,0.125\ntwin,0\n"
    )
    assert cli("export", "s.h5", "--format", "contributions", "-o", "-").out.startswith(
        "id,G1,G2\nother,0,0\nx,0.5,0.5\n"
    )
    assert cli("export", "s.h5", "--format", "map", "-o", "-").out.endswith("4,x\n5,y\n4,twin\n")
    assert "leave it out" in cli("build", "s.h5", "-o", "t.h5", "--method", "quaas", status=2).err


@pytest.mark.parametrize("code", ["0", "UNK"])
def test_a_group_called_as_a_missing_code_is_told_what_to_pass(code):
    herd = {"id": ["a", "b"], "sire": [code, "a"], "dam": [code, code]}
    with pytest.raises(ainvstore.DataError, match=r"code for an unknown parent.*not_missing="):
        ainvstore.read_pedigree(herd, groups=[code])
    assert ainvstore.read_pedigree(herd, groups=[code], not_missing=code).ids.tolist() == [code, "a", "b"]
