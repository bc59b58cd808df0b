"""Single machine instructions that numba does not offer: bit counts, prefetch and four-wide arithmetic."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 4  # doubles in one vector operation; LLVM splits it where the processor's registers are narrower
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)


def _bit_count(emit: Callable[[Any, Any], Any]) -> Callable[[Any], int]:
    def typer(_: Any, word: Any) -> Any:
        return types.int64(types.int64), lambda context, builder, signature, args: emit(builder, args[0])

    compiled: Callable[[Any], int] = intrinsic(typer)
    return compiled


popcount = _bit_count(lambda builder, word: builder.ctpop(word))
leading_zeros = _bit_count(lambda builder, word: builder.ctlz(word, cgutils.true_bit))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature.args[0], *args), cgutils.voidptr_t)
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.int64), emit


def _blend(_: Any, array: Any, to: Any, a: Any, first: Any, b: Any, second: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def pointer(index: Any) -> Any:
            return builder.bitcast(_address(context, builder, signature.args[0], args[0], index), _VECTOR.as_pointer())

        def scaled(factor: Any, index: Any) -> Any:
            spread = ir.Constant(_VECTOR, ir.Undefined)
            for lane in range(WIDTH):
                spread = builder.insert_element(spread, factor, _INT(lane))
            return builder.fmul(spread, builder.load(pointer(index), align=8))

        builder.store(builder.fadd(scaled(args[2], args[3]), scaled(args[4], args[5])), pointer(args[1]), align=8)

    return types.void(array, types.int64, types.float64, types.int64, types.float64, types.int64), emit


#: prefetch(x, i) starts loading the i-th element of the contiguous array x.
prefetch: Callable[..., None] = intrinsic(_prefetch)
#: blend(x, to, a, i, b, j) sets x[to:to+4] = a * x[i:i+4] + b * x[j:j+4].
blend: Callable[..., None] = intrinsic(_blend)
