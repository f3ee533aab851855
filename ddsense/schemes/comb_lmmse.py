"""The scheme with a sparse comb of pilots, with no data under them, and the one-tap receiver."""

from typing import Any, ClassVar

from pydantic import Field

from ddsense.receivers.one_tap.receiver import EstimatorName, OneTap, OneTapOptions
from ddsense.schemes.frame import FrameOptions
from ddsense.schemes.pairing import Pairing
from ddsense.signals.separate import comb


class CombLmmse(Pairing):
    class Options(FrameOptions, OneTapOptions):
        estimator: EstimatorName = "adaptive"
        pilot_spacing: int = Field(16, ge=2)

    variants: ClassVar[dict[str, tuple[Any, ...]]] = {"pilot_spacing": (12, 16, 20)}
    cost_hint = 200.0

    def pair(self) -> OneTap:
        signal = comb(self.link.waveform, self.options.pilot_spacing, **self.options.frame)
        return OneTap(signal, self.link, **self.options_of(OneTap))
