"""The paper's scheme: a Zadoff-Chu pilot superimposed on the data, and delay-Doppler channel estimation."""

from typing import Any, ClassVar

from ddsense.channel.link import Link
from ddsense.receivers.sensing import Sensing, SensingOptions
from ddsense.schemes.base import Scheme
from ddsense.schemes.frame import FrameOptions
from ddsense.schemes.pairing import Pairing
from ddsense.signals.overlay import overlaid


class SensingScheme(Pairing):
    """This is the base class of the schemes with the paper's receiver, which estimates delay-Doppler taps.

    It lets a study read and tune the receiver's support, the set of taps that are estimated.
    """

    class Options(Scheme.Options, SensingOptions):
        pass

    variants: ClassVar[dict[str, tuple[Any, ...]]] = {"l_max": (0, 1), "support": ("window",)}
    optional_variants = ("support",)
    receiver: Sensing

    def __init__(self, link: Link, options: Any) -> None:
        super().__init__(link, options)
        self.support = self.receiver.support
        self.options = options.model_copy(update={"l_max": self.support.l_max})

    @property
    def is_candidate(self) -> bool:
        return self.support.l_max <= self.link.waveform.doppler_taps(self.link.nu_max_hz)


class DDSensing(SensingScheme):
    class Options(FrameOptions, SensingOptions):
        pass

    def pair(self) -> Sensing:
        return Sensing(
            overlaid(self.link.waveform, **self.options.frame), self.link, **self.options_of(Sensing)
        )
