"""Helpers that generate small pieces of LLVM code, from which the SIMD vector types are built."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

from ddsense.kernels.target import HAS_MASKS, IS_X86

I32 = ir.IntType(32)


def lane_numbers(numbers: Any) -> ir.Constant:
    numbers = list(numbers)
    return ir.Constant(ir.VectorType(I32, len(numbers)), numbers)


def call(builder: Any, name: str, result: ir.Type, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def broadcast(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, I32(0))
    return builder.shuffle_vector(first, first, lane_numbers([0] * lanes))


def _first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    return builder.icmp_signed("<", lane_numbers(range(lanes)), broadcast(builder, count, lanes))


def _copier(module: ir.Module) -> ir.Function:
    """Returns an LLVM function (source, target, count) that copies floats, defining it once per module.

    The function is rarely called, so on x86 it preserves all registers, and its callers need not save them.
    """
    if function := module.globals.get("ddsense_copy_floats"):
        return function
    floats = ir.FloatType().as_pointer()
    function = ir.Function(
        module, ir.FunctionType(ir.VoidType(), [floats, floats, I32]), "ddsense_copy_floats"
    )
    function.linkage, function.calling_convention = "internal", "preserve_allcc" if IS_X86 else ""
    function.attributes.add("noinline")
    function.attributes.add("cold")
    builder, (source, target, count) = ir.IRBuilder(function.append_basic_block()), function.args
    with cgutils.for_range(builder, count) as loop:
        # Atomic, or LLVM would call memcpy.
        value = builder.load_atomic(builder.gep(source, [loop.index]), "monotonic", 4)
        builder.store(value, builder.gep(target, [loop.index]))
    builder.ret_void()
    return function


def _copy_floats(builder: Any, source: Any, target: Any, count: Any) -> None:
    floats = ir.FloatType().as_pointer()
    builder.call(
        _copier(builder.module), [builder.bitcast(source, floats), builder.bitcast(target, floats), count]
    )


def _spare(builder: Any, vector: ir.VectorType) -> Any:
    buffer = cgutils.alloca_once(builder, ir.ArrayType(ir.FloatType(), vector.count))
    return builder.bitcast(buffer, vector.as_pointer())


def masked_load(builder: Any, address: Any, count: Any, vector: ir.VectorType) -> Any:
    address, zeros = builder.bitcast(address, vector.as_pointer()), ir.Constant(vector, None)
    if HAS_MASKS:
        mask = _first_lanes(builder, count, vector.count)
        return call(builder, f"llvm.masked.load.v{vector.count}f32.p0", vector, address, I32(1), mask, zeros)
    spare, is_short = _spare(builder, vector), builder.icmp_signed("<", count, I32(vector.count))
    with builder.if_then(is_short, likely=False):
        builder.store(zeros, spare, align=4)
        _copy_floats(builder, address, spare, count)
    return builder.load(builder.select(is_short, spare, address), align=4)


def masked_store(builder: Any, address: Any, count: Any, vector: ir.VectorType, value: Any) -> None:
    address = builder.bitcast(address, vector.as_pointer())
    if HAS_MASKS:
        mask = _first_lanes(builder, count, vector.count)
        call(builder, f"llvm.masked.store.v{vector.count}f32.p0", ir.VoidType(), value, address, I32(1), mask)
        return
    spare, is_short = _spare(builder, vector), builder.icmp_signed("<", count, I32(vector.count))
    builder.store(value, builder.select(is_short, spare, address), align=4)
    with builder.if_then(is_short, likely=False):
        _copy_floats(builder, spare, address, count)
