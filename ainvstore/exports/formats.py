"""The export formats (docs/exports.md)."""

import os
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ainvstore import notes
from ainvstore.effects.products import contributions
from ainvstore.errors import DataError, UsageError
from ainvstore.exports.lines import Lines, arrow
from ainvstore.exports.names import FORMATS, MATRICES, NUMBERED
from ainvstore.exports.numbering import cells_of, read_numbering, renumbered
from ainvstore.outputs import guard
from ainvstore.outputs.writing import is_stream, output
from ainvstore.paths import PathName
from ainvstore.pedigree import labels
from ainvstore.spelling import option
from ainvstore.store.reader import Reader, open_reader
from ainvstore.store.schema import ADDITIVE
from ainvstore.workspace.space import Workspace, temporary
from ainvstore.workspace.sparse import Csr, row_blocks
from ainvstore.workspace.vectors import Array, Vector, as_bytes, spans


@dataclass
class _Export:
    reader: Reader
    effect: str
    numbers: Array | None
    csv: Lines
    space: Workspace

    @property
    def levels(self) -> Vector:
        return self.reader.levels(self.effect)

    @property
    def matrix(self) -> Csr:
        return self.reader.inverse(self.effect)

    @property
    def size(self) -> int:
        return len(self.levels) if self.numbers is None else int(self.numbers.max())

    def number(self, rows: Array) -> Array:
        """Return the numbers of rows, and 0 for an unknown parent."""
        return rows + 1 if self.numbers is None else np.where(rows >= 0, self.numbers[rows], 0)

    def _stream(self, out: IO[bytes], lines: Lines, make: Callable[..., Sequence[Array]], items: Iterable[Any]) -> None:
        self.space.run("writing", lambda item: lines.join(make(*item)), items, out.write)

    def _by_row(
        self, out: IO[bytes], names: Sequence[str], make: Callable[[int, int], Sequence[Array]], first: int = 0
    ) -> None:
        out.write(self.csv.header(names))
        step = self.space.rows(self.levels.dtype.itemsize + 32 * len(names))
        self._stream(out, self.csv, make, spans(len(self.levels), step, first))

    def inbreeding(self, out: IO[bytes]) -> None:
        ids, f, structure = self.levels, self.reader.column("inbreeding"), self.reader.coded().structure
        self._by_row(out, ["id", "inbreeding"], lambda a, b: (ids[a:b], f[a:b]), structure.first_animal)
        if len(structure.clone_ids):
            out.write(self.csv.join([structure.clone_ids, np.asarray(self.space.copy(f))[structure.clone_rows]]))

    def map(self, out: IO[bytes]) -> None:
        ids, structure = self.levels, self.reader.coded().structure
        self._by_row(out, ["number", "id"], lambda a, b: (self.number(np.arange(a, b)), ids[a:b]))
        if self.effect == ADDITIVE:
            out.write(self.csv.join([self.number(structure.clone_rows), structure.clone_ids]))

    def pedigree(self, out: IO[bytes]) -> None:
        coded, f = self.reader.coded(), self.reader.column("inbreeding")

        def make(low: int, high: int) -> Sequence[Array]:
            numbered = [
                self.number(rows) for rows in (np.arange(low, high), coded["sire"][low:high], coded["dam"][low:high])
            ]
            return *numbered, f[low:high], coded["id"][low:high]

        self._by_row(out, ["animal", "sire", "dam", "inbreeding", "original"], make)

    def contributions(self, out: IO[bytes]) -> None:
        coded = self.reader.coded()
        if not (groups := coded.structure.first_animal):
            raise UsageError(
                f"{coded.name} has no groups or metafounders; "
                f"build it with {option('groups')} or {option('group_years')}"
            )
        q = contributions(
            coded, self.space.table(len(coded) * groups, np.float64, of=2).reshape(-1, groups), self.space
        )
        names = ["id", *labels.decode(coded["id"][:groups])]
        self._by_row(out, names, lambda a, b: (coded["id"][a:b], *q[a:b].T), groups)

    def _labelled(self) -> tuple[Callable[[int, int], Sequence[Array]], list[tuple[int, int]]]:
        ids, matrix = np.asarray(self.space.copy(self.levels, of=2)), self.matrix

        def make(low: int, high: int) -> Sequence[Array]:
            i, j, values = cells_of(low, matrix.rows(low, high))
            return ids[i], ids[j], values

        return make, row_blocks(matrix, self.space, self.space.rows(4 * ids.itemsize))

    def triplets(self, out: IO[bytes]) -> None:
        make, blocks = self._labelled()
        out.write(self.csv.header(["id1", "id2", "value"]))
        self._stream(out, self.csv, make, blocks)

    def parquet(self, out: IO[bytes]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        make, blocks = self._labelled()
        schema = pa.schema([("id1", pa.string()), ("id2", pa.string()), ("value", pa.float64())])

        def table(span: tuple[int, int]) -> Any:
            first, second, values = make(*span)
            ids = [labels.to_arrow(column).cast(pa.string()) for column in (first, second)]
            return pa.RecordBatch.from_arrays([*ids, arrow(values)], schema=schema)

        with pq.ParquetWriter(out, schema) as writer:
            self.space.run("writing", table, blocks, writer.write_batch)

    def _numbered(self, out: IO[bytes], column_first: bool = False) -> None:
        def make(low: int, rows: Any) -> Sequence[Array]:
            i, j, values = cells_of(low, rows)
            return (j + 1, i + 1, values) if column_first else (i + 1, j + 1, values)

        self._stream(out, Lines(" "), make, renumbered(self.matrix, self.numbers, False, self.space))

    def _require_every_number(self, format: str) -> None:
        if self.size != len(self.levels):
            raise DataError(
                f"{format} needs the numbers 1 to {len(self.levels):,} without gaps, and these go up to {self.size:,}"
            )

    def mtx(self, out: IO[bytes]) -> None:
        sizes = f"{self.size} {self.size} {len(self.matrix.values)}"
        out.write(f"%%MatrixMarket matrix coordinate real symmetric\n{sizes}\n".encode())
        self._numbered(out)

    def blupf90(self, out: IO[bytes]) -> None:
        if self.numbers is None:
            notes.note(
                f"levels are numbered by the store's rows; recode the data with the map, or pass {option('numbering')}"
            )
        self._numbered(out)

    def asreml(self, out: IO[bytes]) -> None:
        self._require_every_number("ASReml")
        self._numbered(out)

    def wombat(self, out: IO[bytes]) -> None:
        self._require_every_number("WOMBAT")
        out.write(f"{self.reader.log_det(self.effect)!r}\n".encode())
        self._numbered(out, column_first=True)

    def npz(self, out: IO[bytes]) -> None:
        """The members of scipy.sparse.save_npz, each streamed."""
        parts: dict[str, list[Vector]] = {"indptr": [np.zeros(1, np.int64)], "indices": [], "data": []}
        for _, rows in renumbered(self.matrix, self.numbers, True, self.space):
            ends = rows.offsets[1:] + sum(map(len, parts["data"]))
            for name, values in zip(parts, (ends, rows.columns, rows.values), strict=True):
                parts[name].append(self.space.save(values))
        with zipfile.ZipFile(out, "w") as archive:
            for name, value in (("format", b"csr"), ("shape", (self.size, self.size)), ("_is_array", True)):
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, np.array(value))
            for name, vectors in parts.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header = {"descr": vectors[0].dtype.str, "fortran_order": False, "shape": (sum(map(len, vectors)),)}
                    np.lib.format.write_array_header_1_0(member, header)
                    for vector in vectors:
                        member.write(as_bytes(vector[:]))


