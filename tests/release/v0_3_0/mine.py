"""Schemes of a user, written against ddsense 0.3.0."""

import numpy as np

import ddsense
from ddsense import receivers, signals


class Spread(ddsense.Pairing):
    """A precoder of the user's, on a comb whose spacing is tuned."""

    class Options(ddsense.Pairing.Options):
        spacing: int = 6

    variants = {"spacing": (4, 6)}

    def pair(self):
        comb = signals.comb(self.link.waveform, self.options.spacing)
        spread = signals.precoded(
            comb, lambda data: np.fft.fft(data, norm="ortho"), lambda data: np.fft.ifft(data, norm="ortho")
        )
        return receivers.OneTap(spread, self.link, estimator="adaptive")


class Shrunk(ddsense.Pairing):
    """The paper's receiver, with each tap scaled down."""

    def pair(self):
        def shrink(pilot_only, receiver):
            return 0.9 * receiver.sense(pilot_only)

        return receivers.Sensing(signals.overlaid(self.link.waveform), self.link, estimator=shrink, l_max=0)


class Demapping(ddsense.Scheme):
    """QPSK on AWGN, with LLRs of its own."""

    has_pilot = False

    def receive(self, received):
        llr = np.stack([received[:, 0].real, received[:, 0].imag], axis=-1) * 8**0.5
        yield ddsense.Pass(self.codec.decode_bits(llr / self.link.noise_variance).payload)
