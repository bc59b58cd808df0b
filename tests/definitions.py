"""The literal, slow definitions with which the fast code is compared, and the pedigrees that they are tried on."""

from fractions import Fraction

import numpy as np


def random_parents(seed, size=60, missing=0.15, selfing=0.1, window=15):
    """Return parents-first sire and dam rows, with inbreeding, single parents, selfing and both roles."""
    rng = np.random.default_rng(seed)
    sire, dam = np.full((2, size), -1)
    for i in range(3, size):
        sire[i], dam[i] = rng.integers(max(i - window, 0), i, 2)
        dam[i] = sire[i] if rng.random() < selfing else dam[i]
        sire[i], dam[i] = (-1 if rng.random() < missing else parent for parent in (sire[i], dam[i]))
    return sire, dam


def non_inbred_parents(seed, size=70):
    """Return a pedigree with many relatives, among them full sibs and double cousins, but no related mates."""
    rng = np.random.default_rng(seed)
    sire, dam = np.full((2, size), -1)
    for i in range(12, size):
        a = tabular(sire[:i], dam[:i])
        s = rng.integers(max(i - 25, 0), i)
        unrelated = np.flatnonzero(a[s] == 0)
        sire[i], dam[i] = s, rng.choice(unrelated[-8:]) if len(unrelated) and rng.random() > 0.1 else -1
        if rng.random() < 0.25:
            sire[i], dam[i] = sire[i - 1], dam[i - 1]
    return sire, dam


def table(sire, dam, shuffle=None, name="a{}".format, **extra):
    """Return the pedigree as columns of IDs, with its rows shuffled by this seed if there is one."""
    order = np.arange(len(sire)) if shuffle is None else np.random.default_rng(shuffle).permutation(len(sire))
    columns = {"id": range(len(sire)), "sire": sire, "dam": dam}
    named = {role: [name(rows[i]) if rows[i] >= 0 else None for i in order] for role, rows in columns.items()}
    return named | {column: [values[i] for i in order] for column, values in extra.items()}


def rows_of(ids):
    """Return the original rows of IDs such as a12."""
    return np.array([int(label[1:]) for label in ids])


def write_csv(path, columns):
    rows = zip(*columns.values(), strict=True)
    lines = [",".join(columns), *(",".join("" if cell is None else str(cell) for cell in row) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def tabular(sire, dam, exact=False, base=None, selfings=None, candidates=None):
    """Return A by the tabular method. `base` is the block of the first rows; candidates[i] is {sire: chance}."""
    size, half = len(sire), Fraction(1, 2) if exact else 0.5
    a = np.zeros((size + 1, size + 1), object if exact else float)  # the last row is an unknown parent
    first = 0 if base is None else len(base)
    a[:first, :first] = 0 if base is None else base
    for i in range(first, size):
        paternal = sum(chance * a[s] for s, chance in (candidates or {}).get(i, {sire[i]: 1}).items())
        a[i, :i] = a[:i, i] = half * (paternal[:i] + a[dam[i], :i])
        f = half * paternal[dam[i]]
        for _ in range(0 if selfings is None else selfings[i]):
            f = half * (1 + f)
        a[i, i] = 1 + f
    return a[:size, :size]


def gametic(sire, dam, shares=None):
    """Return G by its tabular method; shares[2i + side] is the chance of the parent's paternal allele."""
    g = np.eye(2 * len(sire))
    for k, parent in enumerate(np.stack([sire, dam], axis=1).ravel()):
        if parent >= 0:
            share = 0.5 if shares is None else shares[k]
            g[k, :k] = g[:k, k] = share * g[2 * parent, :k] + (1 - share) * g[2 * parent + 1, :k]
    return g


def dominance(sire, dam):
    a = np.pad(tabular(sire, dam), (0, 1))
    d = (
        np.array(
            [
                [a[s, p] * a[t, m] + a[s, m] * a[t, p] for p, m in zip(sire, dam, strict=True)]
                for s, t in zip(sire, dam, strict=True)
            ]
        )
        / 4
    )
    np.fill_diagonal(d, 1.0)
    return d


def assert_close(actual, expected, tolerance=1e-10):
    actual = actual.toarray() if hasattr(actual, "toarray") else np.asarray(actual)
    np.testing.assert_allclose(actual, np.asarray(expected, float), rtol=tolerance, atol=tolerance)


def assert_additive(ids, inbreeding, inverse, a):
    """Compare results labelled a0, a1, ... with the dense A."""
    rows = rows_of(ids)
    assert sorted(rows) == list(range(len(a)))
    assert_close(inbreeding, np.diag(a)[rows] - 1, 1e-12)
    assert_close(inverse, np.linalg.inv(a)[np.ix_(rows, rows)])
