"""FFT butterflies: unrolled DFTs of a few points, as LLVM code on SIMD registers of complex64 values."""

import math
from collections.abc import Iterable
from typing import Any

from llvmlite import ir

from ddsense.kernels.codegen import call, lane_numbers
from ddsense.kernels.target import REGISTER_BITS

LANES = REGISTER_BITS // 64  # complex values
REGISTER = ir.VectorType(ir.FloatType(), 2 * LANES)
PAIRS = ir.VectorType(ir.DoubleType(), LANES)  # the same bits, for moving whole complex values


def _repeated(real: float, imag: float) -> ir.Constant:
    return ir.Constant(REGISTER, [float(real), float(imag)] * LANES)


class Butterflies:
    def __init__(self, builder: Any) -> None:
        self._builder = builder

    def dft(self, points: list[Any]) -> list[Any]:
        """Generates the LLVM code of a DFT across `points`, a list of SIMD registers.

        Returns the registers that hold Σ_n points[n]·e^(−j2πnk/size) for each k.
        """
        if len(points) % 2:
            return self._odd_dft(points) if len(points) > 1 else points
        size, out = len(points), list(points)
        for k, (even, odd) in enumerate(zip(self.dft(points[::2]), self.dft(points[1::2]), strict=True)):
            cosine, sine = math.cos(2 * math.pi * k / size), math.sin(2 * math.pi * k / size)
            if 4 * k == size:
                out[k], out[k + size // 2] = self._both_rotated(even, odd)
            else:
                rotated = self.rotate(odd, _repeated(cosine, cosine), _repeated(sine, -sine)) if k else odd
                out[k], out[k + size // 2] = self._both(even, rotated)
        return out

    def rotate(self, value: Any, cosines: Any, sines: Any) -> Any:
        """Generates the LLVM code that multiplies a SIMD register of complex values by c + js.

        Each complex lane of `cosines` is (c, c), and of `sines` (−s, s).
        """
        return self._multiply_add(self._swap(value), sines, self._builder.fmul(value, cosines))

    def multiply(self, value: Any, factor: Any) -> Any:
        real, imag = (self._shuffle(factor, (n // 2 * 2 + part for n in range(2 * LANES))) for part in (0, 1))
        direct = self._builder.fmul(value, real, flags=("contract",))
        sum_, difference = self._both(direct, self._builder.fmul(self._swap(value), imag))
        picked = lane_numbers(n + n % 2 * 2 * LANES for n in range(2 * LANES))
        return self._builder.shuffle_vector(difference, sum_, picked)

    def transpose(self, rows: list[Any]) -> list[Any]:
        """Generates the LLVM code that transposes a square complex matrix, held as one register a row."""
        rows = [self._builder.bitcast(row, PAIRS) for row in rows]
        for step in (1 << bit for bit in range(LANES.bit_length() - 1)):
            low = [n + (LANES - step) * bool(n & step) for n in range(LANES)]
            for first in (row for row in range(LANES) if not row & step):
                pair = rows[first], rows[first + step]
                rows[first] = self._builder.shuffle_vector(*pair, lane_numbers(low))
                rows[first + step] = self._builder.shuffle_vector(*pair, lane_numbers(n + step for n in low))
        return rows

    def _odd_dft(self, points: list[Any]) -> list[Any]:
        """Generates the LLVM code of a DFT of odd size across `points`, a list of SIMD registers.

        It uses that points n and −n share a cosine and have opposite sines.
        """
        size, out = len(points), list(points)
        root = next((n for n in range(size) if n * n % size == size - 1), None)
        sums = self._paired_sums(points, root) if root else self._plain_sums(points)
        out[0] = sums.pop(0)[0]
        for k, (cosines, sines) in sums.items():
            out[k], out[-k] = self._both_rotated(cosines, sines)
        return out

    def _plain_sums(self, points: list[Any]) -> dict[int, tuple[Any, Any]]:
        """Generates the LLVM code of the cosine and sine sums of a DFT of odd size across `points`.

        The sums are Σ_n points[n]·cos(2πnk/size) and Σ_n points[n]·sin(2πnk/size). The result maps k to the
        two sums, for k = 0 and one of each pair ±k.
        """
        step, half = 2 * math.pi / len(points), range(1, len(points) // 2 + 1)
        even, odd = zip(*(self._both(points[n], points[-n]) for n in half), strict=True)
        return {
            k: (
                self._weigh(even, (math.cos(n * k * step) for n in half), points[0]),
                self._weigh(odd, (math.sin(n * k * step) for n in half)),
            )
            for k in (0, *half)
        }

    def _paired_sums(self, points: list[Any], root: int) -> dict[int, tuple[Any, Any]]:
        """Generates the LLVM code of an odd-size DFT's cosine and sine sums, given root² ≡ −1 mod the size.

        The result maps k to Σ_n points[n]·cos(2πnk/size) and Σ_n points[n]·sin(2πnk/size), as in
        `_plain_sums`. Pairing point n with point root·n saves three products in eight.
        """
        size, step = len(points), 2 * math.pi / len(points)
        orbits = sorted({min(n * root**power % size for power in range(4)) for n in range(1, size)})
        even, odd = zip(*(self._both(points[n], points[-n]) for n in orbits), strict=True)
        partners = (n * root % size for n in orbits)
        other_even, other_odd = zip(*(self._both(points[n], points[-n]) for n in partners), strict=True)
        alike, unlike = zip(*map(self._both, even, other_even), strict=True)
        all_odd = [self._both(a, b)[0] for a, b in zip(odd, other_odd, strict=True)]
        sums = {0: (self._weigh(alike, [1.0] * len(orbits), points[0]), None)}
        for k in orbits:
            angles = [(n * k * step, n * k * root * step) for n in orbits]
            mean = self._weigh(alike, ((math.cos(a) + math.cos(b)) / 2 for a, b in angles), points[0])
            apart = self._weigh(unlike, ((math.cos(a) - math.cos(b)) / 2 for a, b in angles))
            shared = self._weigh(all_odd, (math.sin(b) for _, b in angles))
            sines = self._weigh(odd, (math.sin(a) - math.sin(b) for a, b in angles), shared)
            other_sines = self._weigh(other_odd, (-math.sin(a) - math.sin(b) for a, b in angles), shared)
            cosines, other_cosines = self._both(mean, apart)
            sums[k], sums[k * root % size] = (cosines, sines), (other_cosines, other_sines)
        return sums

    def _weigh(self, values: Iterable[Any], weights: Iterable[float], total: Any = None) -> Any:
        for value, weight in zip(values, weights, strict=True):
            factor = _repeated(weight, weight)
            total = (
                self._builder.fmul(value, factor)
                if total is None
                else self._multiply_add(value, factor, total)
            )
        return total

    def _both(self, a: Any, b: Any) -> tuple[Any, Any]:
        return self._builder.fadd(a, b, flags=("contract",)), self._builder.fsub(a, b, flags=("contract",))

    def _both_rotated(self, a: Any, b: Any) -> tuple[Any, Any]:
        """Generates the LLVM code of a − jb and a + jb for two SIMD registers of complex values."""
        swapped = self._swap(b)
        return tuple(self._multiply_add(swapped, _repeated(sign, -sign), a) for sign in (1, -1))  # type: ignore[return-value]

    def _multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return call(self._builder, f"llvm.fmuladd.v{2 * LANES}f32", REGISTER, a, b, c)

    def _swap(self, value: Any) -> Any:
        return self._shuffle(value, (lane ^ 1 for lane in range(2 * LANES)))

    def _shuffle(self, value: Any, lanes: Iterable[int]) -> Any:
        return self._builder.shuffle_vector(value, value, lane_numbers(lanes))
