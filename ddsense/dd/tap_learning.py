"""Learn a channel, and its delay profile, from one symbol whose data are partly known.

Each term of the series in time is a sum of finely spaced delay taps. A tap's prior power is that of its delay
times the share that ν_max gives its term. `refine` makes one Fisher-scoring step on the taps' posterior and
one sparse-Bayesian update of the delay powers. The equations are in docs/turbo.md.
"""

import math

import numpy as np
from scipy.fft import next_fast_len

from ddsense.dd.series_equalizer import BLOCK
from ddsense.dd.time_series import project_residual
from ddsense.kernels.fft import adjoint_fft, fft
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import load, splat, store, total
from ddsense.kernels.simd_complex import cload, compose, cstore, inner, power, times_conj

_TAPS_PER_SAMPLE = 1.41
_CG_STEPS = 4
# Keeps every delay alive, as a share of the least power that the frame can detect.
_POWER_FLOOR = 0.01


class TapLearner:
    """The state of a batch's estimates. `terms` is [frames, Q, K], and `error` its expected error a carrier."""

    def __init__(
        self,
        channel_power: np.ndarray,
        carriers: int,
        window: tuple[int, int],
        shares: np.ndarray,
        *,
        learn_profile: bool,
        use_magnitudes: bool,
    ) -> None:
        self._carriers, self._shares = carriers, shares.astype(np.float32)
        self._learn_profile, self._use_magnitudes = learn_profile, use_magnitudes
        self._fine = 8 * next_fast_len(math.ceil(_TAPS_PER_SAMPLE * carriers / 8))
        self._density = self._fine / carriers
        delays = np.arange(math.ceil(window[0] * self._density), math.ceil(window[1] * self._density) + 1)
        # The curvature only steers the step, so a grid that just resolves the window will do for it.
        self._stride = next((stride for stride in (8, 4, 2) if self._fine // stride >= 2 * len(delays)), 1)
        self._on_fine, self._on_coarse = delays % self._fine, delays % (self._fine // self._stride)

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
        self._solve(gradient, prior, information, curvature, coarse_terms)
        profile, self.error = _update_profile(self._taps, prior, self._shares, information, self._density)
        if self._learn_profile:
            self._profile = profile
        spectrum = np.zeros(score.shape, np.complex64)
        spectrum[..., self._on_fine] = self._taps
        self.terms = np.ascontiguousarray(fft(spectrum)[..., : self._carriers])

    def _solve(
        self,
        gradient: np.ndarray,
        prior: np.ndarray,
        information: np.ndarray,
        curvature: np.ndarray,
        terms: np.ndarray,
    ) -> None:
        """Move the taps towards the maximum of the quadratic model, by preconditioned conjugate gradients."""
        remainder = gradient - self._taps / prior
        scaling = 1 / (1 / prior + information[..., None] * self._density)
        direction = remainder * scaling
        spectrum = np.zeros(terms.shape, np.complex64)
        spectrum[..., self._on_coarse] = direction
        for _ in range(_CG_STEPS):
            spectrum = fft(spectrum)
            _apply_curvature(spectrum, curvature, terms)
            spectrum = adjoint_fft(spectrum)
            _conjugate_step(spectrum, self._on_coarse, prior, scaling, self._taps, remainder, direction)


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


@kernel
def _apply_curvature(change: np.ndarray, curvature: np.ndarray, terms: np.ndarray) -> None:
    frames, count, cells = change.shape
    for frame in range(frames):
        for i in range(0, cells, BLOCK):
            growth = splat(0)
            for q in range(count):
                growth += inner(cload(change, (frame, q, i)), cload(terms, (frame, q, i)))
            growth *= load(curvature, (frame, 1, i))
            for q in range(count):
                even = cload(change, (frame, q, i)) * load(curvature, (frame, 0, i))
                cstore(change, (frame, q, i), even + cload(terms, (frame, q, i)) * growth)


@kernel
def _conjugate_step(
    spectrum: np.ndarray,
    positions: np.ndarray,
    prior: np.ndarray,
    scaling: np.ndarray,
    taps: np.ndarray,
    remainder: np.ndarray,
    direction: np.ndarray,
) -> None:
    """`spectrum` brings the curvature times the direction, and leaves with the next direction."""
    frames, count, delays = taps.shape
    response = np.empty((count, delays), np.complex64)
    for frame in range(frames):
        bend, before, after = splat(0), splat(0), splat(0)
        for q in range(count):
            for k in range(delays):
                response[q, k] = spectrum[frame, q, positions[k]]
            for k in range(0, delays, BLOCK):
                at = (frame, q, k)
                pushed = cload(response, (q, k)) + cload(direction, at) * (1 / (load(prior, at) + 1e-37))
                cstore(response, (q, k), pushed)
                bend += inner(pushed, cload(direction, at))
                before += power(cload(remainder, at)) * load(scaling, at)
        length = total(before) / (total(bend) + 1e-30)
        for q in range(count):
            for k in range(0, delays, BLOCK):
                at = (frame, q, k)
                cstore(taps, at, cload(taps, at) + cload(direction, at) * length)
                cstore(remainder, at, cload(remainder, at) - cload(response, (q, k)) * length)
                after += power(cload(remainder, at)) * load(scaling, at)
        carried = total(after) / (total(before) + 1e-30)
        for q in range(count):
            for k in range(0, delays, BLOCK):
                at = (frame, q, k)
                cstore(
                    direction, at, cload(remainder, at) * load(scaling, at) + cload(direction, at) * carried
                )
            for cell in range(0, spectrum.shape[2], BLOCK):
                cstore(spectrum, (frame, q, cell), compose(splat(0), splat(0)))
            for k in range(delays):
                spectrum[frame, q, positions[k]] = direction[frame, q, k]


@kernel
def _update_profile(
    taps: np.ndarray, prior: np.ndarray, shares: np.ndarray, information: np.ndarray, density: float
) -> tuple[np.ndarray, np.ndarray]:
    """MacKay's rule for the delay powers, and the estimate's expected error a carrier."""
    frames, count, delays = taps.shape
    profile, error = np.empty((frames, delays), np.float32), np.zeros(frames, np.float32)
    padded = np.zeros((count, delays + 2), np.float32)
    for frame in range(frames):
        padded[:, 1:-1] = prior[frame]
        for k in range(0, delays, BLOCK):
            energy, determined = splat(0), splat(1e-30)
            for q in range(count):
                # Taps closer than a sample compete for the same evidence.
                own = load(prior, (frame, q, k))
                rivals = (load(padded, (q, k)) + load(padded, (q, k + 2))) * ((density - 1) / 2)
                miss = own / (1 + (own + rivals) * information[frame, q])
                energy += power(cload(taps, (frame, q, k))) * (1 / shares[q])
                determined += miss * information[frame, q]
                error[frame] += total(miss)
            store(profile, (frame, k), energy / determined + _POWER_FLOOR / information[frame, 0])
    return profile, error
