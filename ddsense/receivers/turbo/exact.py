"""The exact LMMSE equaliser for the whole true channel matrix, by conjugate gradients.

Its error differs from carrier to carrier in a way that no local formula follows: a channel that is selective
in time and frequency all but erases a few combinations of symbols. So the error is estimated by Monte Carlo.
Known random frames, the probes, go through the same channel and the same iterations as the real frame.
"""

from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.ndimage import uniform_filter1d

from ddsense.channel.noise import complex_noise
from ddsense.channel.series import apply_series, project_residual
from ddsense.kernels.energy import mean_power
from ddsense.kernels.fft import fft, ifft
from ddsense.receivers.turbo.beliefs import BLOCK, Beliefs
from ddsense.receivers.turbo.channel_view import ChannelView, Reception
from ddsense.signals.base import Signal
from ddsense.signals.precoding import Precoded

_PROBES = 7
_SMOOTHED_CARRIERS, _SMOOTHED_DATA = 5, 3
_MOST_STEPS = 200
# The iterations stop once this many of them have lowered the probes' error by less than this factor.
_STEPS_A_CHECK, _LEAST_GAIN = 4, 1.01
_LEAST_NOISE = 1e-4  # of the channel's power: less is of no use to any MCS, and stalls the iterations
_GROUP_BYTES = 1 << 20


