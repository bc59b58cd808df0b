"""The result of an evaluation: its arrays, its summary and its files."""

from collections.abc import Iterable
from functools import cached_property
from typing import IO, TYPE_CHECKING

import numpy as np

from ainvstore import notes
from ainvstore.api.arguments import converting
from ainvstore.api.view import View, frozen
from ainvstore.mme.results import Results
from ainvstore.mme.storage import blocks
from ainvstore.outputs.guard import CSV, Output, Protected, guard
from ainvstore.outputs.writing import output
from ainvstore.paths import PathName
from ainvstore.pedigree import labels
from ainvstore.wording import aligned, count
from ainvstore.workspace.budget import Budget
from ainvstore.workspace.space import Workspace
from ainvstore.workspace.vectors import Array, spans

if TYPE_CHECKING:
    from ainvstore.exports.lines import Lines

_SHARED_LINES = 100  # of a repr, which the fixed effects share equally
_OWN_LINES = 25  # that each has besides
_ROWS_AT_ONCE = 1 << 16  # that are turned into text
_CELL_BYTES = 24  # of a number as text


class Evaluation:
    """Breeding values and the other solutions of the mixed model equations, as `blup` returns them.

    Printing it shows how the equations were solved, and the fixed effects.

    Attributes
    ----------
    ids : ndarray of str
        Every animal of the pedigree, in its order, and then any clones.
    traits : tuple of str
        The names of the traits. Each array in `fixed` and `random` has a column for each, with NaN if it lacks that
        effect.
    columns : tuple of str
        The names of the columns of `breeding_values`. They are the traits, unless the animal's term has several
        effects: then "weight:dam" is the maternal one on weight, and "milk:age" the slope on age.
    breeding_values : ndarray, shape (len(ids), len(columns))
        In the units of the records. They include the animal's share of any groups or metafounders.
    reliabilities : ndarray or None
        In the same shape, if `blup` was called with ``reliability=True``.
    fixed : dict of str to (ndarray, ndarray)
        For each factor and covariate, its levels and their estimates. A covariate has one level, "", whose estimate
        is its slope. The factor with most levels includes the mean; without factors there is an entry "mean".
    random : dict of str to (ndarray, ndarray)
        The same for the random effects other than the animal's.
    records : int
        The number of records with a value of at least one trait.
    iterations : int
        The solver's iterations, or 0 for the direct solver.
    residual : float
        ‖b − Cx‖/‖b‖ of the mixed model equations Cx = b.

    References
    ----------
    Henderson, C. R. (1975). Biometrics 31, 423–447.

    Examples
    --------
    >>> ped = {"id": ["calf"], "sire": ["bull"], "dam": ["cow"]}
    >>> records = {"id": ["bull", "cow"], "weight": [12, 8]}
    >>> result = blup(ped, records, animal="id", traits="weight", var_animal=1, var_residual=1)
    >>> result.traits, result.records
    (('weight',), 2)
    >>> levels, estimates = result.fixed["mean"]
    >>> estimates.round(6).tolist()
    [[10.0]]
    """

    traits: tuple[str, ...]
    breeding_values: Array
    reliabilities: Array | None
    fixed: dict[str, tuple[Array, Array]]
    records: int
    iterations: int
    residual: float
    #: The files that went into it, which `write` must not replace.
    _read: tuple[Protected, ...] = ()
    _single_step = False
    _columns: tuple[str, ...] | None = None
    _canonical = _triangular = False
    #: The memory and the threads that writing may use.
    _budget: tuple[int | None, int | None] = (None, None)

    def __init__(self, view: View, results: Results, read: tuple[Protected, ...]) -> None:
        structure, storage = view.coded.structure, results.storage

        def listed(values: Array, of_clones: Array | None = None) -> Array:
            """Put rows in the user's order, without groups, and with clones last."""
            first = structure.first_animal
            copies = values[structure.clone_rows] if of_clones is None else of_clones
            if view.places is None and not len(copies):
                return values[first:]
            size = len(values) - first
            out = storage.zeros((size + len(copies), *values.shape[1:]), np.result_type(values, copies))
            for rows in blocks(size):
                out[rows] = values[first:][rows] if view.places is None else values[view.places[first:][rows]]
            out[size:] = copies
            return out

        self.traits = tuple(results.traits)
        self._columns = tuple(results.effects.columns)
        self.breeding_values = listed(results.effects.breeding_values)
        self.reliabilities = None if results.reliabilities is None else listed(results.reliabilities)
        # Plain pairs, so that a pickle names no internal class.
        self.fixed = {name: (levels, values) for name, (levels, values) in results.effects.fixed.items()}
        self._random = {name: (levels, values) for name, (levels, values) in results.effects.random.items()}
        self.records = results.records
        self.iterations = results.iterations
        self.residual = results.residual
        self._labels = listed(storage.loaded(view.coded["id"]), structure.clone_ids)
        self._canonical = results.transformation == "canonical"
        self._triangular = results.transformation == "triangular"
        self._single_step = results.single_step
        self._read = read
        self._budget = view.space.budget.total, view.space.budget.threads

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of each column of `breeding_values` and `reliabilities`."""
        return self._columns or self.traits

    @cached_property
    def ids(self) -> Array:
        """The animal of each row of `breeding_values` and `reliabilities`.

        Returns
        -------
        ndarray of str
            Every animal of the pedigree, in its order, and then any clones. Groups and metafounders are in `random`.

        Examples
        --------
        >>> ped = {"id": ["a", "b"], "sire": [0, 0], "dam": [0, 0]}
        >>> result = blup(ped, {"id": ["b"], "y": [8]}, animal="id", traits="y", var_animal=1, var_residual=1)
        >>> result.ids.tolist()
        ['a', 'b']
        """
        return frozen(labels.decode(self._labels))

    @cached_property
    def random(self) -> dict[str, tuple[Array, Array]]:
        """The solutions of the random effects other than the animal's.

        Returns
        -------
        dict of str to (ndarray, ndarray)
            The levels, and their solutions with a column for each trait. The keys are the terms' names, such as
            "permanent" or "litter", and "group" or "metafounder". A term with several effects has a key for each, such
            as "permanent:age".

        Examples
        --------
        >>> ped = {"id": ["a", "b"], "sire": [0, 0], "dam": [0, 0]}
        >>> records = {"id": ["a", "a", "b", "b"], "y": [4, 6, 14, 16]}
        >>> result = blup(ped, records, animal="id", traits="y", var_animal=1, var_permanent=1, var_residual=1)
        >>> levels, solutions = result.random["permanent"]
        >>> levels.tolist(), solutions.round(6).tolist()
        (['a', 'b'], [[-2.0], [2.0]])
        """
        return {name: (labels.decode(levels), values) for name, (levels, values) in self._random.items()}

    @converting()
    def write(self, path: PathName, *, solutions: PathName | None = None, spreadsheet_safe: bool = False) -> None:
        """Write the breeding values as CSV.

        Parameters
        ----------
        path : str or path-like
            Gets the column `id`, one for each of `columns`, and one for each of their reliabilities if there are any.
            "-" is standard output.
        solutions : str or path-like, optional
            A second file, for `fixed` and `random`. It gets the columns `effect` and `level`, and one for each trait.
        spreadsheet_safe : bool, default False
            Put an apostrophe before an ID that begins with =, +, - or @, which a spreadsheet would run as a formula.

        Raises
        ------
        UsageError
            If writing would destroy a store or a file that went into the evaluation, or both paths are one file.
        StoreError
            If a path is a folder, or lies in one that does not exist.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> ped = {"id": ["a", "b"], "sire": [0, 0], "dam": [0, 0]}
        >>> result = blup(ped, {"id": ["a", "b"], "y": [8, 12]}, animal="id", traits="y", var_animal=1, var_residual=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ebv.csv")
        ...     result.write(path)
        ...     print(path.read_text().splitlines()[0])
        id,y
        """
        guard_outputs(path, solutions, self._read)
        self._write(path, solutions, spreadsheet_safe)

    def _write(self, path: PathName, solutions: PathName | None, spreadsheet_safe: bool) -> None:
        from ainvstore.exports.lines import Lines

        if notes.warnings_may_raise() and not spreadsheet_safe:
            self._foresee_formulas(with_solutions=solutions is not None)
        csv = Lines(",", spreadsheet_safe)
        with output(path) as out:
            self._write_breeding_values(out, csv)
        if solutions is not None:
            with output(solutions) as out:
                self._write_solutions(out, csv)
        csv.finish()

    def _foresee_formulas(self, with_solutions: bool) -> None:
        from ainvstore.exports.formulas import foresee

        texts = [labels.encode([*self.traits, *self.columns]), self._labels]
        if with_solutions:
            texts.append(labels.encode([*self.fixed, *self._random]))
            texts.extend(labels.encode(levels) for levels, _ in self.fixed.values())
            texts.extend(levels for levels, _ in self._random.values())
        foresee(texts)

    def _write_breeding_values(self, out: IO[bytes], csv: "Lines") -> None:
        names = ["id", *self.columns]
        columns = [self._labels, *self.breeding_values.T]
        if self.reliabilities is not None:
            names.extend(f"{column}_reliability" for column in self.columns)
            columns.extend(self.reliabilities.T)

        def lines(span: tuple[int, int]) -> bytes:
            low, high = span
            return csv.join([column[low:high] for column in columns])

        out.write(csv.header(names))
        with Workspace(Budget.of(*self._budget)) as space:
            rows = min(space.rows(self._labels.itemsize + _CELL_BYTES * len(columns)), _ROWS_AT_ONCE)
            space.run("", lines, spans(len(self._labels), rows), out.write)

    def _write_solutions(self, out: IO[bytes], csv: "Lines") -> None:
        fixed = [(name, (labels.encode(levels), values)) for name, (levels, values) in self.fixed.items()]
        out.write(csv.header(["effect", "level", *self.traits]))
        for name, (levels, values) in (*fixed, *self._random.items()):
            for low, high in spans(len(levels), _ROWS_AT_ONCE):
                effect = np.full(high - low, name.encode())
                out.write(csv.join([effect, levels[low:high], *values[low:high].T]))

    def _fixed_rows(self) -> list[list[str]]:
        rows = [["effect", "level", *self.traits]]
        most = _SHARED_LINES // len(self.fixed) + _OWN_LINES
        for name, (levels, values) in self.fixed.items():
            for level, estimates in zip(levels[:most], values[:most], strict=True):
                rows.append([name, level, *(f"{estimate:.6g}" for estimate in estimates)])
            if len(levels) > most:
                rows.append([name, f"and {len(levels) - most:,} more", *("" for _ in self.traits)])
        return rows

    def __repr__(self) -> str:
        how = f"converged in {count(self.iterations, 'iteration')}" if self.iterations else "solved directly"
        if self._canonical or self._triangular:
            how += f" after the {'canonical' if self._canonical else 'triangular'} transformation"
        what = "Single-step breeding values" if self._single_step else "Breeding values"
        head = f"{what} of {count(len(self._labels), 'animal')} from {count(self.records, 'record')}"
        return "\n".join([f"{head}: {how}, relative residual {self.residual:.2g}", *aligned(self._fixed_rows())])


def guard_outputs(path: PathName, solutions: PathName | None, protected: Iterable[Protected]) -> None:
    guard([Output(name, CSV) for name in (path, solutions) if name is not None], protected)
