"""Zak-OTFS over CP-OFDM: data on the M × N delay-Doppler grid, with the paper's pilot and receiver."""

from ddsense.receivers.sensing import Sensing
from ddsense.schemes.dd_sensing import SensingScheme
from ddsense.signals.overlay import zak


class ZakOtfs(SensingScheme):
    def pair(self) -> Sensing:
        return Sensing(zak(self.link.waveform), self.link, **self.options_of(Sensing))
