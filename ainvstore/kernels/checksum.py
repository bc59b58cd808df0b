"""The checksum of HDF5's Fletcher-32 filter."""

import numpy as np

from ainvstore.kernels.jit import Array, bare, helper, kernel, steps, twin

_RUN = 256  # words whose weighted sum fits 32 bits
_MODULUS = 65535
_CHECKSUM_BYTES = 4


def _sums_at_once(words: Array) -> tuple[int, int]:
    totals = np.cumsum(bare(words), dtype=np.int64)
    return int(totals[-1]), int(totals.sum())


@twin(_sums_at_once)
@helper
def _sums(words: Array) -> tuple[int, int]:
    """Return the sum of `words`, and the sum of its running totals."""
    plain = weighted = np.uint32(0)
    for k in range(len(words)):
        word = np.uint32(words[k])
        plain = np.uint32(plain + word)
        weighted = np.uint32(weighted + np.uint32(word * np.uint32(len(words) - k)))
    return int(plain), int(weighted)


@helper
def _folded(total: int, all_zero: bool) -> int:
    """Reduce a sum of little-endian words as HDF5 does its sum of big-endian ones: 256 × swaps the bytes mod 65535."""
    if all_zero:
        return 0
    return (total * 256 + _MODULUS - 1) % _MODULUS + 1  # from 1 to the modulus itself


@steps(lambda chunk: len(chunk) // 32)
@kernel
def fletcher32(chunk: Array) -> None:
    """Put the checksum of all other bytes of `chunk` into its last four."""
    size = len(chunk) - _CHECKSUM_BYTES
    words = chunk[: size // 2 * 2].view(np.uint16)
    first = second = 0
    for low in range(0, len(words), _RUN):
        run = words[low : low + _RUN]
        plain, weighted = _sums(run)
        second = (second + len(run) * first + weighted) % _MODULUS
        first += plain
    if size % 2:
        first += chunk[size - 1]
        second += first
    checksum = _folded(second, first == 0) << 16 | _folded(first, first == 0)
    for k in range(_CHECKSUM_BYTES):
        chunk[size + k] = (checksum >> (8 * k)) & 0xFF
