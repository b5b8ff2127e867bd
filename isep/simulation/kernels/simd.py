"""A SIMD vector of 32-bit numbers as one numba value, with the usual operators.

Each element of a vector is called a lane. The functions here work only inside compiled code. A comparison
gives a mask, which has one boolean in each lane.

All of it is portable LLVM vector code with IEEE rounding, so every CPU gives the same bits in a lane. Only
the number of lanes and the instructions of `look_up` depend on the CPU.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
LANES = 16 if "+avx512f" in _FEATURES else 8 if "+avx2" in _FEATURES else 4
"""The number of 32-bit lanes in one vector register of this CPU."""

_I32 = ir.IntType(32)


class Lanes(types.Type):
    """The numba type of a SIMD vector of LANES values of the type `dtype`."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to represent a `Lanes` value as an LLVM vector."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


INTS, FLOATS, MASK = Lanes(types.int32), Lanes(types.float32), Lanes(types.boolean)


def _broadcast(
    context: Any, builder: ir.IRBuilder, value: ir.Value, given: types.Type, lanes: Lanes
) -> ir.Value:
    """Emit LLVM code that copies a scalar into every lane of a SIMD vector. A vector is left unchanged."""
    if isinstance(given, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, lanes.dtype), _I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, LANES), None))


def _define(function: Callable[..., Any], emit: Callable[..., ir.Value], result: Lanes | None = None) -> None:
    """Define a binary `function` on vectors, for use in compiled code.

    The right operand may also be a scalar. `emit` writes its LLVM instructions. `result` is the type that it
    returns, and None means that of the left operand.
    """

    @type_callable(function)
    def _type(_: Any) -> Callable[..., Any]:
        return lambda a, b: (result or a) if isinstance(a, Lanes) else None

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    def _lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return emit(
            builder, args[0], _broadcast(context, builder, args[1], signature.args[1], signature.args[0])
        )


def _by_kind(on_ints: Callable[..., ir.Value], on_floats: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    """Combine two LLVM code generators into one that uses `on_floats` for float vectors, else `on_ints`."""
    return lambda builder, a, b: (on_floats if _is_float(a) else on_ints)(builder, a, b)


def _is_float(lanes: ir.Value) -> bool:
    return isinstance(lanes.type.element, ir.FloatType)


def _compare(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Emit LLVM code that compares two vectors element by element, with an operator `symbol` such as "<".

    Integers are signed, and a NaN compares as false.
    """
    return (builder.fcmp_ordered if _is_float(a) else builder.icmp_signed)(symbol, a, b)


def _pick(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Emit LLVM code that takes `a` in the SIMD lanes where `a symbol b` holds, and `b` in the others."""
    return builder.select(_compare(symbol, builder, a, b), a, b)


def minimum(a: Any, b: Any) -> Any:
    """Return the elementwise minimum of two SIMD vectors, with `b` where `a` is NaN."""


def maximum(a: Any, b: Any) -> Any:
    """Return the elementwise maximum of two SIMD vectors, with `b` where `a` is NaN."""


_define(operator.add, _by_kind(ir.IRBuilder.add, ir.IRBuilder.fadd))
_define(operator.sub, _by_kind(ir.IRBuilder.sub, ir.IRBuilder.fsub))
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.lshift, ir.IRBuilder.shl)
_define(operator.rshift, ir.IRBuilder.lshr)  # shifts zeros in
_define(operator.mul, ir.IRBuilder.fmul)  # floats only
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.lt, partial(_compare, "<"), MASK)
_define(operator.gt, partial(_compare, ">"), MASK)
_define(operator.ge, partial(_compare, ">="), MASK)
_define(minimum, partial(_pick, "<"))
_define(maximum, partial(_pick, ">"))


@type_callable(operator.invert)
def _type_of_not(_: Any) -> Callable[..., Any]:
    """Tell numba that `~` on a vector gives a vector of the same type."""
    return lambda mask: mask if isinstance(mask, Lanes) else None


@lower_builtin(operator.invert, Lanes)
def _not(_: Any, builder: ir.IRBuilder, __: Any, args: Any) -> ir.Value:
    """Emit the bitwise `~` of a vector."""
    return builder.not_(args[0])


