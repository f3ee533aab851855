"""Explicit SIMD vectors for numba kernels. Floats come in sixteens, which LLVM splits to fit narrower CPUs.

numba's own vectoriser gives up on loops with complex numbers, short tails or several arrays. Here a vector
of int16, uint8 or float32 is a value with the usual operators, and a scalar operand is broadcast to its type.
Indices are not checked and do not wrap. The functions exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ddsense.kernels.codegen import I32, broadcast, call, lane_numbers, masked_load, masked_store
from ddsense.kernels.target import REGISTER_BITS

intrinsic: Any = extending.intrinsic  # numba's stubs count the typing context as an argument of each call

FLOAT_LANES = 16
_INTEGER_BITS = max(REGISTER_BITS, 256)  # wider ones would not stay in the registers
SHORT_LANES, BYTE_LANES = _INTEGER_BITS // 16, _INTEGER_BITS // 8


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.is_float = isinstance(dtype, types.Float)
        element = ir.FloatType() if self.is_float else ir.IntType(getattr(dtype, "bitwidth", 1))
        self.llvm = ir.VectorType(element, lanes)
        self.suffix = f"v{lanes}{'f32' if self.is_float else element}"
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


FLOATS = Vector(types.float32, FLOAT_LANES)
_INTS = Vector(types.int32, FLOAT_LANES)


def as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    return broadcast(builder, context.cast(builder, value, given, wanted.dtype), wanted.lanes)


def indices(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Generates the LLVM code that turns an array index, a number or a tuple, into a list of integers.

    `signature` and `arguments` are those of a numba intrinsic that is called as (array, index, ...).
    """
    kind: Any = signature.args[1]
    if not isinstance(kind, types.Tuple | types.UniTuple):
        return [context.cast(builder, arguments[1], kind, types.intp)]
    given = zip(cgutils.unpack_tuple(builder, arguments[1]), kind, strict=True)
    return [context.cast(builder, value, of, types.intp) for value, of in given]


def locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """Generates the LLVM code for the address of array[index], and the count of reals up to the row's end.

    `signature` and `arguments` are those of a numba intrinsic that is called as (array, index, ...).
    """
    array_type, index = signature.args[0], indices(context, builder, signature, arguments)
    array = context.make_array(array_type)(context, builder, arguments[0])
    row_length = cgutils.unpack_tuple(builder, array.shape)[-1]
    remaining = builder.trunc(builder.sub(row_length, index[-1]), I32)
    if array_type.dtype == types.complex64:
        remaining = builder.add(remaining, remaining)
    return cgutils.get_item_pointer(context, builder, array_type, array, index), remaining


