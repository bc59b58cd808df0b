"""Bytes in any usual encoding and with any line end, as blocks of whole UTF-8 lines."""

import codecs
import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ainvstore import notes
from ainvstore.errors import DataError, UsageError
from ainvstore.kernels.text import count_lines
from ainvstore.spelling import option

LONGEST_LINE = 1 << 20  # bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_ASCII_LINE = re.compile(rb"^[^\n\x80-\xff]*[\x80-\xff][^\n]*", re.MULTILINE)


class _Hashing(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.hash = file, hashlib.sha256()

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        data = self.file.read(-1 if size is None else size)
        self.hash.update(data)
        return data


def _wide_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16 without one, show."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > max(len(head[:400]) // 4, 4 * min(even, odd), 2):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes | bytearray) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


class Decoder:
    """One pass over a file."""

    def __init__(self, file: IO[bytes], name: str, encoding: str | None, quiet: bool = False) -> None:
        self.name, self.encoding, self.quiet = name, encoding, quiet
        file.seek(0)
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        self.raw = _Hashing(file)
        self.stream: Any = gzip.GzipFile(fileobj=self.raw) if packed else self.raw
        self.line = 1  # of the next block
        self._utf8_line = self.legacy_line = 0

    def _fail(self, line: int, cause: str) -> DataError:
        return DataError(f"{self.name}, line {line}: {cause}")

    def _read(self, size: int) -> bytes:
        try:
            data: bytes = self.stream.read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise DataError(f"{self.name} is a damaged or cut-off gzip file ({error})") from None
        return data

    def _pieces(self, size: int) -> Iterator[bytes]:
        """Yield the file's text in an encoding that agrees with ASCII."""
        data = self._read(size)
        wide = _wide_encoding(data)
        # A byte-order mark is better evidence than an option.
        self.encoding = wide if wide in ("utf-16", "utf-32") else self.encoding or wide
        if self.encoding is None or data.startswith(codecs.BOM_UTF8):
            data, self.encoding = data.removeprefix(codecs.BOM_UTF8), None
            while data:
                yield data
                data = self._read(size)
            return
        try:
            "".encode(self.encoding)
        except LookupError:
            raise UsageError(f"{self.encoding!r} is not a known encoding; try cp1252, cp1250 or utf-8") from None
        decoder = codecs.getincrementaldecoder(self.encoding)()
        while True:
            try:
                yield decoder.decode(data, not data).encode()
            except UnicodeError as error:
                before = data[: getattr(error, "start", 0)].count(b"\n")
                cause = f"this is not {self.encoding} text; name the file's encoding with {option('encoding')}"
                raise self._fail(self.line + before, cause) from None
            if not data:
                return
            data = self._read(size)

    def _as_utf8(self, block: bytearray) -> bytearray:
        """Read lines that are not UTF-8 as Windows-1252, unless others are UTF-8: one ID could then become two."""
        if block.isascii():
            return block
        valid = _is_utf8(block)
        for found in _NON_ASCII_LINE.finditer(block):
            good = valid or _is_utf8(found[0])
            if not (self._utf8_line if good else self.legacy_line):
                line = self.line + block.count(b"\n", 0, found.start())
                self._utf8_line, self.legacy_line = (line, self.legacy_line) if good else (self._utf8_line, line)
                if not (good or self.quiet or self._utf8_line):
                    notes.warn(
                        f"{self.name}, line {line} is not UTF-8, so the file is read as Windows-1252. "
                        f"If its letters come out wrong, name its code page with {option('encoding')}."
                    )
            if valid:
                break
        if self._utf8_line and self.legacy_line:
            cause = f"this line is not UTF-8, but line {self._utf8_line} is; save the file in one encoding"
            raise self._fail(self.legacy_line, f"{cause}, or name it with {option('encoding')}")
        try:
            return block if valid else bytearray(block.decode("cp1252").encode())
        except UnicodeDecodeError as error:
            cause = f"this is neither UTF-8 nor Windows-1252 text; name the file's encoding with {option('encoding')}"
            raise self._fail(self.line + block.count(b"\n", 0, error.start), cause) from None

    def _checked(self, block: bytearray) -> tuple[bytearray, int, int]:
        if (zero := block.find(0)) >= 0:
            cause = "this holds a zero byte, so the file is not text; save the table as CSV, xlsx or Parquet"
            raise self._fail(self.line + block.count(b"\n", 0, zero), cause)
        at = 0
        while len(block) - at > LONGEST_LINE:
            if (end := block.rfind(b"\n", at, at + LONGEST_LINE + 1)) < 0:
                raise self._too_long(self.line + block.count(b"\n", 0, at))
            at = end + 1
        block = self._as_utf8(block)
        first, lines = self.line, count_lines(np.frombuffer(block, np.uint8))
        self.line += lines
        return block, first, lines

    def _too_long(self, line: int) -> DataError:
        return self._fail(line, f"this line is longer than the limit of {LONGEST_LINE:,} bytes")

    def blocks(self, size: int) -> Iterator[tuple[bytearray, int, int]]:
        """Yield blocks of about `size` bytes that end with a line feed, with their first line and number of lines."""
        rest, after_return = b"", False
        for piece in self._pieces(size):
            if after_return and piece:
                piece, after_return = piece.removeprefix(b"\n"), False
            if b"\r" in piece:
                after_return = piece.endswith(b"\r")
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = piece.rfind(b"\n") + 1
            if end:
                yield self._checked(bytearray().join((rest, memoryview(piece)[:end])))
            rest = piece[end:] if end else rest + piece
            if len(rest) > LONGEST_LINE:
                raise self._too_long(self.line)
        if rest := rest.rstrip(b"\x1a"):  # DOS ends a text file with Ctrl-Z
            yield self._checked(bytearray(rest + b"\n"))


def needs_code_page(file: IO[bytes]) -> bool:
    """Say whether a file has any line that is not Unicode text."""
    decoder = Decoder(file, "", None, quiet=True)
    try:
        return any(decoder.legacy_line for _ in decoder.blocks(LONGEST_LINE))
    except DataError:
        return True