@intrinsic
def fill(_: Any, value: Any) -> Any:
    """Return a SIMD vector of int32 with `value` in every element."""
    return INTS(value), lambda context, builder, _, args: _broadcast(context, builder, args[0], value, INTS)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Return a SIMD vector with the elements of `chosen` where `mask` is true, and of `other` elsewhere."""
    return chosen(mask, chosen, other), lambda _, builder, __, args: builder.select(*args)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Return whether any element of the SIMD vector `mask` is true."""

    def emit(_: Any, builder: ir.IRBuilder, __: Any, args: Any) -> ir.Value:
        packed = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", packed, packed.type(0))

    return types.boolean(mask), emit


def _conversion(instruction: Callable[..., ir.Value], result: Lanes) -> Any:
    """Make a compiled function that converts a vector to the type `result`, by one LLVM instruction."""

    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> ir.Value:
            return instruction(builder, args[0], context.get_value_type(result))

        return result(value), emit

    return convert


to_float = _conversion(ir.IRBuilder.sitofp, FLOATS)
to_int = _conversion(ir.IRBuilder.fptosi, INTS)  # rounds toward 0
bits_as_float = _conversion(ir.IRBuilder.bitcast, FLOATS)
float_as_bits = _conversion(ir.IRBuilder.bitcast, INTS)


def _address(context: Any, builder: ir.IRBuilder, kind: Any, array: ir.Value, index: ir.Value) -> ir.Value:
    """Emit the address of element `index` in the flat data of an array whose numba type is `kind`."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _load(builder: ir.IRBuilder, address: ir.Value, width: int) -> ir.Value:
    """Emit a load of `width` consecutive int32 values from `address`, as one vector."""
    return builder.load(builder.bitcast(address, ir.VectorType(_I32, width).as_pointer()), align=4)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Return one row of a contiguous int32 array of shape (rows, LANES), as a vector."""

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> ir.Value:
        start = builder.mul(args[1], args[1].type(LANES))
        return _load(builder, _address(context, builder, array, args[0], start), LANES)

    return INTS(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a vector to one row of a contiguous int32 array of shape (rows, LANES)."""

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> None:
        address = _address(context, builder, array, args[0], builder.mul(args[1], args[1].type(LANES)))
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=4)

    return types.void(array, types.intp, INTS), emit


@intrinsic(prefer_literal=True)
def look_up(_: Any, table: Any, index: Any, size: Any) -> Any:
    """Return table[index] in each SIMD lane, for an int32 table. `size` must be a compile-time constant.

    A `size` of 8, 16 or 32 promises that every index is below it and that the table is padded to at least 32
    entries. With AVX2 or AVX-512 the look-up is then a permutation of registers. With the `size` 0, or on
    other CPUs, each lane reads from memory.
    """
    if not isinstance(size, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: ir.IRBuilder, _: Any, args: Any) -> ir.Value:
        start = _address(context, builder, table, args[0], _I32(0))
        if size.literal_value and LANES == 16:
            return _permute_avx512(builder, start, args[1], size.literal_value)
        if size.literal_value and LANES == 8:
            return _permute_avx2(builder, start, args[1], size.literal_value)
        result = ir.Constant(args[1].type, ir.Undefined)
        for lane in map(_I32, range(LANES)):
            entry = builder.load(builder.gep(start, [builder.extract_element(args[1], lane)]))
            result = builder.insert_element(result, entry, lane)
        return result

    return INTS(table, index, size), emit


def _call(builder: ir.IRBuilder, name: str, *args: ir.Value) -> ir.Value:
    """Emit a call of the LLVM intrinsic `name`, whose result has the type of its first argument."""
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _permute_avx512(builder: ir.IRBuilder, table: ir.Value, index: ir.Value, size: int) -> ir.Value:
    """Emit a look-up in a table of up to 32 entries, as one AVX-512 permutation."""
    low = _load(builder, table, 16)
    if size <= 16:
        return _call(builder, "llvm.x86.avx512.permvar.si.512", low, index)
    high = _load(builder, builder.gep(table, [_I32(16)]), 16)
    return _call(builder, "llvm.x86.avx512.vpermi2var.d.512", low, index, high)


def _permute_avx2(builder: ir.IRBuilder, table: ir.Value, index: ir.Value, size: int) -> ir.Value:
    """Emit a look-up in a table of `size` entries, as one AVX2 permutation for each eight of them."""
    result = _call(builder, "llvm.x86.avx2.permd", _load(builder, table, 8), index)
    for start in range(8, size, 8):
        part = _call(
            builder, "llvm.x86.avx2.permd", _load(builder, builder.gep(table, [_I32(start)]), 8), index
        )
        result = builder.select(builder.icmp_signed(">", index, index.type([start - 1] * 8)), part, result)
    return result
