"""Lines of text whose numbers read back exactly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ainvstore import notes
from ainvstore.pedigree.labels import byte_matrix, to_arrow
from ainvstore.spelling import option
from ainvstore.tables.table import arrow_strings
from ainvstore.workspace.vectors import Array

_FORMULA = np.zeros(256, bool)
_FORMULA[list(b"=+-@")] = True


def arrow(values: Array) -> Any:
    """Wrap numbers for Arrow; pyarrow.array would import pandas to do it."""
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def _constant(text: str) -> Any:
    return arrow_strings(np.array([0, len(text)], np.int64), np.frombuffer(text.encode() + b" ", np.uint8))[0]


class Lines:
    """Joins columns into lines. Columns of IDs are quoted as CSV where they need it."""

    def __init__(self, separator: str = ",", spreadsheet_safe: bool = False) -> None:
        self.separator, self.safe = separator, spreadsheet_safe
        self.formula: str | None = None  # an ID that a spreadsheet would run

    def _ids(self, ids: Array) -> Any:
        matrix, text = byte_matrix(ids), to_arrow(ids)
        if (risky := _FORMULA[matrix[:, 0]]).any():
            self.formula = self.formula or ids[np.argmax(risky)].decode()
            text = pc.replace_substring_regex(text, r"^([=+\-@])", r"'\1") if self.safe else text
        raw = matrix.tobytes()
        if any(mark in raw for mark in (b'"', b",", b";")):
            text = pc.replace_substring_regex(pc.replace_substring(text, '"', '""'), r'^(.*[",;].*)$', r'"\1"')
        return text

    def header(self, names: Sequence[str]) -> bytes:
        return self.join([np.array([name.encode()]) for name in names])

    def join(self, columns: Sequence[Array]) -> bytes:
        if not len(columns[0]):
            return b""
        parts = [self._ids(c) if c.dtype.kind == "S" else arrow(c).cast(pa.large_string()) for c in columns]
        marks = [_constant(self.separator)] * (len(parts) - 1) + [_constant("\n")]
        joined = pc.binary_join_element_wise(
            *(x for pair in zip(parts, marks, strict=True) for x in pair), _constant("")
        )
        _, offsets, data = joined.buffers()
        text: bytes = data[: np.frombuffer(offsets, np.int64)[len(joined)]].to_pybytes()
        return text

    def finish(self) -> None:
        if self.formula is not None and not self.safe:
            notes.warn(
                f"a spreadsheet would run the ID {self.formula} as a formula. Import the column as text, "
                f"or pass {option('spreadsheet_safe', True)}, which puts an apostrophe before such IDs."
            )
