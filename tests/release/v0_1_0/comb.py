import numpy as np

import ddsense


class Comb(ddsense.Scheme):
    class Options(ddsense.Scheme.Options):
        spacing: int = 4

    variants = {"spacing": (3, 4, 6)}

    def pilots(self):
        return (np.arange(self.carriers) % self.options.spacing == 0)[None].astype(np.complex64)

    @property
    def data_elements(self):
        return int(np.sum(self.pilots() == 0))

    def place(self, data):
        grid = np.zeros((len(data), 1, self.carriers), np.complex64)
        grid[:, self.pilots() == 0] = data
        return grid

    def receive(self, received):
        spacing, on_data = self.options.spacing, self.pilots() == 0
        at_pilots = received[..., ::spacing] / self.pilot_energy**0.5
        gains = np.repeat(at_pilots, spacing, axis=-1)[..., : self.carriers]
        scale = gains[:, on_data] * self.data_energy**0.5
        noise = self.link.noise_variance * (1 + 1 / self.link.pdr)
        decoded = self.codec.decode(received[:, on_data] / scale, np.abs(scale) ** 2 / noise)
        yield ddsense.Pass(decoded.payload, estimate=gains)


class Twice(Comb):
    """Estimates again from its own decisions, for the frames that failed."""

    passes = 2

    def receive(self, received):
        signal = self.link.noise_variance, self.link.delay_taps, self.link.waveform.carriers, self.link.mcs
        assert received.shape[1:] == (1, self.carriers) and all(value is not None for value in signal)
        on_data, first = self.pilots() == 0, next(super().receive(received))
        scale = first.estimate[:, on_data] * self.data_energy**0.5
        decoded = self.codec.decode(received[:, on_data] / scale, np.abs(scale) ** 2 / (2 * signal[0]))
        yield ddsense.Pass(decoded.payload, first.estimate)

        failed = np.flatnonzero(~decoded.crc_ok)
        if len(failed):
            data = (decoded.hard_symbols() + decoded.soft_symbols())[failed] / 2
            sent = self.place(data) * self.data_energy**0.5 + self.pilots() * self.pilot_energy**0.5
            window = np.ones(9)
            heard, energy = (
                np.apply_along_axis(np.convolve, -1, values, window, "same")
                for values in (received[failed] * sent.conj(), np.abs(sent) ** 2)
            )
            gains = heard / energy
            scale = gains[:, on_data] * self.data_energy**0.5
            again = self.codec.decode(received[failed][:, on_data] / scale, np.abs(scale) ** 2 / signal[0])
            yield ddsense.Pass(again.payload, gains, failed)
