"""Learn a channel, and its delay profile, from a frame whose data are partly known.

The channel is a sum of finely spaced delay taps, each of which moves through the frame as a mix of a few
modes. `refine` makes one Fisher-scoring step on the taps' posterior and one sparse-Bayesian update of the
delay powers, which all modes and antennas share.
"""

import math

import numpy as np
from scipy.fft import next_fast_len

from ddsense.kernels.fft import adjoint_fft, fft, plan
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import FLOAT_LANES, load, splat, store, total
from ddsense.kernels.simd_complex import cload, compose, cstore, power, times_conj
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.beliefs import Beliefs
from ddsense.receivers.turbo.tap_solver import mix, step_taps, update_profile


class TapLearner:
    """A batch's estimates. `terms` is [frames, antennas, symbols, Q, K].

    `error`, [frames, antennas, symbols, blocks], is their expected error, at first `channel_power`.
    """

    def __init__(
        self,
        channel_power: np.ndarray,
        carriers: int,
        window: tuple[float, float],
        basis: np.ndarray,
        *,
        steps: int,
        learn_profile: bool,
        use_magnitudes: bool,
    ) -> None:
        self._steps, self._learn_profile, self._use_magnitudes = steps, learn_profile, use_magnitudes
        self._fine = 64 * next_fast_len(math.ceil(tuning.TAPS_PER_SAMPLE * carriers / 64))
        self._density = self._fine / carriers
        delays = np.arange(math.ceil(window[0] * self._density), math.ceil(window[1] * self._density) + 1)
        # The curvature only steers the step, so a grid that just resolves the window will do for it.
        cells = max(2 * len(delays), 64)
        self._stride = next((n for n in (8, 4, 2) if self._fine // n >= cells), 1)
        coarse = self._fine // self._stride
        self._reach = tuning.ERROR_REACH * carriers / FLOAT_LANES / (window[1] - window[0] + 1)
        self._on_fine, self._on_coarse = delays % self._fine, delays % coarse
        self._plans = plan(coarse, False, 1.0), plan(coarse, True, 1.0)

        (frames, antennas), (symbols, count, modes) = channel_power.shape, basis.shape
        self.terms = np.zeros((frames, antennas, symbols, count, carriers), np.complex64)
        blocks = -(-carriers // FLOAT_LANES)
        self.error = np.tile(channel_power[..., None, None], (symbols, blocks))
        self._ici = float(np.sum(basis[:, 1:] ** 2) / np.sum(basis**2))
        self._basis = np.tile(basis.reshape(-1, modes), (frames, antennas, 1, 1))
        self._taps = np.zeros((frames, antennas, modes, len(delays)), np.complex64)
        self._profile = np.repeat(channel_power.mean(axis=1)[:, None] / len(delays), len(delays), axis=1)
        self.is_blank = True

    def keep(self, frames: np.ndarray) -> None:
        self.terms, self.error, self._basis = self.terms[frames], self.error[frames], self._basis[frames]
        self._taps, self._profile = self._taps[frames], self._profile[frames]

    def refine(self, projections: np.ndarray, beliefs: Beliefs, noise: np.ndarray) -> None:
        """From the residual's `projections`. `noise` is given for each block, and leaves out `error`."""
        score, coherent, radial, coarse_terms, information, by_block = _linearise(
            projections,
            self.terms,
            self.error,
            beliefs.sent,
            beliefs.unknown,
            beliefs.on_data,
            beliefs.density,
            noise,
            self._ici,
            self._use_magnitudes,
            self._fine,
            self._stride,
        )
        by_mode = self._decouple_modes(information[0])
        stiffness = np.maximum(self._on_modes(information[1]), by_mode)
        gradient = adjoint_fft(mix(self._basis.swapaxes(2, 3).copy(), score, self._fine))
        gradient = gradient.take(self._on_fine, axis=-1)
        if self.is_blank and self._learn_profile:  # start from the periodogram
            evidence = np.sum(by_mode**2, axis=(1, 2))[:, None]
            usable = gradient * (by_mode / stiffness)[..., None]
            measured = np.sum(np.abs(usable) ** 2 - by_mode[..., None], axis=(1, 2)) / evidence
            self._profile = np.maximum(measured, 0.1 * evidence**-0.5) / self._density
        self.is_blank = False

        step_taps(
            self._taps,
            gradient,
            self._profile,
            stiffness * self._density,
            self._basis,
            self._coarsen(coherent),
            radial,
            coarse_terms,
            self._on_coarse,
            self._plans,
            self._steps,
        )
        profile, error = update_profile(
            self._taps,
            self._profile,
            by_mode,
            self._basis,
            self.error.shape[2],
            self._density,
            tuning.POWER_FLOOR,
        )
        if self._learn_profile:
            self._profile = profile
        self.error = _local_error(error, by_block, self._reach, tuning.ERROR_EXPONENT)
        spectrum = np.zeros((*self._taps.shape[:3], self._fine), np.complex64)
        spectrum[..., self._on_fine] = self._taps
        self.terms = mix(self._basis, fft(spectrum), self.terms.shape[4]).reshape(self.terms.shape)

    def _coarsen(self, weights: np.ndarray) -> np.ndarray:
        """Weights on the coarse grid that act on the window's delays exactly as those on the carriers do.

        Sums over cells would move a comb's pilots, and at a high TPNR the step would then go astray.
        """
        half = self._fine // self._stride // 2
        lags = adjoint_fft(weights)
        return fft(np.concatenate([lags[..., :half], lags[..., -half:]], axis=-1)) * np.float32(0.5 / half)

    def _on_modes(self, information: np.ndarray) -> np.ndarray:
        return (information[:, :, None] @ self._basis**2)[:, :, 0]

    def _decouple_modes(self, information: np.ndarray) -> np.ndarray:
        """Rotate the modes so that the frame tells of each on its own. Gives its information on each."""
        if self.terms.shape[2] == 1:  # each mode is then all but one term
            return np.maximum(self._on_modes(information), 1e-12)
        basis = self._basis.astype(float)
        by_mode, rotation = np.linalg.eigh(basis.swapaxes(2, 3) @ (basis * information[..., None]))
        self._basis = (basis @ rotation).astype(np.float32)
        self._taps = mix(
            rotation.swapaxes(2, 3).astype(np.float32, order="C"), self._taps, self._taps.shape[3]
        )
        return np.maximum(by_mode, 1e-12).astype(np.float32)


@kernel
def _linearise(
    projections: np.ndarray,
    terms: np.ndarray,
    error: np.ndarray,
    sent: np.ndarray,
    unknown: np.ndarray,
    on_data: np.ndarray,
    density: np.ndarray,
    noise: np.ndarray,
    ici: float,
    use_magnitudes: bool,
    fine: int,
    stride: int,
) -> tuple[np.ndarray, ...]:
    """The log-likelihood's slope on each carrier, its curvature, the coarse terms, and the information.

    The curvature has a part in all directions from the symbols' means, real for the first term and imaginary
    for the others, and on the coarse grid a part along the channel's magnitude from their variance. The
    information is its usable part and its whole for each row, (symbol, term), and the first term's usable
    part in each block.
    """
    frames, antennas, symbols, count, carriers = terms.shape
    score = np.empty((frames, antennas, symbols * count, carriers), np.complex64)
    coherent = np.zeros((frames, antennas, symbols, fine), np.complex64)
    along = np.zeros((frames, antennas, symbols, fine // stride), np.float32)
    coarse_terms = np.zeros((frames, antennas, symbols * count, fine // stride), np.complex64)
    information = np.empty((2, frames, antennas, symbols * count), np.float32)
    by_block = np.empty_like(error)
    by_carrier = np.empty(carriers, np.float32)
    for frame, antenna, symbol in np.ndindex(error.shape[:3]):
        own, residual, row = (
            terms[frame, antenna, symbol],
            projections[frame, antenna, symbol],
            symbol * count,
        )
        on_first, on_others, usable = splat(0), splat(0), splat(0)
        for block in range(unknown.shape[2]):
            i, floor = block * FLOAT_LANES, noise[frame, antenna, symbol, block]
            doubt = error[frame, antenna, symbol, block]
            direct, spread = power(cload(own, (0, i))) + doubt * (1 - ici), splat(doubt * ici)
            for q in range(1, count):
                spread += power(cload(own, (q, i)))
            # A pilot's carrier holds no unknown data, but its further projections hold the neighbours'.
            here = load(on_data, (symbol, i)) * unknown[frame, symbol, block]
            nearby = density[symbol, block] * unknown[frame, symbol, block]
            weight = 1 / (direct * here + spread * nearby + floor)
            further = 1 / ((direct + spread) * nearby + floor)
            known = cload(sent, (frame, 0, symbol, i))
            sensitivity = weight * here * (1.0 if use_magnitudes else 0.0)
            surplus = sensitivity * (power(cload(residual, (0, i))) * weight - 1)
            for q in range(count):
                slope = times_conj(cload(residual, (q, i)), known) * (further if q else weight)
                cstore(score, (frame, antenna, row + q, i), slope + cload(own, (q, i)) * surplus)
            cstore(coherent, (frame, antenna, symbol, i), compose(weight, further) * power(known))
            store(by_carrier, i, sensitivity * sensitivity * 2)
            radial = sensitivity * sensitivity * (direct + spread - doubt)
            first, others = power(known) * weight, power(known) * further
            on_first, on_others = on_first + first + radial, on_others + others
            first += radial * 0.5  # a magnitude says nothing of the phase
            # No element tells more than the others leave in doubt. That matters where pilots are few.
            by_block[frame, antenna, symbol, block] = total(first / (1 + first * doubt))
            usable += others / (1 + others * doubt)
        information[0, frame, antenna, row : row + count] = total(usable)
        information[0, frame, antenna, row] = by_block[frame, antenna, symbol].sum()
        information[1, frame, antenna, row : row + count] = total(on_others)
        information[1, frame, antenna, row] = total(on_first)
        for cell in range(-(-carriers // stride)):
            centre = cell * stride
            summed = np.float32(0)
            end = carriers if centre + stride >= carriers else centre + stride - stride // 2
            for i in range(max(centre - stride // 2, 0), end):
                summed += by_carrier[i]
            along[frame, antenna, symbol, cell] = summed
            for q in range(count):
                coarse_terms[frame, antenna, row + q, cell] = own[q, centre]
    return score, coherent, along, coarse_terms, information, by_block


@kernel
def _local_error(error: np.ndarray, information: np.ndarray, reach: float, exponent: float) -> np.ndarray:
    """Share out each symbol's `error` among its blocks: most where the `information` nearby is least."""
    symbols, blocks = information.shape[2:]
    local, near = np.empty_like(information), int(reach + 1)
    for frame, antenna in np.ndindex(error.shape[:2]):
        # Other symbols tell of this one too.
        shared = information[frame, antenna].sum(axis=0) * (1 / symbols) + 1e-20
        for symbol in range(symbols):
            known = information[frame, antenna, symbol] + shared
            mean = known.mean()
            for block in range(blocks):
                nearby = weights = 0.0
                for other in range(max(block - near, 0), min(block + near + 1, blocks)):
                    weight = max(1 - abs(other - block) / (reach + 1), 0.0)
                    nearby, weights = nearby + known[other] * weight, weights + weight
                local[frame, antenna, symbol, block] = (
                    error[frame, antenna, symbol] * (mean * weights / nearby) ** exponent
                )
    return local
