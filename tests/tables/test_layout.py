"""One small file for each rule by which a table's layout is found."""

import pytest

from ainvstore import notes
from ainvstore.tables.layout import find_layout
from ainvstore.tables.table import Dialect

LINKS = ["id", "sire", "dam"]


def known_names(cells):
    return len(set(LINKS).intersection(cells))


@pytest.mark.parametrize(
    ("text", "separator", "names", "first_line"),
    [
        pytest.param("id;sire;dam\n1,5;0;0\n", ";", LINKS, 2, id="known names choose the separator"),
        pytest.param("# id sire dam\n1 0 0\n", " ", LINKS, 2, id="header in a comment"),
        pytest.param("A,B,C\n1,0,0\n2,1,0\n", ",", ["A", "B", "C"], 2, id="words above numbers"),
        pytest.param("a,0,0\nb,a,0\n", ",", None, 1, id="words that are IDs"),
        pytest.param("My herd,,\n1,0,0\n2,1,0\n", ",", None, 2, id="padded title"),
        pytest.param("id sire no dam no\n1 0 0\n", " ", ["id", "sire no", "dam no"], 2, id="names of two words"),
        pytest.param("id sire dam\n1 a 0 0\n2 b a 0\n", " ", ["", *LINKS], 2, id="row names of R"),
        pytest.param("#1,0,0\n2,#1,0\n", ",", None, 1, id="IDs that begin with a hash"),
    ],
)
def test_rule(text, separator, names, first_line):
    with notes.record(pass_on=False):
        layout = find_layout(text.encode(), "herd.txt", Dialect(), known_names, least=3)
    assert (layout.separator, layout.names, layout.first_line) == (separator, names, first_line)
