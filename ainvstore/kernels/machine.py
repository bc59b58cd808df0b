"""Machine instructions that numba does not offer: bit counts, prefetch, bare loads and vectors.

Here is what each does, which is also how it runs plain; kernels.instructions has the compiled forms. Those that take
an array take a contiguous one as flat. Compiled, they neither wrap negative indices nor check bounds.
"""

from typing import Any

import numpy as np

from ainvstore.kernels import plain
from ainvstore.kernels.jit import helper, intrinsic, twin

WIDTH = 4  # doubles in one vector operation; LLVM splits it where the processor's registers are narrower
LANES = 32  # doubles in a full row, for which `blend` has no loop
_WORD_BITS = 64
_WORD_BYTES = 8
_ALL_BITS = (1 << _WORD_BITS) - 1
_SIGN = 1 << (_WORD_BITS - 1)


@intrinsic("ainvstore.kernels.instructions:popcount")
def popcount(word: int) -> int:
    """Return the number of bits that are set."""
    return (word & _ALL_BITS).bit_count()


@intrinsic("ainvstore.kernels.instructions:leading_zeros")
def leading_zeros(word: int) -> int:
    """Return the number of bits above the highest that is set; the word must not be 0."""
    return _WORD_BITS - (word & _ALL_BITS).bit_length()


@intrinsic("ainvstore.kernels.instructions:prefetch")
def prefetch(x: Any, i: int) -> None:
    """Start loading x[i], which need not exist."""


@intrinsic("ainvstore.kernels.instructions:get")
def get(x: Any, i: Any) -> Any:
    """Return x[i], as int64 or float64."""
    return x.flat.item(i) if i >= 0 else plain.refuse(i)


@intrinsic("ainvstore.kernels.instructions:put")
def put(x: Any, i: Any, value: Any) -> None:
    """Set x[i]."""
    if i < 0:
        plain.refuse(i)
    try:
        x.flat[i] = value
    except OverflowError:
        x.flat[i] = plain.cut(value, x.dtype)


def _run(x: Any, start: int, size: int) -> Any:
    """Return `size` cells from x[start], all of which must exist."""
    if start < 0 or start + size > len(x.flat):
        raise IndexError(f"a kernel used {size} cells from index {start} of {len(x.flat)}")
    return x.flat[start : start + size]


@intrinsic("ainvstore.kernels.instructions:word")
def word(x: Any, i: int) -> int:
    """Return the eight bytes from x[i], the first lowest (numba runs on little-endian machines)."""
    return int.from_bytes(_run(x, i, _WORD_BYTES).tobytes(), "little", signed=True)


@intrinsic("ainvstore.kernels.instructions:blend")
def blend(x: Any, width: int, to: int, a: float, i: int, b: float, j: int) -> None:
    """Set row `to` to a × row i + b × row j, in rows of a multiple of WIDTH cells."""
    np.add(a * _run(x, i * width, width), b * _run(x, j * width, width), _run(x, to * width, width))


def _low_word(x: int) -> int:
    return ((x + _SIGN) & _ALL_BITS) - _SIGN


@twin(_low_word)
@helper
def wide(x: Any) -> int:
    """Return x as an int64. numba's int() would leave a narrow or unsigned type as it is, and Python's a long one."""
    return np.int64(x)  # type: ignore[return-value]


@twin(lambda a, b: float(np.divide(a, b)))
@helper
def divide(a: float, b: float) -> float:
    """Return a / b, which is infinite or NaN where Python would raise ZeroDivisionError."""
    return a / b
