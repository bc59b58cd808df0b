"""Each slip that an effect's module can make in B or d is refused by name, in memory and on the way to a store."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from definitions import assert_close, random_parents, table

import ainvstore
from ainvstore import catalogue
from ainvstore.effects.checking import checked
from ainvstore.effects.factors import Factors, Levelled
from ainvstore.effects.maker import Maker
from ainvstore.entries import EffectEntry
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.sparse import Rows

SIZE, ROW = 10, 6


@dataclass
class Toy(Factors):
    """Row ROW of B has these columns and values. Every other row but the first has ½ on the row before."""

    columns: tuple = (1, 2, 4)
    values: tuple = (0.25, 0.5, 0.125)
    variance: object = (2.0,) * SIZE
    change: object = None  # is applied to each block

    def rows(self, low, high):
        offsets, columns, values = [0], [], []
        for row in range(low, high):
            if row == ROW:
                columns += self.columns
                values += self.values
            elif row > 0:
                columns.append(row - 1)
                values.append(0.5)
            offsets.append(len(columns))
        rows = Rows(np.array(offsets), np.array(columns), np.array(values))
        return self.change(rows) if self.change else rows


class NarrowToy(Toy):
    narrow = True


class ToyMaker(Maker):
    factors = None

    def make(self, inbreeding, mendelian):
        return Levelled(self.name, self.of_animals("id"), self.factors)


@pytest.fixture(params=["memory", "store"])
def inverse_of(request, chunks, monkeypatch, tmp_path):
    entry = EffectEntry(name="toy", code=f"{__name__}:ToyMaker", help="A toy.")
    monkeypatch.setattr(catalogue, "EFFECTS", [*catalogue.EFFECTS, entry])

    def call(factors):
        monkeypatch.setattr(ToyMaker, "factors", factors)
        pedigree = table(*random_parents(0, SIZE))
        if request.param == "memory":
            return ainvstore.get_effect(pedigree, "toy").inverse()
        store = ainvstore.build(pedigree, tmp_path / "s.h5", effects="toy")
        store.verify()
        return store.ainv("toy")

    return call


def with_part(name, change):
    return Toy(change=lambda rows: rows._replace(**{name: change(getattr(rows, name))}))


def with_variance(value):
    return Toy(variance=np.where(np.arange(SIZE) == ROW, value, 2.0))


HARMLESS = {
    "three entries, int64 columns and d as a tuple": Toy(),
    "float32 values": with_part("values", np.float32),
    "strided values": with_part("values", lambda values: np.repeat(values, 2)[::2]),
    "big-endian values": with_part("values", lambda values: values.astype(">f8")),
    "int32 offsets": with_part("offsets", np.int32),
    "whole floats as columns": with_part("columns", np.float64),
    "float32 d": Toy(variance=np.full(SIZE, 2, np.float32)),
    "whole d": Toy(variance=np.full(SIZE, 2)),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_other_types_give_the_right_inverse(inverse_of, name):
    b = 0.5 * np.eye(SIZE, k=-1)
    b[ROW] = 0
    b[ROW, list(Toy.columns)] = Toy.values
    step = np.eye(SIZE) - b
    assert_close(inverse_of(HARMLESS[name]), step.T @ step / 2)


SLIPS = {
    "above the diagonal": (Toy(columns=(1, 2, 8)), "row 6 of B has the column 8; a level may depend only on earlier"),
    "on the diagonal": (Toy(columns=(1, 2, 6)), "row 6 of B has the column 6; a level"),
    "out of range": (Toy(columns=(1, 2, 10**8)), "row 6 of B has the column 100000000; a level"),
    "wraps in int32": (Toy(columns=(1, 2, 2**32 + 4)), "row 6 of B: a column is 4294967300, which int32 cannot"),
    "a fraction": (Toy(columns=(1, 2, 4.5)), "row 6 of B: a column is 4.5"),
    "unknown parent": (Toy(columns=(-1, 2, 4)), "row 6 of B has the column -1; .* an unknown parent has no entry"),
    "unsorted": (Toy(columns=(2, 1, 4)), "row 6 of B has the column 1 twice or out of order"),
    "repeated": (Toy(columns=(1, 2, 2)), "row 6 of B has the column 2 twice or out of order"),
    "not narrow": (NarrowToy(), "row 6 of B has 3 entries, but `narrow`"),
    "NaN in B": (Toy(values=(1, np.nan, 1)), "row 6 of B has the value nan in column 2"),
    "infinity in B": (Toy(values=(np.inf, 1, 1)), "row 6 of B has the value inf in column 1"),
    "complex B": (with_part("values", np.complex128), "in rows 0 to .* the values must be real numbers"),
    "few values": (Toy(values=(1, 1)), "in rows .* the values must be a vector of length"),
    "few columns": (with_part("columns", lambda x: x[1:]), "in rows .* the columns must be a vector of length"),
    "no leading 0": (with_part("offsets", lambda x: x[1:]), "in rows 0 to .* the offsets .* must be a vector"),
    "offsets from 1": (with_part("offsets", lambda x: x + 1), "in rows 0 to .* must begin with 0, not 1"),
    "falling offsets": (with_part("offsets", np.negative), "row 1 of B ends before it begins"),
    "negative d": (with_variance(-1), "row 6 of d is -1.0"),
    "NaN in d": (with_variance(np.nan), "row 6 of d is nan"),
    "infinite d": (with_variance(np.inf), "row 6 of d is inf"),
    "d without an inverse": (with_variance(1e-320), "row 6 of d is 1e-320"),
    "short d": (Toy(variance=np.ones(SIZE - 1)), "d has 9 rows, and must have one for each of the 10 levels"),
    "d as a matrix": (Toy(variance=np.ones((SIZE, 1))), "rows 0 to .* of d must be a vector"),
}


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_is_refused_with_its_effect_and_row(inverse_of, tmp_path, name):
    factors, message = SLIPS[name]
    with pytest.raises(ainvstore.DataError, match=f"effect toy: {message}"):
        inverse_of(factors)
    assert not (tmp_path / "s.h5").exists()


def test_the_check_goes_with_the_factors_to_a_worker():
    effect = Levelled("toy", np.arange(SIZE).astype("S"), Toy(columns=(1, 2, 8)))
    with Workspace() as space:
        factors = pickle.loads(pickle.dumps(checked(effect, space).factors))
    with pytest.raises(ainvstore.DataError, match="row 6 of B has the column 8"):
        factors.rows(4, 8)
