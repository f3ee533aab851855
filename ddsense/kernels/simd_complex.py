"""Vectors of 16 complex64 values, held as a real and an imaginary vector."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, make_attribute_wrapper, models, register_model, type_callable

from ddsense.kernels.codegen import I32, lane_numbers, masked_load, masked_store
from ddsense.kernels.jit import inline
from ddsense.kernels.simd import FLOAT_LANES, FLOATS, Vector, as_vector, indices, intrinsic, locate


class ComplexVector(types.Type):
    def __init__(self) -> None:
        super().__init__("ComplexVector")


@register_model(ComplexVector)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: ComplexVector) -> None:
        super().__init__(manager, kind, [("real", FLOATS), ("imag", FLOATS)])


make_attribute_wrapper(ComplexVector, "real", "real")
make_attribute_wrapper(ComplexVector, "imag", "imag")
_COMPLEX = ComplexVector()
_INTERLEAVED = ir.VectorType(ir.FloatType(), 2 * FLOAT_LANES)


def _pack(context: Any, builder: Any, real: Any, imag: Any) -> Any:
    packed = cgutils.create_struct_proxy(_COMPLEX)(context, builder)
    packed.real, packed.imag = real, imag
    return packed._getvalue()


def _require_complex64(array: Any) -> None:
    if array.layout != "C" or array.dtype != types.complex64:
        raise TypeError("complex vector loads and stores need a C-contiguous complex64 array")


@intrinsic
def compose(_: Any, real: Any, imag: Any) -> Any:
    return _COMPLEX(FLOATS, FLOATS), lambda context, builder, _, parts: _pack(context, builder, *parts)


@intrinsic
def cload(_: Any, array: Any, index: Any) -> Any:
    """Values past the end of the row read as 0."""
    _require_complex64(array)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, left = locate(context, builder, signature, arguments)
        both = masked_load(builder, address, left, _INTERLEAVED)
        parts = (lane_numbers(range(part, 2 * FLOAT_LANES, 2)) for part in (0, 1))
        return _pack(context, builder, *(builder.shuffle_vector(both, both, part) for part in parts))

    return _COMPLEX(array, index), emit


@intrinsic
def cstore(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Values past the end of the row are dropped."""
    _require_complex64(array)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, left = locate(context, builder, signature, arguments)
        order: ir.Constant = lane_numbers(n // 2 + n % 2 * FLOAT_LANES for n in range(2 * FLOAT_LANES))
        both = builder.shuffle_vector(*(builder.extract_value(arguments[2], part) for part in (0, 1)), order)
        masked_store(builder, address, left, _INTERLEAVED, both)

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
    """From float32 scratch, [..., 2, FLOAT_LANES], which holds the parts apart and so needs no shuffles."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = _planes(context, builder, signature, arguments)
        return _pack(context, builder, *(builder.load(part, align=4) for part in parts))

    return _COMPLEX(array, index), emit


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The inverse of `get`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for n, part in enumerate(_planes(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], n), part, align=4)

    return types.none(array, index, _COMPLEX), emit


def _define(name: str) -> None:
    """A complex vector on the left; on the right another one, or for a product a real vector or scalar."""

    def result(a: Any, b: Any) -> ComplexVector | None:
        is_real = b == FLOATS or isinstance(b, types.Integer | types.Float)
        return _COMPLEX if a == _COMPLEX and (b == _COMPLEX or (name == "mul" and is_real)) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def operation(name: str) -> Callable[[Any, Any], Any]:
            return lambda x, y: getattr(builder, name)(x, y, flags=("contract",))

        a, b = cgutils.unpack_tuple(builder, arguments[0], 2), arguments[1]
        own = operation(f"f{name}")
        if signature.args[1] != _COMPLEX:
            b = as_vector(context, builder, b, signature.args[1], FLOATS)
            return _pack(context, builder, own(a[0], b), own(a[1], b))
        b = cgutils.unpack_tuple(builder, b, 2)
        if name != "mul":
            return _pack(context, builder, *map(own, a, b))
        real = operation("fsub")(own(a[0], b[0]), own(a[1], b[1]))
        return _pack(context, builder, real, operation("fadd")(own(a[0], b[1]), own(a[1], b[0])))

    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        type_callable(function)(lambda _: result)
        for other in (ComplexVector, Vector, types.Number):
            lower_builtin(function, ComplexVector, other)(emit)


for _name in ("add", "sub", "mul"):
    _define(_name)


@inline
def conj(a: Any) -> Any:
    return compose(a.real, 0 - a.imag)


@inline
def times_conj(a: Any, b: Any) -> Any:
    """a·b*."""
    return compose(a.real * b.real + a.imag * b.imag, a.imag * b.real - a.real * b.imag)


@inline
def inner(a: Any, b: Any) -> Any:
    """Re(a·b*)."""
    return a.real * b.real + a.imag * b.imag


@inline
def power(a: Any) -> Any:
    return inner(a, a)
