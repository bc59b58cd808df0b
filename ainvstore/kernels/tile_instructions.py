"""The compiled forms of the intrinsics of kernels.tiles, which says what each does."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ainvstore.kernels.instructions import _DOUBLE_BYTES, _INT, _VECTOR, Typed, Values, _address, _spread
from ainvstore.kernels.machine import WIDTH
from ainvstore.kernels.tiles import LINE, TILE

_WORD = ir.IntType(64)


def _vector_at(builder: ir.IRBuilder, start: ir.Value, offset: int) -> ir.Value:
    return builder.bitcast(builder.gep(start, [_WORD(offset)]), _VECTOR.as_pointer())


def _mixed(builder: ir.IRBuilder, factors: Values, starts: Values, lane: int) -> ir.Value:
    """Return the vector from `lane` on of two runs of cells, each times its factor, added."""
    first, second = (
        builder.fmul(factor, builder.load(_vector_at(builder, start, lane), align=_DOUBLE_BYTES))
        for factor, start in zip(factors, starts, strict=True)
    )
    return builder.fadd(first, second)


def _transposed(builder: ir.IRBuilder, vectors: Values) -> Values:
    """Transpose four vectors of four: first the squares of two cells, and then those squares themselves."""

    def pick(first: ir.Value, second: ir.Value, *lanes: int) -> ir.Value:
        return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, WIDTH), lanes))

    a, b, c, d = vectors
    even = pick(a, b, 0, 4, 2, 6), pick(c, d, 0, 4, 2, 6)
    odd = pick(a, b, 1, 5, 3, 7), pick(c, d, 1, 5, 3, 7)
    return [pick(*even, 0, 1, 4, 5), pick(*odd, 0, 1, 4, 5), pick(*even, 2, 3, 6, 7), pick(*odd, 2, 3, 6, 7)]


def cells_to_line(_: object, array: types.Array) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        (x,) = args
        address = builder.ptrtoint(_address(context, builder, array, x, _WORD(0)), _WORD)
        return builder.and_(builder.neg(builder.udiv(address, _WORD(_DOUBLE_BYTES))), _WORD(LINE - 1))

    return types.int64(array), emit


def mix_lanes(
    _: object,
    target: types.Array,
    to: types.Type,
    array: types.Array,
    a: types.Type,
    i: types.Type,
    b: types.Type,
    j: types.Type,
) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        out, to, x, a, i, b, j = args
        start = _address(context, builder, target, out, to)
        factors = [_spread(builder, factor) for factor in (a, b)]
        sources = [_address(context, builder, array, x, at) for at in (i, j)]
        sums = {lane: _mixed(builder, factors, sources, lane) for lane in range(0, TILE, WIDTH)}
        for lane, total in sums.items():
            builder.store(total, _vector_at(builder, start, lane), align=_DOUBLE_BYTES)

    whole, real = types.int64, types.float64
    return types.void(target, whole, array, real, whole, real, whole), emit


def mix_transposed(
    _: object,
    target: types.Array,
    to: types.Type,
    array: types.Array,
    places: types.Array,
    weights: types.Array,
    first: types.Type,
) -> Typed:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> None:
        out, to, x, source, weight, first = args
        start = _address(context, builder, target, out, to)
        factors, sources = [], []
        for k in range(2 * WIDTH):
            link = builder.add(builder.add(first, first), _WORD(k))
            factors.append(_spread(builder, builder.load(_address(context, builder, weights, weight, link))))
            place = builder.sext(builder.load(_address(context, builder, places, source, link)), _WORD)
            sources.append(_address(context, builder, array, x, builder.mul(place, _WORD(TILE))))
        for lane in range(0, TILE, WIDTH):
            sums = [_mixed(builder, factors[k : k + 2], sources[k : k + 2], lane) for k in range(0, 2 * WIDTH, 2)]
            for k, vector in enumerate(_transposed(builder, sums)):
                builder.store(vector, _vector_at(builder, start, (lane + k) * TILE), align=_DOUBLE_BYTES)

    return types.void(target, types.int64, array, places, weights, types.int64), emit
