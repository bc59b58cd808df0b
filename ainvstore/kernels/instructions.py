"""The compiled forms of the intrinsics of kernels.machine, which says what each does.

Each is given the types of the arguments, and returns the signature and an `emit` that writes the LLVM instructions.
"""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ainvstore.kernels.machine import LANES, WIDTH

_DOUBLE_BYTES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)
# The arguments of llvm.prefetch: for reading, into every level of the cache, of data.
_READ, _ALL_LEVELS, _DATA = _INT(0), _INT(3), _INT(1)

Values = Sequence[ir.Value]
Typed = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Values], object]]


def popcount(_: object, bits: types.Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        (word,) = args
        return builder.ctpop(word)

    return types.int64(types.int64), emit


def leading_zeros(_: object, bits: types.Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        (word,) = args
        return builder.ctlz(word, cgutils.true_bit)

    return types.int64(types.int64), emit


def _address(context: BaseContext, builder: ir.IRBuilder, kind: types.Array, array: ir.Value, at: ir.Value) -> ir.Value:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [at])


def prefetch(_: object, array: types.Array, index: types.Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        x, i = args
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, array, x, i), cgutils.voidptr_t)
        builder.call(function, [address, _READ, _ALL_LEVELS, _DATA])

    return types.void(array, types.int64), emit


def get(_: object, array: types.Array, index: types.Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        x, i = args
        value = builder.load(_address(context, builder, array, x, i))
        return context.cast(builder, value, array.dtype, signature.return_type)

    result = types.float64 if array.dtype == types.float64 else types.int64
    return result(array, types.int64), emit


def word(_: object, array: types.Array, index: types.Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        x, i = args
        address = _address(context, builder, array, x, i)
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.int64(array, types.int64), emit


def put(_: object, array: types.Array, index: types.Type, value: types.Type) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        x, i, new = args
        builder.store(new, _address(context, builder, array, x, i))

    return types.void(array, types.int64, array.dtype), emit


def _spread(builder: ir.IRBuilder, factor: ir.Value) -> ir.Value:
    """Return a vector with `factor` in every lane."""
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, factor, _INT(lane))
    return vector


def blend(
    _: object,
    table: types.Array,
    width: types.Type,
    to: types.Type,
    a: types.Type,
    i: types.Type,
    b: types.Type,
    j: types.Type,
) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        x, width, to, a, i, b, j = args

        def row(index: ir.Value) -> ir.Value:
            start = _address(context, builder, table, x, builder.mul(index, width))
            return builder.bitcast(start, _VECTOR.as_pointer())

        target, first_row, second_row = row(to), row(i), row(j)
        first_factor, second_factor = _spread(builder, a), _spread(builder, b)

        def product(factor: ir.Value, source: ir.Value, k: ir.Value) -> ir.Value:
            return builder.fmul(factor, builder.load(builder.gep(source, [k]), align=_DOUBLE_BYTES))

        def blend_vectors(places: Values) -> None:
            """Load all before storing any: the target may be a source, so LLVM could not reorder them."""
            sums = [
                builder.fadd(product(first_factor, first_row, k), product(second_factor, second_row, k)) for k in places
            ]
            for k, total in zip(places, sums, strict=True):
                builder.store(total, builder.gep(target, [k]), align=_DOUBLE_BYTES)

        constant = width.type
        with builder.if_else(builder.icmp_signed("==", width, constant(LANES)), likely=True) as (full, partial):
            with full:
                blend_vectors([constant(k) for k in range(LANES // WIDTH)])
            with partial, cgutils.for_range(builder, builder.udiv(width, constant(WIDTH))) as loop:
                blend_vectors([loop.index])

    whole, real = types.int64, types.float64
    return types.void(table, whole, whole, real, whole, real, whole), emit
