"""The sweeps stay within the least table that they are given, and its size changes no bit."""

from dataclasses import replace

import numpy as np
import pytest
from definitions import assert_close, random_parents, table, tabular

import ainvstore
from ainvstore.coancestry.lineage import Lineage
from ainvstore.coancestry.waves import Waves
from ainvstore.kernels import lanes, switch
from ainvstore.kernels.folding import MOST_FOLDED
from ainvstore.kernels.machine import WIDTH
from ainvstore.workspace.space import Workspace


@pytest.mark.parametrize("seed", range(8))
def test_the_least_table_is_enough(seed, monkeypatch):
    ped = ainvstore.read_pedigree(table(*random_parents(seed, 150, window=10 + 15 * seed)))
    lineage = Lineage(*(np.array(column) for column in (ped.sire, ped.dam, ped.generation)))
    with Workspace() as space:
        roomy = Waves(lineage, space).run()
    assert_close(roomy, np.diag(tabular(ped.sire, ped.dam)) - 1, 1e-13)

    usual = Waves._sweeps

    def cramped(plan, *arguments):
        return replace(usual(plan, *arguments), cells=WIDTH * (plan.core.size + lanes.FIRST_ROW))

    monkeypatch.setattr(Waves, "_sweeps", cramped)
    monkeypatch.setattr(switch, "forced", switch.PLAIN)  # which checks every index
    with Workspace() as space:
        assert np.array_equal(Waves(lineage, space).run(), roomy)


@pytest.mark.parametrize("length", [1, MOST_FOLDED, MOST_FOLDED + 1, 3 * MOST_FOLDED])
def test_a_folded_line_of_dams_whose_members_are_mates_too(length, chunks):
    """Cows descend from each other and from two bulls. The last has a son, who is then mated to every one of them."""
    cows = np.arange(2, length + 3)
    son = cows[-1] + 1
    sire = np.r_[-1, 0, -1, np.arange(length) % 2, 0, np.full(len(cows), son)]
    dam = np.r_[-1, -1, -1, cows, cows]
    ped = ainvstore.read_pedigree(table(sire, dam))
    with Workspace() as space:
        plan = Waves(Lineage(*(np.array(column) for column in (ped.sire, ped.dam, ped.generation))), space)
        assert plan.core.parents.min() == -min(len(cows), MOST_FOLDED)
        assert_close(plan.run(), np.diag(tabular(ped.sire, ped.dam)) - 1, 1e-15)
