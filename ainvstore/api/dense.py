"""Dense dominance and epistatic matrices among chosen animals."""

import re
from collections.abc import Iterable

import numpy as np

from ainvstore.api.arguments import converting
from ainvstore.api.sources import PedigreeSource, animals, view_of
from ainvstore.api.view import View
from ainvstore.effects import making, products
from ainvstore.effects.interactions import warn_if_inbred
from ainvstore.errors import DataError, ResourceError, UsageError
from ainvstore.options import Id
from ainvstore.outputs.guard import CSV, Output, guard, inputs
from ainvstore.outputs.writing import output
from ainvstore.paths import PathName
from ainvstore.pedigree import labels
from ainvstore.reading.id_lists import read_ids
from ainvstore.tables.matrices import cholesky
from ainvstore.workspace.vectors import Array, spans

DENSE_LIMIT = 10_000  # animals
_MOST_DIGITS = 18
_WRITTEN_TOGETHER = 1024  # rows


@converting()
def get_nonadditive(
    pedigree: PedigreeSource, kind: str = "D", ids: Iterable[Id] | None = None, *, inverse: bool = False
) -> Array:
    """Return the dense dominance matrix D, or a Hadamard product of A and D, among some animals.

    D[i, j] = ¼ (A[s, p] A[d, m] + A[s, m] A[d, p]) for parents s, d of i and p, m of j, with 1 on the diagonal. That is
    exact only for animals that are not inbred.

    Parameters
    ----------
    pedigree : Pedigree, Store, path or table
        A path or a table is read as `read_pedigree` reads it without options.
    kind : str, default "D"
        The letters of the matrices to multiply cell by cell, such as "AA", "AD" or "AxDxD".
    ids : sequence of IDs, optional
        Up to 10,000 animals. By default all.
    inverse : bool, default False
        Return the inverse of that matrix.

    Returns
    -------
    numpy.ndarray
        In the order of `ids`.

    Raises
    ------
    UnknownIdError
        If an ID is not in the pedigree.
    UsageError
        If the kind has other letters, or has D and the pedigree a variant of A that changes F.
    DataError
        If the inverse is asked for and there is none.
    ResourceError
        If there are too many animals.

    Warns
    -----
    AinvstoreWarning
        If the kind has D, and some of the animals are inbred.

    References
    ----------
    Henderson, C. R. (1985). Journal of Animal Science 60, 111–117.

    Examples
    --------
    >>> sibs = {"id": ["x", "y"], "sire": ["s", "s"], "dam": ["d", "d"]}
    >>> get_nonadditive(sibs, "D", ["x", "y"]).tolist()
    [[1.0, 0.25], [0.25, 1.0]]
    """
    letters = re.sub(r"[X×*∘ ]", "", kind.upper())
    if not re.fullmatch("[AD]+", letters):
        raise UsageError(f"the kind must be made of the letters A and D, such as D, AA or AD, not {kind!r}")
    with view_of(pedigree) as view:
        coded = view.coded
        rows = view.shown(np.arange(len(coded)))[coded.structure.groups :] if ids is None else view.find(ids)
        if len(rows) > DENSE_LIMIT:
            raise ResourceError(
                f"a dense {kind} is limited to {DENSE_LIMIT:,} animals, not {len(rows):,}; choose fewer"
            )
        matrix = _hadamard(view, rows, letters.count("A"), letters.count("D"))
        if "D" in letters:
            warn_if_inbred(np.asarray(view.solved.inbreeding)[rows], kind)
        return _invert(matrix, [coded.label(row) for row in rows], kind) if inverse else matrix


def _hadamard(view: View, rows: Array, additive: int, dominance: int) -> Array:
    """Return A and D among `rows`, raised cell by cell to these powers and multiplied."""
    relatives = [rows]
    if dominance:
        making.require_plain("D", view.coded)
        relatives += [np.asarray(view.coded[role])[rows] for role in ("sire", "dam")]
    needed = np.unique(np.concatenate([[-1], *relatives]))
    products.require_dense(len(needed) + len(rows))
    a = np.pad(products.submatrix(view.factors(), needed[1:], view.space), (1, 0))  # row 0 is an unknown parent

    def between(first: Array, second: Array) -> Array:
        block: Array = a[np.ix_(np.searchsorted(needed, first), np.searchsorted(needed, second))]
        return block

    matrix = between(rows, rows) ** additive
    if dominance:
        _, sire, dam = relatives
        d = (between(sire, sire) * between(dam, dam) + between(sire, dam) * between(dam, sire)) / 4
        matrix *= np.where(rows[:, None] == rows, 1.0, d) ** dominance
    return matrix


def _invert(matrix: Array, names: list[str], kind: str) -> Array:
    from scipy.linalg import cho_solve

    try:
        inverse: Array = cho_solve((cholesky(matrix, names, kind), True), np.eye(len(matrix)))
    except DataError as error:
        raise DataError(f"{error}. An animal chosen twice, or high inbreeding under D, does this.") from None
    symmetric: Array = (inverse + inverse.T) / 2
    return symmetric


def write_dense(
    source: PathName, path: str, kind: str, listed: str | None, inverse: bool, spreadsheet_safe: bool
) -> None:
    """Write `get_nonadditive` as a square CSV table, for the animals in the file `listed` or for all."""
    from ainvstore.exports.lines import Lines

    pedigree, csv = animals(source), Lines(",", spreadsheet_safe)
    with pedigree._view() as view:
        guard([Output(path, CSV)], [*view.coded.origin.files, *inputs(listed)])
        groups = view.coded.structure.groups
        if listed is None:
            ids = view.shown(view.coded["id"])[groups:]
        else:
            ids = read_ids(listed, view.coded, view.space).ids
            as_numbers = labels.plain_integers(
                ids, max(ids.itemsize, _MOST_DIGITS)
            )  # as in a list to keep, 7.0 may be 7
            ids = np.where(view.coded.find(ids, view.space) < 0, as_numbers, ids)
    matrix = get_nonadditive(pedigree, kind, ids, inverse=inverse)
    header = csv.header(["id", *labels.decode(ids)])
    csv.finish()  # the header has every ID, so a warning comes before anything is written
    with output(path) as out:
        out.write(header)
        for low, high in spans(len(ids), _WRITTEN_TOGETHER):
            out.write(csv.join([ids[low:high], *matrix[low:high].T]))