class TrueChannel(Protocol):
    """Describes the true channel of a batch of frames, as `ddsense.channel.fading.Fading` provides it."""

    @property
    def terms(self) -> np.ndarray: ...
    @property
    def isi_power(self) -> np.ndarray: ...
    @property
    def isi_share(self) -> float: ...
    def as_cyclic(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


class ExactChannel(ChannelView):
    """Equalises with the whole true channel matrix, without taking the channel as flat around each carrier.

    Paths beyond the prefix are modelled as cyclic, and their ISI as extra noise on the samples that it hits.
    """

    def __init__(
        self, received: np.ndarray, truth: TrueChannel, frames: np.ndarray, thermal: float, signal: Signal
    ) -> None:
        self._signal = signal
        self.terms, isi = truth.as_cyclic(frames)
        self.error = np.zeros(self.terms.shape[:3], np.float32)
        least = _LEAST_NOISE * mean_power(self.terms) * self.terms.shape[3]
        by_sample = isi + np.maximum(thermal, least[:, None, None, None])
        super().__init__(Reception(received[frames], by_sample, 0, False))

    def estimate(self, beliefs: Beliefs) -> None:
        pass

    def equalize(self, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
        residual = self._received - apply_series(self.terms, beliefs.sent)
        spread = np.sqrt(np.repeat(beliefs.variance, BLOCK, axis=2)[..., : residual.shape[3]] + 1e-12)
        terms = self.terms * (spread * beliefs.on_data * beliefs.energy**0.5)[:, None, :, None]
        rows = [
            values.swapaxes(1, 2).reshape(-1, values.shape[1], *values.shape[3:])
            for values in (residual, terms, self._floor)
        ]
        step = max(_GROUP_BYTES // (rows[1][0].nbytes * (1 + _PROBES)), 1)
        parts = [
            linear_mmse(*(values[n : n + step] for values in rows)) for n in range(0, len(rows[0]), step)
        ]
        estimate, error, errors = (
            np.concatenate(values).reshape(*spread.shape[:2], *values[0].shape[1:])
            for values in zip(*parts, strict=True)
        )
        # An estimate larger than its own statistics allow shows that the beliefs are worse than they claim.
        excess = np.sum(np.abs(estimate) ** 2, axis=2) / np.sum(1 - error, axis=2)
        mean, step, variance = beliefs.mean, spread * estimate, spread**2
        prior = variance * np.maximum(excess, 1)[..., None]
        if isinstance(signal := self._signal, Precoded):
            mean, step, prior = signal.extract(mean), signal.extract(step), signal.extract_variance(prior)
            error = signal.extract_variance(error * variance) / signal.extract_variance(variance)
            odds = error / (1 - error) * _unevenness(signal, errors)
            error = np.minimum(odds / (1 + odds), 1 - 1e-6)
        return mean + step / (1 - error), (1 - error) / (error * prior)


def _unevenness(signal: Precoded, errors: np.ndarray) -> np.ndarray:
    """Returns each precoded data symbol's error variance, relative to the mean of those precoded with it.

    Under a DFT precoder, ISI hits only a few data symbols. The ratio is measured from the equaliser's
    `errors` on known test frames (probes), [frames, symbols, probes, K], and shrunk towards 1 as far as
    chance could explain it.
    """
    power = np.mean(np.abs(signal.extract(errors.swapaxes(1, 2))) ** 2, axis=1) + 1e-20
    excess = signal.nearby(power / signal.extract_variance(signal.place_variance(power)), _SMOOTHED_DATA) - 1
    chance = 1 / (_PROBES * _SMOOTHED_DATA)
    return 1 + excess * (1 - chance / np.maximum(np.mean(excess**2, axis=1, keepdims=True), chance))


def linear_mmse(received: np.ndarray, terms: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, ...]:
    """Returns the LMMSE estimate of unit-energy carriers, its mean squared error, and its errors on probes.

    Probes are known random test symbols that go through the same channel and filter. The first two results
    are [symbols, K], and the last is [symbols, probes, K]. `received` is [symbols, antennas, K], and the
    channel `terms` is [symbols, antennas, Q, K]: each carrier's gain as the coefficients of Q polynomials in
    time. `noise` is the variance of each time sample, in the shape of `received`.
    """
    _, antennas, count, carriers = terms.shape
    probes, white = _probes(antennas, carriers)
    channel, weights = np.repeat(terms[:, None], 1 + _PROBES, axis=1), 1 / noise[:, None]
    is_white = bool(np.all(noise == noise[..., -1:]))

    def matched(observed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Applies the noise-weighted matched filter HᴴN⁻¹ of the OFDM symbols `rows` to `observed`."""
        weighted = observed * weights[rows] if is_white else fft(ifft(observed) * weights[rows])
        return np.einsum("spaqi,saqi->spi", project_residual(weighted, None, None, count), terms[rows].conj())

    def inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Returns the inner product Re(aᴴb) for conjugate gradients, one value for each OFDM symbol.

        It sums over the received symbol and the known test symbols (probes), so that all get the same step
        sizes, and thus the same linear filter.
        """
        return np.vecdot(a.reshape(len(a), -1), b.reshape(len(b), -1)).real[:, None, None] + 1e-30

    observed = apply_series(channel[:, 1:], probes[:, None]) + fft(white * np.sqrt(noise[:, None] / carriers))
    rows = np.arange(len(terms))
    residual = matched(np.concatenate([received[:, None], observed], axis=1), rows)
    # The error if all other carriers were known: a lower bound, and the preconditioner.
    bound = 1 / (1 + np.einsum("sa,saqi->si", weights[:, 0].mean(axis=2), np.abs(terms) ** 2))
    estimate, direction = np.zeros_like(residual), residual * bound[:, None]
    size, best = inner(residual, direction), np.full(len(rows), np.inf)
    for step in range(1, _MOST_STEPS + 1):
        response = direction + matched(apply_series(channel, direction[:, :, None]), rows)
        length = size / inner(direction, response)
        estimate[rows] += direction * length
        residual -= response * length
        scaled = residual * bound[rows, None]
        size, earlier = inner(residual, scaled), size
        direction = scaled + direction * (size / earlier)
        if step % _STEPS_A_CHECK == 0:
            error = np.exp(np.log(_probe_error(estimate[rows], probes) + 1e-12).mean(axis=1))
            going_on = error * _LEAST_GAIN < best
            if not going_on.any():
                break
            rows, best, size, channel = rows[going_on], error[going_on], size[going_on], channel[going_on]
            residual, direction = residual[going_on], direction[going_on]
    excess = uniform_filter1d(_probe_error(estimate, probes) / bound, _SMOOTHED_CARRIERS, mode="wrap")
    error = np.clip(bound * np.maximum(excess, 1), 1e-9, np.maximum(bound, 0.9) * (1 - 1e-6))
    return estimate[:, 0], error, estimate[:, 1:] - probes


def _probe_error(estimate: np.ndarray, probes: np.ndarray) -> np.ndarray:
    return np.mean(np.abs(estimate[:, 1:] - probes) ** 2, axis=1)


@lru_cache(maxsize=8)
def _probes(antennas: int, carriers: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns fixed random test symbols (probes) of magnitude 1, and noise of variance 1 for them.

    The shapes are [probes, K] and [probes, antennas, K].
    """
    draws = complex_noise(np.random.PCG64(0), (_PROBES, 1 + antennas, carriers))
    return np.exp(1j * np.angle(draws[:, 0])), draws[:, 1:]
