"""The paper's signal, a Zadoff-Chu pilot laid over the data, and its form with Zak precoding."""

from functools import lru_cache

import numpy as np

from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support, root_problem
from ddsense.dd.steps import pilot
from ddsense.dd.zak import dfzt, idfzt
from ddsense.signals.base import Signal


class _Overlaid(Signal):
    def __init__(self, waveform: Waveform, symbols: int = 1, interleave: bool = False) -> None:
        self._waveform = waveform
        pilots = np.tile(pilot(waveform.carriers, waveform.zc_root), (symbols, 1))
        super().__init__(pilots, on_data=True, interleave=interleave)

    def confusion(self, support: Support) -> str:
        return root_problem(self._waveform.carriers, self._waveform.zc_root, support)


class _Zak(_Overlaid):
    spreads_data = True

    def place(self, data: np.ndarray) -> np.ndarray:
        return idfzt(data.reshape(*data.shape[:-1], 1, -1, self._waveform.doppler_bins))

    def extract(self, grid: np.ndarray) -> np.ndarray:
        return dfzt(grid[..., 0, :], self._waveform.doppler_bins).reshape(*grid.shape[:-2], -1)

    def extract_variance(self, variance: np.ndarray) -> np.ndarray:
        # Symbol (k, l) is spread evenly over the carriers l + pN, and takes their mean error.
        rows = self._waveform.delay_bins
        by_doppler = np.ones(rows, np.float32) @ variance.reshape(*variance.shape[:-2], rows, -1)
        return np.tile(by_doppler / rows, rows)


@lru_cache(maxsize=16)
def overlaid(waveform: Waveform, *, symbols: int = 1, interleave: bool = False) -> Signal:
    """Data on every element, and over them the Zadoff-Chu pilot in each symbol."""
    return _Overlaid(waveform, symbols, interleave)


@lru_cache(maxsize=16)
def zak(waveform: Waveform) -> Signal:
    """One symbol of Zak-OTFS: data on the M × N delay-Doppler grid, under the same pilot."""
    return _Zak(waveform)
