"""Measures how deep each frame's channel fades, for stratified sampling. No receiver sees the result."""

from dataclasses import dataclass

import numpy as np

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.batch import BATCH_FRAMES, draw_paths

STEP_DB, LOWEST_DB = 0.2, -42.0
CODES_GAP = 2.0  # a real link needs about twice the SNR of Shannon's bound
CARRIERS_LOOKED_AT, SYMBOLS_LOOKED_AT = 48, 7
_SYMBOLS_TOGETHER = 1024


@dataclass(frozen=True)
class Fades:
    """Computes the fading levels of frames that have `symbols` OFDM symbols and carry `rate` bit/s/Hz.

    A frame's level is the power gain of a flat channel with the same capacity as that frame's channel.
    """

    waveform: Waveform
    channel: Channel
    seed: int
    symbols: int
    rate: float

    def levels(self, nu_max_hz: float, frames: range) -> np.ndarray:
        """Returns each frame's fading level: the power gain of a flat channel with the same capacity.

        A level is a byte n, which stands for a gain of LOWEST_DB + n·STEP_DB in dB.
        """
        first, end = frames.start // BATCH_FRAMES, -(-frames.stop // BATCH_FRAMES)
        symbol_step = -(-self.symbols // SYMBOLS_LOOKED_AT)
        rows = BATCH_FRAMES * self.channel.rx_antennas * self.symbols // symbol_step
        together, found = max(_SYMBOLS_TOGETHER // rows, 1), []
        carrier_step = -(-self.waveform.carriers // CARRIERS_LOOKED_AT)
        for index in range(first, end, together):
            batches = range(index, min(index + together, end))
            paths = draw_paths(self.channel, self.waveform, nu_max_hz, self.seed, batches)
            gains = paths.one_taps(self.symbols, symbol_step, carrier_step)
            found.append(self._level(np.mean(np.abs(gains) ** 2, axis=1).reshape(len(gains), -1)))
        return np.concatenate(found)[frames.start % BATCH_FRAMES :][: len(frames)]

    def _level(self, powers: np.ndarray) -> np.ndarray:
        """Returns the fading level of each row of channel power gains, [frames, elements].

        The level is the power gain of a flat channel with the same capacity, quantised in dB to one byte.
        Both capacities are taken with the row's mean SNR set to CODES_GAP times Shannon's limit for `rate`,
        which is about what a real code needs.
        """
        powers, snr = powers + 10 ** (LOWEST_DB / 5), CODES_GAP * (2**self.rate - 1)
        mean = powers.mean(axis=1)
        flat = mean * np.expm1(np.log1p(powers * (snr / mean[:, None])).mean(axis=1)) / snr
        return np.rint((10 * np.log10(flat) - LOWEST_DB) / STEP_DB).clip(0, 255).astype(np.uint8)