def _outputs(path: PathName, format: str) -> list[guard.Output]:
    """Return the file to write, and after it the map that goes with a numbered format."""
    kinds = {"parquet": guard.PARQUET, "npz": guard.NPZ, "mtx": guard.MATRIX_MARKET}
    main = guard.Output(path, kinds.get(format, guard.SOLVER_TEXT if format in NUMBERED else guard.CSV))
    if format in NUMBERED and not is_stream(path):
        return [main, guard.Output(f"{os.fspath(path)}.map.csv", guard.CSV)]
    return [main]


def export_store(
    store: str | os.PathLike[str],
    path: str | os.PathLike[str],
    format: str,
    effect: str,
    numbering: Any,
    spreadsheet_safe: bool,
    memory: str | float | None,
    scratch: str | os.PathLike[str] | None,
) -> None:
    if format not in FORMATS:
        raise UsageError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    if effect != ADDITIVE and format not in (*MATRICES, "map"):
        raise UsageError(f"the format {format} describes the animals, so it takes no {option('effect')}")
    if numbering is not None and format not in (*NUMBERED, "map", "pedigree"):
        raise UsageError(f"the format {format} uses IDs, so it takes no {option('numbering')}")
    if spreadsheet_safe and format == "parquet":
        raise UsageError(f"Parquet holds IDs as text, so it takes no {option('spreadsheet_safe', True)}")
    outputs = _outputs(path, format)
    numbering_file = () if isinstance(numbering, str) and numbering == "ids" else guard.inputs(numbering)
    with open_reader(store) as reader, temporary(memory, scratch) as space:
        guard.guard(outputs, [*reader.files(), *numbering_file])
        reader.warn_if_stale()
        levels = reader.levels(effect)
        numbers = None if numbering is None else read_numbering(numbering, levels, space)
        export = _Export(reader, effect, numbers, Lines(",", spreadsheet_safe), space)
        with output(path) as out:
            getattr(export, format)(out)
        if len(outputs) > 1:
            with output(outputs[-1].path) as out:
                export.map(out)
            notes.note(f"the levels' numbers are in {outputs[-1].path}")
        elif format in NUMBERED:
            notes.note(f"{option('format', 'map')} gives the levels' numbers")
        export.csv.finish()
