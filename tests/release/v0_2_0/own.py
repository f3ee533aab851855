"""Schemes of a user's own. The first four are those of the manual of ddsense 0.2.0."""

import numpy as np

import ddsense
from ddsense import receivers, signals


def strong_taps(pilot_only, receiver):
    taps = receiver.sense(pilot_only)  # [frames, antennas, symbols, Dopplers, delays]
    power = np.abs(taps) ** 2
    return taps * (power > 3 * np.median(power, axis=(-2, -1), keepdims=True))


class Thresholded(ddsense.Pairing):
    def pair(self):
        signal = signals.overlaid(self.link.waveform)
        return receivers.Sensing(signal, self.link, estimator=strong_taps, l_max=1)


def windowed(received, receiver):
    at_pilots = receiver.least_squares(received)  # [frames, antennas, pilots], on every other carrier
    first, last = receiver.link.delay_taps
    delays, pilots = np.arange(first, last + 1), at_pilots.shape[-1]
    taps = np.fft.ifft(at_pilots)[..., delays]
    gains = taps @ np.exp(-1j * np.pi * np.outer(delays, np.arange(receiver.signal.carriers)) / pilots)
    return gains[:, :, None], receiver.link.noise_variance / receiver.pilot_energy * len(delays) / pilots


class Windowed(ddsense.Pairing):
    def pair(self):
        return receivers.OneTap(signals.dmrs(self.link.waveform, "type1"), self.link, estimator=windowed)


class Nearest(ddsense.Scheme):
    def pilots(self):
        return (np.arange(self.carriers) % 4 == 0)[None].astype(np.complex64)

    @property
    def data_elements(self):
        return int(np.sum(self.pilots() == 0))

    def place(self, data):
        grid = np.zeros((len(data), 1, self.carriers), np.complex64)
        grid[:, self.pilots() == 0] = data
        return grid

    def receive(self, received):
        on_data = self.pilots() == 0
        gains = np.repeat(received[..., ::4] / self.pilot_energy**0.5, 4, axis=-1)[..., : self.carriers]
        scale = gains[:, on_data] * self.data_energy**0.5
        noise = self.link.noise_variance * (1 + 1 / self.link.pdr)
        decoded = self.codec.decode(received[:, on_data] / scale, np.abs(scale) ** 2 / noise)
        yield ddsense.Pass(decoded.payload, estimate=gains)


class CombLmmse(ddsense.Pairing):
    def pair(self):
        return receivers.OneTap(signals.comb(self.link.waveform, 8), self.link, estimator="lmmse")


def smoothed(received, sent, variance, receiver):
    """A moving average of what each element, as it is believed so far, says of its gain."""

    def sums(values):
        return sum(np.roll(values, shift, axis=-1) for shift in range(-12, 13))

    energy = sums(np.abs(sent) ** 2)
    noise = receiver.link.noise_variance + sums(variance * np.abs(sent) ** 2) / energy
    return sums(received * sent.conj()) / energy, noise / energy


class Smoothed(ddsense.Pairing):
    def pair(self):
        signal = signals.comb(self.link.waveform, 6, symbols=2, interleave=True)
        return receivers.Turbo(signal, self.link, estimator=smoothed, iterations=4)


class Zak(ddsense.Pairing):
    def pair(self):
        return receivers.Sensing(signals.zak(self.link.waveform), self.link, l_max=0, feedback="soft")


class Blind(ddsense.Scheme):
    """For AWGN: no pilot, all antennas, and a second pass for the frames that the first antenna loses."""

    class Options(ddsense.Scheme.Options):
        trust: float = 1.0

    variants = {"trust": (0.5, 1.0)}
    has_pilot, takes_antennas, symbols, passes = False, True, 2, 2

    def receive(self, received):
        heard = received.reshape(len(received), self.link.rx_antennas, -1) / self.data_energy**0.5
        sinr = np.full(heard[:, 0].shape, self.options.trust * self.data_energy / self.link.noise_variance)
        first = self.codec.decode(heard[:, 0], sinr)
        assert first.hard_symbols().shape == (len(received), self.data_elements)
        yield ddsense.Pass(first.payload)
        if (failed := np.flatnonzero(~first.crc_ok)).size:
            second = self.codec.decode(heard[failed].mean(axis=1), self.link.rx_antennas * sinr[failed])
            yield ddsense.Pass(second.payload, frames=failed)
