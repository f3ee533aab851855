"""Vectors of 16 complex64 values, held as a real and an imaginary vector."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import make_attribute_wrapper, models, overload, register_model

from ddsense.kernels.jit import inline
from ddsense.kernels.simd import (
    FLOAT_LANES,
    FLOATS,
    Vector,
    intrinsic,
    lane_numbers,
    locate,
    masked_load,
    masked_store,
)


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
_INTERLEAVED = Vector(types.float32, 2 * FLOAT_LANES)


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


def _define(name: str, with_complex: Any, with_real: Any = None) -> None:
    """A complex vector on the left; on the right another one, or else a real vector or scalar."""

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (with_complex if b == _COMPLEX else with_real) if a == _COMPLEX else None

    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        overload(function, jit_options={"forceinline": True})(choose)


_define("add", lambda a, b: compose(a.real + b.real, a.imag + b.imag))
_define("sub", lambda a, b: compose(a.real - b.real, a.imag - b.imag))
_define(
    "mul",
    lambda a, b: compose(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real),
    lambda a, b: compose(a.real * b, a.imag * b),
)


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
