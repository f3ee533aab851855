"""The scheme with a sparse comb of pilots on subcarriers that carry no data, and the turbo receiver.

That receiver iterates channel estimation, equalisation and decoding.
"""

from typing import Any, ClassVar

from pydantic import Field

from ddsense.receivers.turbo.receiver import Turbo, TurboOptions
from ddsense.schemes.frame import FrameOptions
from ddsense.schemes.pairing import Pairing
from ddsense.signals.separate import comb


class CombTurbo(Pairing):
    class Options(TurboOptions, FrameOptions):
        pilot_spacing: int = Field(20, ge=2)

    variants: ClassVar[dict[str, tuple[Any, ...]]] = {"pilot_spacing": (16, 20, 24)}
    cost_hint = 550.0

    def pair(self) -> Turbo:
        signal = comb(self.link.waveform, self.options.pilot_spacing, **self.options.frame)
        return Turbo(signal, self.link, **self.options_of(Turbo))
