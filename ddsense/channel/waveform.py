"""The numerology of a CP-OFDM symbol and its delay-Doppler grid."""

import math
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ddsense.settings import Settings

MIN_CARRIERS = 12
MAX_CARRIERS = 32768
NORMAL_PREFIX = 144 / 2048  # of a symbol, TS 38.211 5.3.1


class Waveform(Settings):
    """K = M·N carriers, with M delay bins and N Doppler bins."""

    delay_bins: int = Field(289, ge=1)
    doppler_bins: int = Field(5, ge=1)
    subcarrier_spacing_khz: float = Field(15.0, ge=0.01, le=10_000)
    cyclic_prefix_us: float | Literal["normal"] = 4.7  # always a number, once validated
    zc_root: int = Field(7, ge=1)

    @field_validator("cyclic_prefix_us")
    @classmethod
    def _resolve_prefix(cls, given: float | str, info: ValidationInfo) -> float:
        if isinstance(given, str):
            return round(1e3 * NORMAL_PREFIX / info.data.get("subcarrier_spacing_khz", math.inf), 9)
        if given < 0:
            raise ValueError(f"cannot be negative, as {given:g} is")
        return given

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if not MIN_CARRIERS <= self.carriers <= MAX_CARRIERS:
            raise ValueError(
                f"delay_bins × doppler_bins gives {self.carriers} carriers; "
                f"the limits are {MIN_CARRIERS} and {MAX_CARRIERS}"
            )
        if self.prefix_s > self.symbol_s:
            raise ValueError(
                f"cyclic_prefix_us is {self.cyclic_prefix_us:g}, "
                f"longer than the symbol of {self.symbol_s * 1e6:.4g} µs"
            )
        return self

    @property
    def carriers(self) -> int:
        return self.delay_bins * self.doppler_bins

    @property
    def spacing_hz(self) -> float:
        return self.subcarrier_spacing_khz * 1e3

    @property
    def bandwidth_hz(self) -> float:
        return self.carriers * self.spacing_hz

    @property
    def symbol_s(self) -> float:
        """T, without the prefix."""
        return 1 / self.spacing_hz

    @property
    def prefix_s(self) -> float:
        return float(self.cyclic_prefix_us) * 1e-6

    def doppler_taps(self, nu_max_hz: float) -> int:
        """⌈T·ν_max⌉, the largest l_max that the paper considers."""
        return math.ceil(nu_max_hz / self.spacing_hz)

    def time_bandwidth(self, symbols: int) -> float:
        """B·symbols·(T + T_cp), the denominator of spectral efficiency."""
        return self.bandwidth_hz * symbols * (self.symbol_s + self.prefix_s)
