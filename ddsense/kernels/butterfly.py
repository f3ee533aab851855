"""Straight-line DFTs of a few points, on vectors of 8 interleaved complex64 values.

Directions differ only in `turn`: multiplication by −j for the forward transform, and by +j for the inverse.
"""

import math
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types

from ddsense.kernels.simd import FLOAT_LANES, FLOATS, broadcast, intrinsic, lane_numbers

RADICES = (16, 8, 4, 2, 3, 5, 7, 11, 13, 17)


class _Emitter:
    def __init__(self, builder: Any, signs: Any) -> None:
        self._builder, self._signs = builder, signs

    def add(self, a: Any, b: Any) -> Any:
        return self._builder.fadd(a, b, flags=("contract",))

    def both(self, a: Any, b: Any) -> tuple[Any, Any]:
        return self.add(a, b), self._builder.fsub(a, b, flags=("contract",))

    def times(self, a: Any, factor: Any) -> Any:
        if isinstance(factor, float):
            factor = ir.Constant(FLOATS.llvm, [factor] * FLOAT_LANES)
        return self._builder.fmul(a, factor, flags=("contract",))

    def turn(self, a: Any) -> Any:
        swapped = self._builder.shuffle_vector(a, a, lane_numbers(lane ^ 1 for lane in range(FLOAT_LANES)))
        return self.times(swapped, self._signs)

    def rotate(self, a: Any, cosine: Any, sine: Any) -> Any:
        return self.add(self.times(a, cosine), self.times(self.turn(a), sine))

    def dft(self, points: list[Any]) -> list[Any]:
        size, half = len(points), len(points) // 2
        out, step = list(points), 2 * math.pi / size
        if size % 2 == 0:
            even, odd = self.dft(points[::2]), self.dft(points[1::2])
            for k, value in enumerate(odd):
                if k:
                    value = (
                        self.turn(value)
                        if 4 * k == size
                        else self.rotate(value, math.cos(k * step), math.sin(k * step))
                    )
                out[k], out[k + half] = self.both(even[k], value)
        elif size > 1:  # mirrored points share a cosine and have opposite sines
            pairs = [self.both(points[n], points[-n]) for n in range(1, half + 1)]
            out[0] = reduce(self.add, (pair[0] for pair in pairs), points[0])
            for k in range(1, half + 1):
                cosines = (self.times(pair[0], math.cos(n * k * step)) for n, pair in enumerate(pairs, 1))
                sines = (self.times(pair[1], math.sin(n * k * step)) for n, pair in enumerate(pairs, 1))
                out[k], out[-k] = self.both(
                    reduce(self.add, cosines, points[0]), self.turn(reduce(self.add, sines))
                )
        return out


@intrinsic
def butterfly(_: Any, radix: Any, signs: Any, source: Any, target: Any, twiddles: Any, places: Any) -> Any:
    """One DFT of `radix` vectors, each result turned by its (cosine, sine) from `twiddles`.

    The arrays are flat float32. `places` is (first source, its stride, first target, its stride, first
    twiddle), and a first twiddle of −1 means none.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        inputs, outputs, angles = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[2:5], arguments[2:5], strict=True)
        )
        read, read_stride, write, write_stride, first_angle = (
            builder.extract_value(arguments[5], n) for n in range(5)
        )
        emitter, index = _Emitter(builder, arguments[1]), read.type

        def vector_at(data: Any, start: Any, stride: Any, n: int) -> Any:
            address = builder.gep(data, [builder.add(start, builder.mul(stride, index(n)))])
            return builder.bitcast(address, FLOATS.llvm.as_pointer())

        def angle_part(n: int) -> Any:
            return broadcast(
                builder, builder.load(builder.gep(angles, [builder.add(first_angle, index(n))])), FLOAT_LANES
            )

        for size in RADICES:
            with builder.if_then(builder.icmp_signed("==", arguments[0], index(size))):
                results = emitter.dft(
                    [builder.load(vector_at(inputs, read, read_stride, n), align=4) for n in range(size)]
                )
                with builder.if_else(builder.icmp_signed("<", first_angle, index(0))) as branches:
                    for turned, branch in enumerate(branches):
                        with branch:
                            for k, value in enumerate(results):
                                if turned and k:
                                    value = emitter.rotate(value, angle_part(2 * k), angle_part(2 * k + 1))
                                builder.store(value, vector_at(outputs, write, write_stride, k), align=4)

    return types.none(types.intp, FLOATS, source, target, twiddles, types.UniTuple(types.intp, 5)), emit
