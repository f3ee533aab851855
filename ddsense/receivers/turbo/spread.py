"""Soft estimates of precoded data, such as those of DFT-s-OFDM.

The channel estimator and the equaliser still see only resource elements.
"""

from typing import Any

import numpy as np

from ddsense.nr.codec import Codec
from ddsense.receivers.base import Receiver
from ddsense.receivers.despreading import even_out
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.beliefs import BLOCK, Beliefs, capacity
from ddsense.signals.precoding import Precoded


def blank_beliefs(receiver: Receiver, codec: Codec, frames: int, **options: Any) -> Beliefs:
    if isinstance(receiver.signal, Precoded):
        options.pop("least_growth", None)  # their decoder is never stopped short
        return SpreadBeliefs(receiver, codec, frames, **options)
    return Beliefs(receiver, codec, frames, **options)


class SpreadBeliefs(Beliefs):
    """Holds the soft estimates of data that a precoder has spread over many resource elements.

    Messages pass through the precoder by expectation propagation, with one variance for all elements that it
    mixes.
    """

    _signal: Precoded
    _patience = tuning.SPREAD_PATIENCE

    def _of_data(self, symbols: np.ndarray, sinr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        signal = self._signal
        if symbols.ndim == 2:  # the exact equaliser undoes the precoder itself
            return symbols, sinr
        variance = np.repeat(self.variance, BLOCK, axis=2)[..., : signal.carriers]
        symbols, sinr = even_out(signal, *map(signal.elements.extract, (symbols, sinr, self.mean, variance)))
        return signal.despread(symbols), signal.despread_variance(sinr)

    def _capacity(self, frames: np.ndarray) -> np.ndarray:
        return capacity(self._soft_input[1], np.ones(self._signal.data_elements, np.float32), frames)

    def _absorb_posterior(self, kept: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> None:
        """Updates the `kept` frames' soft estimates from the decoder's posterior of each data symbol.

        The equaliser's own contribution is removed from the posterior (`mean`, `variance`), by expectation
        propagation. That step averages the variances over neighbouring data symbols, not over the whole OFDM
        symbol. Under a DFT precoder, neighbours are close in time, so this keeps a channel estimate that is
        wrong at one instant from reinforcing itself.
        """
        signal, (symbols, sinr) = self._signal, (values[kept] for values in self._soft_input)
        if self._extrinsic:
            count = max(int(signal.span * tuning.NEARBY_SHARE), BLOCK)
            self_share = np.minimum(signal.nearby(variance * sinr, count), tuning.MAX_SELF_SHARE)
            variance = np.clip(signal.nearby(variance, count) / (1 - self_share), 0, 1)
            mean += (mean - symbols) * (sinr * variance)
        starts = np.arange(0, signal.carriers, BLOCK)
        counts = np.maximum(np.add.reduceat(self.on_data, starts, axis=1), 1)
        by_block = np.add.reduceat(signal.place_variance(variance), starts, axis=2) / counts
        self.mean += (signal.place(mean) - self.mean) * tuning.SPREAD_DAMPING
        self.variance += (by_block - self.variance) * tuning.SPREAD_DAMPING