def _vector_of(array: Any) -> Vector:
    if array.layout != "C":
        raise TypeError("vector loads and stores need a C-contiguous array")
    if array.dtype in types.integer_domain:
        return Vector(array.dtype, _INTEGER_BITS // array.dtype.bitwidth)
    if array.dtype not in (types.float32, types.complex64):
        raise TypeError("vector loads and stores of floats need single precision")
    return FLOATS


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Returns the SIMD vector that starts at array[index].

    Floats past the end of the row read as 0. Integer rows must be padded to whole vectors. Complex values
    come as they are stored: half as many, with real and imaginary parts interleaved.
    """
    vector = _vector_of(array)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, remaining = locate(context, builder, signature, arguments)
        if vector.is_float:
            return masked_load(builder, address, remaining, vector.llvm)
        return builder.load(builder.bitcast(address, vector.llvm.as_pointer()), align=1)

    return vector(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Writes a SIMD vector, or a scalar repeated in every lane, to the array from array[index] on.

    Floats past the end of the row are dropped. Integer rows must be padded to whole vectors.
    """
    vector = _vector_of(array)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, remaining = locate(context, builder, signature, arguments)
        lanes = as_vector(context, builder, arguments[2], value, vector)
        if vector.is_float:
            masked_store(builder, address, remaining, vector.llvm, lanes)
        else:
            builder.store(lanes, builder.bitcast(address, vector.llvm.as_pointer()), align=1)

    return types.none(array, index, value), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Asks the CPU to start loading array[index] into its cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(locate(context, builder, signature, arguments)[0], cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))

    return types.none(array, index), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Returns a float32 SIMD vector with `value` in every lane."""
    return FLOATS(value), lambda context, builder, _, args: as_vector(
        context, builder, args[0], value, FLOATS
    )


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    vector = chosen if isinstance(chosen, Vector) else otherwise

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = as_vector(context, builder, arguments[1], chosen, vector)
        return builder.select(
            arguments[0], first, as_vector(context, builder, arguments[2], otherwise, vector)
        )

    return vector(mask, chosen, otherwise), emit


def _unary(result: Callable[[Vector], Any], build: Callable[[Any, Any, Vector], Any]) -> Any:
    def typed(_: Any, vector: Any) -> Any:
        return result(vector)(vector), lambda _, builder, __, args: build(builder, args[0], vector)

    return intrinsic(typed)


def _sum_lanes(builder: Any, value: Any, vector: Vector) -> Any:
    while (lanes := value.type.count) > 1:
        halves = (lane_numbers(range(start, start + lanes // 2)) for start in (0, lanes // 2))
        value = builder.fadd(*(builder.shuffle_vector(value, value, half) for half in halves))
    return builder.extract_element(value, I32(0))


reverse = _unary(lambda v: v, lambda b, x, v: b.shuffle_vector(x, x, lane_numbers(range(v.lanes)[::-1])))
total = _unary(lambda _: types.float32, _sum_lanes)
wide_total = _unary(
    lambda _: types.int32,
    lambda b, x, v: call(
        b, f"llvm.vector.reduce.add.v{v.lanes}i32", I32, b.sext(x, ir.VectorType(I32, v.lanes))
    ),
)
any_lane = _unary(
    lambda _: types.boolean, lambda b, x, v: call(b, f"llvm.vector.reduce.or.{v.suffix}", ir.IntType(1), x)
)
magnitude = _unary(lambda v: v, lambda b, x, v: call(b, f"llvm.abs.{v.suffix}", v.llvm, x, ir.IntType(1)(0)))
root = _unary(lambda v: v, lambda b, x, v: call(b, f"llvm.sqrt.{v.suffix}", v.llvm, x))
truncate = _unary(lambda _: _INTS, lambda b, x, _: b.fptosi(x, _INTS.llvm))
to_float = _unary(lambda _: FLOATS, lambda b, x, _: b.sitofp(x, FLOATS.llvm))
float_bits = _unary(lambda _: _INTS, lambda b, x, _: b.bitcast(x, _INTS.llvm))
from_bits = _unary(lambda _: FLOATS, lambda b, x, _: b.bitcast(x, FLOATS.llvm))


def _define(function: Callable[..., Any], on_floats: Any, on_integers: Any, is_test: bool = False) -> None:
    """Registers the binary `function` with numba for two SIMD vectors, or for a vector and a scalar.

    `on_floats` and `on_integers` generate the operation's code from two LLVM values. With `is_test` the
    result is a mask. numba's `overload` would compile a function for each pair of types, which takes seconds
    in all.
    """

    def result(a: Any, b: Any) -> Vector | None:
        vector, other = (a, b) if isinstance(a, Vector) else (b, a)
        if not (
            isinstance(vector, Vector) and (other == vector or isinstance(other, types.Integer | types.Float))
        ):
            return None
        return Vector(types.boolean, vector.lanes) if is_test else vector

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = next(kind for kind in signature.args if isinstance(kind, Vector))
        pairs = zip(arguments, signature.args, strict=True)
        x, y = (as_vector(context, builder, value, kind, vector) for value, kind in pairs)
        return (on_floats if vector.is_float else on_integers)(builder, x, y)

    type_callable(function)(lambda _: result)
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *kinds)(emit)


def _instruction(name: str, *flags: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, name)(x, y, **({"flags": flags} if flags else {}))


def _pick(compare: str, order: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.select(getattr(builder, compare)(order, x, y), x, y)


def _compare(compare: str, order: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, compare)(order, x, y)


for _name, _float, _integer in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", "sdiv"),
):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, _instruction(_float, "contract"), _instruction(_integer))
for _function, _integer in (
    (operator.xor, "xor"),
    (operator.ixor, "xor"),
    (operator.rshift, "ashr"),
    (operator.lshift, "shl"),
):
    _define(_function, None, _instruction(_integer))
for _function, _order in ((operator.lt, "<"), (operator.gt, ">")):
    _define(_function, _compare("fcmp_ordered", _order), _compare("icmp_signed", _order), is_test=True)


def minimum(a: Any, b: Any) -> Any:
    """Returns the lesser of `a` and `b` in each SIMD lane, or `b` where `a` is NaN."""


def maximum(a: Any, b: Any) -> Any:
    """Returns the greater of `a` and `b` in each SIMD lane, or `b` where `a` is NaN."""


for _function, _order in ((minimum, "<"), (maximum, ">")):
    _define(_function, _pick("fcmp_ordered", _order), _pick("icmp_signed", _order))


def excess(a: Any, b: Any) -> Any:
    """Returns max(a − b, 0) in each SIMD lane, for integers that are not negative."""


_define(excess, None, lambda b, x, y: call(b, f"llvm.usub.sat.v{x.type.count}{x.type.element}", x.type, x, y))
