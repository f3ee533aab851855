"""The Wiener filter for the channel's true delay profile and Doppler spectrum, which no receiver knows."""

from functools import lru_cache

import numpy as np

from ddsense.channel.link import Statistics
from ddsense.channel.waveform import Waveform
from ddsense.receivers.doppler.spectrum import Spectrum
from ddsense.receivers.one_tap.layout import Layout, measured_noise
from ddsense.receivers.one_tap.lmmse import path_responses, times

_WEAKEST = 1e-8  # of the power: a weaker mode is left out
_MOST_MODES = 4096


def spectrum_of(statistics: Statistics, frames: int) -> Spectrum:
    return Spectrum.centred(statistics.shifts_hz, np.tile(statistics.shift_powers, (frames, 1)))


def _strongest(powers: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    return (shapes * np.sqrt(np.abs(powers)))[:, powers > _WEAKEST * len(shapes)]


@lru_cache(maxsize=4)
def _modes(layout: Layout, waveform: Waveform, statistics: Statistics) -> tuple[np.ndarray, ...]:
    """Returns the Karhunen-Loève bases of the channel in time and frequency, and the pilots' Gram matrix.

    The gain in symbol s on carrier i is Σ in_time[s, m]·in_frequency[i, r]·c[m, r], for uncorrelated c of
    unit power. The results are `in_time`, `in_frequency`, and the eigenvalues and eigenvectors of AᴴA, where
    A maps c to the gains on the pilots.
    """
    in_time = _strongest(*np.linalg.eigh(spectrum_of(statistics, 1).correlation(waveform, layout.symbols)[0]))
    frequencies_hz = np.arange(layout.carriers) * waveform.spacing_hz
    paths = path_responses(frequencies_hz, statistics.delays_s, statistics.delay_powers)
    powers, mixes = np.linalg.eigh(paths.conj().T @ paths)
    in_frequency = paths @ mixes[:, powers > _WEAKEST * layout.carriers]
    if (count := in_time.shape[1] * in_frequency.shape[1]) > _MOST_MODES:
        raise ValueError(
            f"matched would need {count} modes for this channel, and takes {_MOST_MODES}; use adaptive"
        )
    at_pilots = (in_frequency[list(on)] for on in layout.on)
    gram = sum(
        np.kron(np.outer(in_time[symbol].conj(), in_time[symbol]), rows.conj().T @ rows)
        for symbol, rows in zip(layout.pilot_symbols, at_pilots, strict=True)
    )
    strengths, vectors = np.linalg.eigh(gram)
    return in_time, in_frequency, np.maximum(strengths, 0), vectors


class Matched:
    """Estimates the channel by the 2D Wiener filter for its true delay profile and Doppler spectrum.

    Any pilot layout will do. The mean Doppler shift must have been removed. All frames get the same filter,
    which is designed for the mean variance `noise` of a pilot's least-squares estimate. `least_noise` is the
    thermal part of that variance.
    """

    def __init__(
        self, layout: Layout, waveform: Waveform, statistics: Statistics, noise: float, least_noise: float
    ) -> None:
        self._layout, self._noise, self._least_noise = layout, noise, least_noise
        in_time, in_frequency, strengths, vectors = _modes(layout, waveform, statistics)
        self._fitted = float(np.sum(1 - (unfitted := noise / (strengths + noise)) ** 2))
        shape = in_time.shape[1], in_frequency.shape[1]
        by_symbol = np.tensordot(in_time, vectors.reshape(*shape, -1), 1)  # [symbols, r, modes]

        def error(shares: np.ndarray) -> np.ndarray:
            covariance = by_symbol * shares @ by_symbol.conj().swapaxes(1, 2)
            return np.vecdot(in_frequency, in_frequency @ covariance).real.astype(np.float32)

        self._bias, self._from_noise = error(unfitted**2), error(unfitted * (1 - unfitted))
        inverse = (vectors / (strengths + noise) @ vectors.conj().T).reshape(-1, *shape)
        filters = (
            in_frequency[list(on)].conj() @ (in_time[symbol].conj() @ inverse).T
            for symbol, on in zip(layout.pilot_symbols, layout.on, strict=True)
        )
        self._filter, self._in_time, self._in_frequency = (
            np.ascontiguousarray(x, np.complex64) for x in (np.vstack(list(filters)), in_time, in_frequency.T)
        )

    def __call__(
        self, at_pilots: np.ndarray, noise: np.ndarray, power: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        modes = times(at_pilots[:, None], self._filter).reshape(len(at_pilots), -1, len(self._in_frequency))
        gains = times(self._in_time @ modes, self._in_frequency)
        residual = at_pilots - gains.reshape(len(gains), -1).take(self._layout.index, axis=1)
        noise = measured_noise(residual, self._fitted, noise, self._least_noise)
        return gains, self._bias + (noise / self._noise)[:, None, None] * self._from_noise, noise
