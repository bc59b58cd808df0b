"""Lines of text whose numbers read back exactly."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ainvstore import notes
from ainvstore.pedigree.labels import byte_matrix, to_arrow
from ainvstore.spelling import option
from ainvstore.tables.table import arrow_strings
from ainvstore.workspace.vectors import Array

#: Flags the bytes with which a spreadsheet's formula begins.
_FORMULA = np.zeros(256, bool)
_FORMULA[list(b"=+-@")] = True


def arrow(values: Array) -> pa.Array:
    """Wrap numbers for Arrow; pyarrow.array would import pandas to do it."""
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def _constant(text: str) -> pa.Scalar:
    """pyarrow.scalar would import pandas too. The space keeps the buffer from being empty."""
    return arrow_strings(np.array([0, len(text)], np.int64), np.frombuffer(text.encode() + b" ", np.uint8))[0]


class Lines:
    """Joins columns into lines. Columns of IDs are quoted as CSV where they need it."""

    def __init__(self, separator: str = ",", spreadsheet_safe: bool = False) -> None:
        self.separator = separator
        self.safe = spreadsheet_safe
        self.formula: str | None = None  # an ID that a spreadsheet would run

    def _ids(self, ids: Array) -> pa.Array:
        matrix, text = byte_matrix(ids), to_arrow(ids)
        is_formula = _FORMULA[matrix[:, 0]]
        if is_formula.any():
            self.formula = self.formula or ids[np.argmax(is_formula)].decode()
            if self.safe:
                text = pc.replace_substring_regex(text, r"^([=+\-@])", r"'\1")
        raw = matrix.tobytes()
        if any(mark in raw for mark in (b'"', b",", b";")):
            doubled = pc.replace_substring(text, '"', '""')
            text = pc.replace_substring_regex(doubled, r'^(.*[",;].*)$', r'"\1"')
        return text

    def _text(self, column: Array) -> pa.Array:
        return self._ids(column) if column.dtype.kind == "S" else arrow(column).cast(pa.large_string())

    def header(self, names: Sequence[str]) -> bytes:
        return self.join([np.array([name.encode()]) for name in names])

    def join(self, columns: Sequence[Array]) -> bytes:
        if not len(columns[0]):
            return b""
        separator = _constant(self.separator)
        pieces = []
        for column in columns:
            pieces += [self._text(column), separator]
        pieces[-1] = _constant("\n")
        lines = pc.binary_join_element_wise(*pieces, _constant(""))
        _, offsets, data = lines.buffers()  # the lines lie end to end in `data`
        end = np.frombuffer(offsets, np.int64)[len(lines)]
        text: bytes = data[:end].to_pybytes()
        return text

    def finish(self) -> None:
        if self.formula is not None and not self.safe:
            notes.warn(
                f"a spreadsheet would run the ID {self.formula} as a formula. Import the column as text, "
                f"or pass {option('spreadsheet_safe', True)}, which puts an apostrophe before such IDs."
            )
