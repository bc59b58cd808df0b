"""Machine instructions that numba does not offer: bit counts, prefetch, bare loads and vectors."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 4  # doubles in one vector operation; LLVM splits it where the processor's registers are narrower
LANES = 32  # doubles in a full row, for which `blend` has no loop
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)


def _bit_count(emit: Callable[[Any, Any], Any]) -> Callable[[Any], int]:
    def typer(_: Any, bits: Any) -> Any:
        return types.int64(types.int64), lambda context, builder, signature, args: emit(builder, args[0])

    compiled: Callable[[Any], int] = intrinsic(typer)
    return compiled


popcount = _bit_count(lambda builder, bits: builder.ctpop(bits))
leading_zeros = _bit_count(lambda builder, bits: builder.ctlz(bits, cgutils.true_bit))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature.args[0], *args), cgutils.voidptr_t)
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.int64), emit


def _get(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_address(context, builder, signature.args[0], *args))
        return context.cast(builder, value, array.dtype, signature.return_type)

    return (types.float64 if array.dtype == types.float64 else types.int64)(array, types.int64), emit


def _word(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature.args[0], *args)
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.int64(array, types.int64), emit


def _put(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature.args[0], *args[:2]))

    return types.void(array, types.int64, array.dtype), emit


def _blend(_: Any, table: Any, width: Any, to: Any, a: Any, first: Any, b: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row(index: Any) -> Any:
            start = _address(context, builder, signature.args[0], args[0], builder.mul(index, args[1]))
            return builder.bitcast(start, _VECTOR.as_pointer())

        def spread(factor: Any) -> Any:
            vector = ir.Constant(_VECTOR, ir.Undefined)
            for lane in range(WIDTH):
                vector = builder.insert_element(vector, factor, _INT(lane))
            return vector

        def step(*places: Any) -> None:
            sums = [
                builder.fadd(*(builder.fmul(x, builder.load(builder.gep(source, [k]), align=8)) for x, source in pairs))
                for k in places
            ]
            for k, total in zip(places, sums, strict=True):
                builder.store(total, builder.gep(target, [k]), align=8)

        target, pairs = row(args[2]), [(spread(args[3]), row(args[4])), (spread(args[5]), row(args[6]))]
        size = args[1].type
        with builder.if_else(builder.icmp_signed("==", args[1], size(LANES)), likely=True) as (full, partial):
            with full:
                step(*map(size, range(LANES // WIDTH)))
            with partial, cgutils.for_range(builder, builder.udiv(args[1], size(WIDTH))) as loop:
                step(loop.index)

    whole, real = types.int64, types.float64
    return types.void(table, whole, whole, real, whole, real, whole), emit


# These take a contiguous array as flat, and neither wrap negative indices nor check bounds.
#: prefetch(x, i) starts loading x[i].
prefetch: Callable[..., None] = intrinsic(_prefetch)
#: get(x, i) is x[i], as int64 or float64.
get: Callable[..., Any] = intrinsic(_get)
#: word(x, i) is the eight bytes from x[i], the first lowest (numba runs on little-endian machines).
word: Callable[..., int] = intrinsic(_word)
#: put(x, i, value) sets x[i].
put: Callable[..., None] = intrinsic(_put)
#: blend(x, width, to, a, i, b, j) sets row `to` to a × row i + b × row j, in rows of a multiple of WIDTH cells.
blend: Callable[..., None] = intrinsic(_blend)
#: wide(x) is x as an int64; numba's int() would leave a narrow or unsigned type as it is.
wide: Callable[[Any], int] = cast(Any, np.int64)
