"""A selection of a spill can be cut anywhere."""

import numpy as np
import pytest

from ainvstore.workspace.spill import Spill


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("most", [1, 3, 7, 100])
def test_the_pieces_of_a_bucket_hold_its_records_in_order(on_disk, most, tmp_path):
    spill = Spill(np.int64, 2, tmp_path / "spill.bin" if on_disk else None)
    expected = []
    for part, size in enumerate([5, 0, 1, 11]):
        records = 100 * part + np.arange(2 + size)
        spill.add(records, np.array([0, 2, 2 + size]))
        expected += records[2:].tolist()
    pieces = [piece.load() for piece in spill.whole(1, 2).cut(most)]
    assert np.concatenate(pieces).tolist() == expected
    assert max(map(len, pieces)) <= most
    assert len(pieces) == -(-len(expected) // most)
