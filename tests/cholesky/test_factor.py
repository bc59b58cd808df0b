"""The sparse factor and its selected inverse against dense ones."""

import numpy as np
import pytest
from definitions import assert_close, random_parents, tabular
from scipy import sparse

from ainvstore.cholesky import factor, ordering
from ainvstore.cholesky.factor import Factor, NotPositiveDefiniteError
from ainvstore.workspace.space import Workspace


@pytest.fixture(params=[0, 3, 10, 1000], ids="most-neighbours-{}".format)
def every_round(request, monkeypatch):
    """Eliminate even in a small matrix, in short calls, and leave a base of any size from nothing to all."""
    monkeypatch.setattr(ordering, "_is_worth_a_round", lambda *_: True)
    monkeypatch.setattr(ordering, "_FEW_NEIGHBOURS", request.param)
    monkeypatch.setattr(ordering, "_MOST_NEIGHBOURS", request.param)
    monkeypatch.setattr(factor, "_WORK_IN_A_CALL", 200)
    monkeypatch.setattr(factor, "_BASE_ROWS_IN_A_CALL", 4)


@pytest.fixture
def space():
    with Workspace() as space:
        yield space


def pattern_of(matrix, space, require=lambda size, is_all: None):
    return ordering.pattern_of(sparse.csr_array(matrix), require, space.progress)


def factor_of(matrix, space):
    return Factor(sparse.csr_array(matrix), pattern_of(matrix, space), space)


def scattered(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 70)
    loadings = rng.normal(size=(size, size)) * (rng.random((size, size)) < rng.choice([0, 0.02, 0.05]))
    return loadings @ loadings.T + np.diag(rng.uniform(0.1, 1, size))


def animal_model(seed):
    a_inverse = np.linalg.inv(tabular(*random_parents(seed, 70))).round(9)
    design = np.c_[np.eye(6)[np.arange(50) % 6], np.eye(70)[20:]]
    return design.T @ design + np.pad(a_inverse + a_inverse.T, (6, 0))


def eliminated_by_hand(matrix, order):
    """Return the lower triangle's cells after eliminating the rows in this order from the last to the first."""
    filled = matrix[np.ix_(order, order)] != 0
    for k in reversed(range(len(filled))):
        neighbours = np.flatnonzero(filled[k, :k])
        filled[np.ix_(neighbours, neighbours)] = True
    return np.tril(filled, -1)


@pytest.mark.parametrize("make", [scattered, animal_model])
def test_solutions_and_the_diagonal_are_those_of_the_dense_inverse(make, every_round, space):
    for seed in range(5):
        matrix = make(seed)
        inverse, found = np.linalg.inv(matrix), factor_of(matrix, space)
        assert_close(found.solve(np.eye(len(matrix))), inverse)
        assert_close(found.inverse().diagonal(), inverse.diagonal())


@pytest.mark.parametrize("make", [scattered, animal_model])
def test_the_pattern_is_exactly_the_fill_and_its_size_is_told(make, every_round, space):
    for seed in range(5):
        matrix, asked = make(seed), []
        pattern = pattern_of(matrix, space, lambda *need, asked=asked: asked.append(need))
        assert sorted(pattern.order) == list(range(len(matrix)))
        expected = sparse.csr_array(eliminated_by_hand(matrix, pattern.order)[pattern.base :])
        assert pattern.columns.tolist() == expected.indices.tolist()
        assert pattern.offsets[pattern.base :].tolist() == expected.indptr.tolist()
        assert asked[-1] == (ordering.factor_bytes(len(matrix), expected.nnz, pattern.base), True)


@pytest.mark.parametrize("shift", [0, -0.5], ids=["singular", "indefinite"])
def test_a_matrix_that_is_not_positive_definite_is_refused(shift, every_round, space):
    steps = np.random.default_rng(0).uniform(0.5, 2, (29, 1)) * np.diff(np.eye(30), axis=0)
    with pytest.raises(NotPositiveDefiniteError):
        factor_of(steps.T @ steps + shift * np.eye(30), space)


def test_a_long_chain_takes_few_rounds_and_little_fill(space):
    size, rounds = 20_000, []
    chain = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    pattern = pattern_of(chain, space, lambda *need: rounds.append(need))
    assert len(rounds) < 20
    assert len(pattern.columns) <= 2 * size
    place = np.arange(1, size + 1)
    assert_close(Factor(chain, pattern, space).inverse().diagonal(), place * place[::-1] / (size + 1), 1e-7)
