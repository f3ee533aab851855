"""Elementary functions of float32 vectors, good to a few parts in a million."""

from typing import Any

from ddsense.kernels.jit import inline
from ddsense.kernels.simd import float_bits, from_bits, maximum, to_float

_LN2 = 0.6931471805599453
_ROUNDER = 1.5 * 2**23
_BITS_OF_ROOT_HALF = 0x3F3504F3
# Keeps sums and ratios of exponentials clear of denormal numbers, which are slow.
LOWEST_EXPONENT = -40.0


@inline
def exp(x: Any) -> Any:
    """Returns e^x in each SIMD lane, for x ≤ 80. The result is at least e^LOWEST_EXPONENT."""
    power = maximum(x, LOWEST_EXPONENT) * (1 / _LN2)
    rounded = power + _ROUNDER  # whose last bits are then the nearest integer
    r = power - (rounded - _ROUNDER)
    # A least-squares fit of 2^r, with |r| ≤ 1/2.
    series = 0.99999919 + r * (0.69312197 + r * (0.24024981 + r * (0.055917039 + r * 0.0095605102)))
    return from_bits(float_bits(series) + (float_bits(rounded) << 23))


@inline
def log(x: Any) -> Any:
    """Returns ln x in each SIMD lane, for x > 0."""
    power = (float_bits(x) - _BITS_OF_ROOT_HALF) >> 23
    mantissa = from_bits(float_bits(x) - (power << 23))
    t = (mantissa - 1) / (mantissa + 1)
    return to_float(power) * _LN2 + t * (2 + t * t * (2 / 3 + t * t * (2 / 5)))


@inline
def log_ratio(a: Any, b: Any) -> Any:
    """Returns ln(a/b) in each SIMD lane, for a, b > 0, with only one division."""
    power = (float_bits(a) - float_bits(b) + (1 << 22)) >> 23
    near = from_bits(float_bits(b) + (power << 23))  # within a factor 1.5 of a
    t = (a - near) / (a + near)
    return to_float(power) * _LN2 + t * (2 + t * t * (2 / 3 + t * t * (2 / 5)))


@inline
def cosine_and_sine(x: Any) -> tuple[Any, Any]:
    """Returns cos x and sin x in each SIMD lane, for |x| ≤ π, from Taylor series at x/2."""
    square = x * x * 0.25
    sine = (
        x
        * 0.5
        * (
            1
            - square
            * (
                1 / 6
                - square * (1 / 120 - square * (1 / 5040 - square * (1 / 362880 - square * (1 / 39916800))))
            )
        )
    )
    cosine = 1 - square * (
        1 / 2 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320 - square * (1 / 3628800))))
    )
    return 1 - 2 * sine * sine, 2 * sine * cosine
