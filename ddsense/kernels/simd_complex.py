"""SIMD vectors of 16 complex64 values, held as a real and an imaginary vector.

On AVX2 CPUs the 16 values are held in a permuted order, because moving values between the halves of a
register is slow. They are put in natural order only when they are combined with a real vector.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    overload_attribute,
    register_model,
    type_callable,
)

from ddsense.kernels.codegen import I32, lane_numbers, masked_load, masked_store
from ddsense.kernels.jit import inline
from ddsense.kernels.simd import FLOAT_LANES, FLOATS, Vector, as_vector, indices, intrinsic, locate
from ddsense.kernels.target import REGISTER_BITS

# The value that each lane holds. This permutation is its own inverse.
_HELD = [0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15] if REGISTER_BITS == 256 else range(FLOAT_LANES)


class ComplexVector(types.Type):
    def __init__(self) -> None:
        super().__init__("ComplexVector")


@register_model(ComplexVector)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: ComplexVector) -> None:
        super().__init__(manager, kind, [("held_real", FLOATS), ("held_imag", FLOATS)])


make_attribute_wrapper(ComplexVector, "held_real", "held_real")
make_attribute_wrapper(ComplexVector, "held_imag", "held_imag")
_COMPLEX = ComplexVector()
_INTERLEAVED = ir.VectorType(ir.FloatType(), 2 * FLOAT_LANES)


def _pack(context: Any, builder: Any, real: Any, imag: Any) -> Any:
    packed = cgutils.create_struct_proxy(_COMPLEX)(context, builder)
    packed.held_real, packed.held_imag = real, imag
    return packed._getvalue()


def _require_complex64(array: Any) -> None:
    if array.layout != "C" or array.dtype != types.complex64:
        raise TypeError("complex vector loads and stores need a C-contiguous complex64 array")


def _reorder(builder: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(lanes, lanes, lane_numbers(_HELD))


@intrinsic
def _reordered(_: Any, lanes: Any) -> Any:
    return FLOATS(FLOATS), lambda _, builder, __, arguments: _reorder(builder, arguments[0])


@intrinsic
def _from_held(_: Any, real: Any, imag: Any) -> Any:
    return _COMPLEX(FLOATS, FLOATS), lambda context, builder, _, parts: _pack(context, builder, *parts)


@inline
def compose(real: Any, imag: Any) -> Any:
    return _from_held(_reordered(real), _reordered(imag))


overload_attribute(ComplexVector, "real")(lambda a: lambda a: _reordered(a.held_real))
overload_attribute(ComplexVector, "imag")(lambda a: lambda a: _reordered(a.held_imag))


@intrinsic
def cload(_: Any, array: Any, index: Any) -> Any:
    """Returns 16 complex values from array[index] on, as a SIMD vector. Past the row's end they read as 0."""
    _require_complex64(array)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, remaining = locate(context, builder, signature, arguments)
        both = masked_load(builder, address, remaining, _INTERLEAVED)
        parts = (lane_numbers(2 * n + part for n in _HELD) for part in (0, 1))
        return _pack(context, builder, *(builder.shuffle_vector(both, both, part) for part in parts))

    return _COMPLEX(array, index), emit


@intrinsic
def cstore(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Writes a vector of 16 complex values from array[index] on. Values past the row's end are dropped."""
    _require_complex64(array)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, remaining = locate(context, builder, signature, arguments)
        order: ir.Constant = lane_numbers(_HELD[n // 2] + n % 2 * FLOAT_LANES for n in range(2 * FLOAT_LANES))
        both = builder.shuffle_vector(*(builder.extract_value(arguments[2], part) for part in (0, 1)), order)
        masked_store(builder, address, remaining, _INTERLEAVED, both)

    return types.none(array, index, _COMPLEX), emit


def _planes(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    kind = signature.args[0]
    index = [*indices(context, builder, signature, arguments), *[context.get_constant(types.intp, 0)] * 2]
    first = cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, arguments[0]), index
    )
    real = builder.bitcast(first, FLOATS.llvm.as_pointer())
    return [real, builder.gep(real, [I32(1)])]


@intrinsic
def get(_: Any, array: Any, index: Any) -> Any:
    """Returns the complex vector that `put` has written at array[index].

    The array is float32 scratch, [..., 2, FLOAT_LANES]. It holds real and imaginary parts apart, so no
    shuffles are needed.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = _planes(context, builder, signature, arguments)
        return _pack(context, builder, *(builder.load(part, align=4) for part in parts))

    return _COMPLEX(array, index), emit


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Writes a complex vector to float32 scratch, [..., 2, FLOAT_LANES], at array[index].

    Only `get` may read the vector back, since its lanes are not stored in order.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for n, part in enumerate(_planes(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], n), part, align=4)

    return types.none(array, index, _COMPLEX), emit


def _define(name: str) -> None:
    """Registers the operator `name` (add, sub or mul) with numba for a complex vector as the left operand.

    The right operand is another complex vector, or for a product also a real vector or scalar.
    """

    def result(a: Any, b: Any) -> ComplexVector | None:
        is_real = b == FLOATS or isinstance(b, types.Integer | types.Float)
        return _COMPLEX if a == _COMPLEX and (b == _COMPLEX or (name == "mul" and is_real)) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def operation(name: str) -> Callable[[Any, Any], Any]:
            return lambda x, y: getattr(builder, name)(x, y, flags=("contract",))

        a, b = cgutils.unpack_tuple(builder, arguments[0], 2), arguments[1]
        apply = operation(f"f{name}")
        if signature.args[1] != _COMPLEX:
            b = _reorder(builder, as_vector(context, builder, b, signature.args[1], FLOATS))
            return _pack(context, builder, apply(a[0], b), apply(a[1], b))
        b = cgutils.unpack_tuple(builder, b, 2)
        if name != "mul":
            return _pack(context, builder, *map(apply, a, b))
        real = operation("fsub")(apply(a[0], b[0]), apply(a[1], b[1]))
        return _pack(context, builder, real, operation("fadd")(apply(a[0], b[1]), apply(a[1], b[0])))

    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        type_callable(function)(lambda _: result)
        for other in (ComplexVector, Vector, types.Number):
            lower_builtin(function, ComplexVector, other)(emit)


for _name in ("add", "sub", "mul"):
    _define(_name)


@inline
def conj(a: Any) -> Any:
    return _from_held(a.held_real, 0 - a.held_imag)


@inline
def times_conj(a: Any, b: Any) -> Any:
    """Returns `a` times the complex conjugate of `b`, in each SIMD lane."""
    real = a.held_real * b.held_real + a.held_imag * b.held_imag
    return _from_held(real, a.held_imag * b.held_real - a.held_real * b.held_imag)


@inline
def inner(a: Any, b: Any) -> Any:
    """Returns the real part of `a` times the complex conjugate of `b`, in each SIMD lane."""
    return _reordered(a.held_real * b.held_real + a.held_imag * b.held_imag)


@inline
def power(a: Any) -> Any:
    return inner(a, a)
