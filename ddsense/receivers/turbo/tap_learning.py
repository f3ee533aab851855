"""Learn a channel, and its delay profile, from one symbol whose data are partly known.

Each term of the series in time is a sum of finely spaced delay taps. A tap's prior power is that of its delay
times the share that ν_max gives its term. `refine` makes one Fisher-scoring step on the taps' posterior and
one sparse-Bayesian update of the delay powers. The equations are in docs/turbo.md.
"""

import math

import numpy as np
from scipy.fft import next_fast_len

from ddsense.channel.series import project_residual
from ddsense.kernels.fft import adjoint_fft, fft, plan
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import splat, store, total
from ddsense.kernels.simd_complex import cload, cstore, power, times_conj
from ddsense.receivers.turbo.equalizer import BLOCK
from ddsense.receivers.turbo.tap_solver import step_taps, update_profile

_TAPS_PER_SAMPLE = 1.41


class TapLearner:
    """A batch's estimates: `terms` is [frames, Q, K], and `error` its expected error a carrier."""

    def __init__(
        self,
        channel_power: np.ndarray,
        carriers: int,
        window: tuple[int, int],
        shares: np.ndarray,
        *,
        steps: int,
        learn_profile: bool,
        use_magnitudes: bool,
    ) -> None:
        self._carriers, self._shares = carriers, shares.astype(np.float32)
        self._steps, self._learn_profile, self._use_magnitudes = steps, learn_profile, use_magnitudes
        self._fine = 64 * next_fast_len(math.ceil(_TAPS_PER_SAMPLE * carriers / 64))
        self._density = self._fine / carriers
        delays = np.arange(math.ceil(window[0] * self._density), math.ceil(window[1] * self._density) + 1)
        # The curvature only steers the step, so a grid that just resolves the window will do for it.
        cells = max(2 * len(delays), 64)
        self._stride = next((n for n in (8, 4, 2) if self._fine // n >= cells), 1)
        coarse = self._fine // self._stride
        self._on_fine, self._on_coarse = delays % self._fine, delays % coarse
        self._plans = plan(coarse, False, 1.0), plan(coarse, True, 1.0)

        frames = len(channel_power)
        self.terms = np.zeros((frames, len(shares), carriers), np.complex64)
        self.error = channel_power.copy()
        self._taps = np.zeros((frames, len(shares), len(delays)), np.complex64)
        self._profile = np.repeat(channel_power[:, None] / len(delays), len(delays), axis=1)
        self._is_blank = True

    def keep(self, frames: np.ndarray) -> None:
        self.terms, self.error = self.terms[frames], self.error[frames]
        self._taps, self._profile = self._taps[frames], self._profile[frames]

    def residual(self, received: np.ndarray, sent: np.ndarray) -> np.ndarray:
        terms = self.terms[:, :1] if self._is_blank else self.terms
        return project_residual(received, terms, sent, len(self._shares))

    def refine(
        self, projections: np.ndarray, sent: np.ndarray, variance: np.ndarray, noise: np.ndarray
    ) -> None:
        """From `residual`, for symbols of mean `sent`. `variance` and `noise` are given for each block."""
        score, curvature, coarse_terms, information = _linearise(
            projections, self.terms, sent, variance, noise, self._use_magnitudes, self._fine, self._stride
        )
        gradient = adjoint_fft(score).take(self._on_fine, axis=-1)
        if self._is_blank and self._learn_profile:  # start from the periodogram
            floor = 1 / information[:, :1]
            measured = np.abs(gradient[:, 0] * floor) ** 2 - floor
            self._profile = np.maximum(measured, 0.1 * floor) / (self._density * self._shares[0])
        self._is_blank = False

        prior = self._profile[:, None] * self._shares[:, None]
        step_taps(
            self._taps,
            gradient,
            prior,
            information * self._density,
            curvature,
            coarse_terms,
            self._on_coarse,
            self._plans,
            self._steps,
        )
        profile, self.error = update_profile(self._taps, prior, self._shares, information, self._density)
        if self._learn_profile:
            self._profile = profile
        spectrum = np.zeros(score.shape, np.complex64)
        spectrum[..., self._on_fine] = self._taps
        self.terms = np.ascontiguousarray(fft(spectrum)[..., : self._carriers])


@kernel
def _linearise(
    projections: np.ndarray,
    terms: np.ndarray,
    sent: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray,
    use_magnitudes: bool,
    fine: int,
    stride: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The log-likelihood's slope on each carrier, and on the coarse grid its curvature and the terms.

    The curvature has a part in all directions, from the symbols' means, and a part along the channel's
    magnitude, from their variance. `information` is its sum over the carriers for each term.
    """
    frames, count, carriers = terms.shape
    score = np.zeros((frames, count, fine), np.complex64)
    curvature = np.zeros((frames, 2, fine // stride), np.float32)
    coarse_terms = np.zeros((frames, count, fine // stride), np.complex64)
    information = np.empty((frames, count), np.float32)
    parts = np.empty((2, carriers), np.float32)
    for frame in range(frames):
        coherent, radial = splat(0), splat(0)
        for block in range(variance.shape[1]):
            i, strength = block * BLOCK, splat(0)
            for q in range(count):
                strength += power(cload(terms, (frame, q, i)))
            weight = 1 / (strength * variance[frame, block] + noise[frame, block])
            symbol = cload(sent, (frame, i))
            sensitivity = weight * (variance[frame, block] * use_magnitudes)
            surplus = sensitivity * (power(cload(projections, (frame, 0, i))) * weight - 1)
            for q in range(count):
                slope = times_conj(cload(projections, (frame, q, i)), symbol) * weight
                cstore(score, (frame, q, i), slope + cload(terms, (frame, q, i)) * surplus)
            store(parts, (0, i), power(symbol) * weight)
            store(parts, (1, i), sensitivity * sensitivity * 2)
            coherent += power(symbol) * weight
            radial += sensitivity * sensitivity * strength
        information[frame] = total(coherent)
        information[frame, 0] += total(radial)
        for cell in range(-(-carriers // stride)):
            centre = cell * stride
            everywhere = along = np.float32(0)
            end = carriers if centre + stride >= carriers else centre + stride - stride // 2
            for i in range(max(centre - stride // 2, 0), end):
                everywhere, along = everywhere + parts[0, i], along + parts[1, i]
            curvature[frame, 0, cell], curvature[frame, 1, cell] = everywhere, along
            for q in range(count):
                coarse_terms[frame, q, cell] = terms[frame, q, centre]
    return score, curvature, coarse_terms, information
