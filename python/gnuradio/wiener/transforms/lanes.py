"""A SIMD vector of complex numbers as one value inside a kernel, with +, - and *.

numba vectorises a plain loop only if it can prove much about it, which fails for butterflies. LLVM maps these values
to whatever vector registers the CPU has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

# The features that numba compiles for, and keys its cache by.
_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
# With narrower registers, a butterfly of 16 would not fit in them.
LANES = 16 if "+avx512f" in _FEATURES else 8
# The floats in one value.
WIDTH = 2 * LANES
Lanes: TypeAlias = Any

_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


class _LanesType(types.Type):
    """The real parts in one vector, and the imaginary parts in another."""


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.ArrayType(_FLOATS, 2)))


def _arithmetic(formula: Callable[..., Sequence[Any]], *operands: Any) -> Any:
    """An intrinsic's type and code, where `formula` makes the parts of the result from those of the operands."""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        parts = [part for value in values for part in cgutils.unpack_tuple(builder, value)]
        return cgutils.pack_array(builder, formula(builder, *parts))

    return (_LANES(*operands), emit) if set(operands) == {_LANES} else None


def _define(operation: Callable[[Any, Any], Any], formula: Callable[..., Sequence[Any]]) -> None:
    apply = intrinsic(lambda typing, left, right: _arithmetic(formula, left, right))
    overload(operation)(lambda left, right: (lambda left, right: apply(left, right)) if left == _LANES else None)


def _product(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Sequence[Any]:
    fused = ["contract"]
    ac, bd, ad, bc = (builder.fmul(*pair, flags=fused) for pair in ((a, c), (b, d), (a, d), (b, c)))
    return builder.fsub(ac, bd, flags=fused), builder.fadd(ad, bc, flags=fused)


_define(operator.add, lambda builder, a, b, c, d: (builder.fadd(a, c), builder.fadd(b, d)))
_define(operator.sub, lambda builder, a, b, c, d: (builder.fsub(a, c), builder.fsub(b, d)))
_define(operator.mul, _product)


@intrinsic
def times_i(typing: Any, value: Lanes) -> Any:
    return _arithmetic(lambda builder, real, imag: (builder.fneg(imag), real), value)


@intrinsic
def times_partwise(typing: Any, left: Lanes, right: Lanes) -> Any:
    """Real parts times real parts, and imaginary times imaginary."""
    return _arithmetic(lambda builder, a, b, c, d: (builder.fmul(a, c), builder.fmul(b, d)), left, right)


@intrinsic
def zeros(typing: Any) -> Any:
    return _LANES(), lambda context, builder, *_: cgutils.pack_array(builder, [_FLOATS([0.0] * LANES)] * 2)


@intrinsic
def add_scaled(typing: Any, total: Lanes, factor: Any, value: Lanes) -> Any:
    """``total + factor * value``, for a real factor."""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        single = builder.insert_element(_FLOATS(None), values[1], _INT(0))
        spread, fused = builder.shuffle_vector(single, single, _INTS([0] * LANES)), ["contract"]
        pairs = zip(*(cgutils.unpack_tuple(builder, each) for each in (values[0], values[2])), strict=True)
        sums = [builder.fadd(a, builder.fmul(spread, b, flags=fused), flags=fused) for a, b in pairs]
        return cgutils.pack_array(builder, sums)

    return _LANES(_LANES, types.float32, _LANES), emit


def _folded(builder: Any, vector: Any, count: int) -> list[Any]:
    """A horizontal sum: adds a vector's halves until `count` elements are left."""
    while (half := vector.type.count // 2) >= count:
        halves = (ir.VectorType(_INT, half)(list(range(first, first + half))) for first in (0, half))
        vector = builder.fadd(*[builder.shuffle_vector(vector, vector, each) for each in halves])
    return [builder.extract_element(vector, _INT(i)) for i in range(count)]


@intrinsic
def alternate_sums(typing: Any, value: Lanes) -> Any:
    """Of the even floats, and of the odd."""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        totals = _folded(builder, builder.fadd(*cgutils.unpack_tuple(builder, values[0])), 2)
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(types.float32, 2)(_LANES), emit


@intrinsic
def sums(typing: Any, value: Lanes) -> Any:
    """Of all the floats, and of their squares, in double precision."""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), LANES)
        a, b = (builder.fpext(part, doubles) for part in cgutils.unpack_tuple(builder, values[0]))
        vectors = builder.fadd(a, b), builder.fadd(builder.fmul(a, a), builder.fmul(b, b))
        totals = [_folded(builder, vector, 1)[0] for vector in vectors]
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(types.float64, 2)(_LANES), emit


@intrinsic
def conjugate(typing: Any, value: Lanes) -> Any:
    return _arithmetic(lambda builder, real, imag: (real, builder.fneg(imag)), value)


def _shuffle(order: list[int], value: Lanes) -> Any:
    halves = _INTS(order[:LANES]), _INTS(order[LANES:])
    return _arithmetic(lambda builder, *parts: [builder.shuffle_vector(*parts, half) for half in halves], value)


@intrinsic
def from_pairs(typing: Any, value: Lanes) -> Any:
    """For floats that were loaded from a complex array, where real and imaginary parts alternate."""
    return _shuffle([*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)], value)


@intrinsic
def to_pairs(typing: Any, value: Lanes) -> Any:
    return _shuffle([part + lane for lane in range(LANES) for part in (0, LANES)], value)


def _addresses(context: Any, builder: Any, signature: Any, floats: Any, *indices: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, floats).data
    return [builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer()) for index in indices]


@intrinsic
def load(typing: Any, floats: Any, real_at: Any, imag_at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        addresses = _addresses(context, builder, signature, *values)
        return cgutils.pack_array(builder, [builder.load(address, align=4) for address in addresses])

    return _LANES(floats, types.intp, types.intp), emit


def _store(floats: Any, *, cached: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> None:
        addresses = _addresses(context, builder, signature, *values[:3])
        for address, part in zip(addresses, cgutils.unpack_tuple(builder, values[3]), strict=True):
            instruction = builder.store(part, address, align=4 if cached else 4 * LANES)
            if not cached:
                instruction.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))

    return types.void(floats, types.intp, types.intp, _LANES), emit


@intrinsic
def store(typing: Any, floats: Any, real_at: Any, imag_at: Any, value: Lanes) -> Any:
    return _store(floats, cached=True)


@intrinsic
def store_non_temporal(typing: Any, floats: Any, real_at: Any, imag_at: Any, value: Lanes) -> Any:
    """For values that will not be read soon. Both addresses must be multiples of a vector's size."""
    return _store(floats, cached=False)


@intrinsic
def prefetch(typing: Any, floats: Any, at: Any) -> Any:
    """Start to bring the floats of one value into the cache. They may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> None:
        (address,) = _addresses(context, builder, signature, *values)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        for line in (address, builder.gep(address, [_INT(1)])):
            # For reading, into the second level, as data.
            builder.call(function, [builder.bitcast(line, cgutils.voidptr_t), _INT(0), _INT(2), _INT(1)])

    return types.void(floats, types.intp), emit
