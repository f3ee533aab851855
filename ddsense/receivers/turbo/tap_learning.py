"""Estimation of a channel and its power delay profile from a frame whose data are partly known.

The channel is a sum of finely spaced delay taps, each of which varies over the frame as a sum of a few basis
functions, the modes. All modes and antennas share the delay profile.
"""

import math

import numpy as np

from ddsense.kernels.energy import mean_power
from ddsense.kernels.jit import kernel
from ddsense.kernels.scratch import empty, zeros
from ddsense.kernels.simd import FLOAT_LANES, load, maximum, minimum, splat, store, total
from ddsense.kernels.simd_math import exp, log
from ddsense.receivers.taps.grid import delay_grids, on_carriers
from ddsense.receivers.taps.solver import periodogram, step_taps, update_profile
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.beliefs import BLOCK, Beliefs
from ddsense.receivers.turbo.likelihood import linearise

_LOG_OF_HUGE = 60.0  # the error of a block without information must not overflow float32


class TapLearner:
    """Holds and refines the channel estimates of a batch of frames, as delay taps with learnt powers.

    `terms`, [frames, antennas, symbols, Q, K], is each carrier's gain within a symbol, as the coefficients of
    Q orthonormal polynomials in time (a constant, a slope, and so on). `error`,
    [frames, antennas, symbols, blocks], is their error variance, which starts at `channel_power`. `basis`,
    [frames, symbols, Q, modes], holds the functions (modes) by which a tap varies over the frame. About the
    share `ici` of its energy is in the time-varying terms. `window` is the range of the taps' delays, and
    `likely` the part of it in which paths are expected, both in samples. Taps outside `likely` start with
    little power. `diverged`, [frames], marks the frames whose estimate has been discarded.
    """

    def __init__(
        self,
        channel_power: np.ndarray,
        carriers: int,
        window: tuple[float, float],
        basis: np.ndarray,
        *,
        likely: tuple[float, float],
        ici: float,
        steps: int,
        learn_profile: bool,
        use_magnitudes: bool,
    ) -> None:
        self._steps, self._learn_profile, self._use_magnitudes = steps, learn_profile, use_magnitudes
        self._grids = delay_grids(carriers, window)
        self._density, delays = self._grids[0].size / carriers, self._grids[0].positions
        first, from_, to = (math.ceil(end * self._density) for end in (window[0], *likely))
        self._start_weights = np.full(len(delays), tuning.ALIAS_SHARE, np.float32)
        self._start_weights[from_ - first : to - first + 1] = 1
        self._reach = tuning.ERROR_REACH * carriers / BLOCK / (window[1] - window[0] + 1)

        (frames, antennas), (symbols, count, modes) = channel_power.shape, basis.shape[1:]
        self.terms = np.zeros((frames, antennas, symbols, count, carriers), np.complex64)
        blocks = -(-carriers // BLOCK)
        self.error = np.tile(channel_power[..., None, None], (symbols, blocks))
        self._ici = ici
        self._basis = np.repeat(basis.reshape(frames, 1, -1, modes), antennas, axis=1)
        self._taps = np.zeros((frames, antennas, modes, len(delays)), np.complex64)
        self._profile = np.repeat(channel_power.mean(axis=1)[:, None] / len(delays), len(delays), axis=1)
        self.is_blank, self.diverged = True, np.zeros(frames, bool)

    def keep(self, frames: np.ndarray) -> None:
        self.terms, self.error, self._basis = self.terms[frames], self.error[frames], self._basis[frames]
        self._taps, self._profile = self._taps[frames], self._profile[frames]
        self.diverged = self.diverged[frames]

    def discard_diverged(self, most_power: np.ndarray) -> None:
        """Zeroes each frame's channel estimate if it is not finite, or its power exceeds `most_power`.

        `most_power`, [frames], is the limit on each frame's mean power gain.
        """
        power = mean_power(self.terms) * self.terms.shape[3]
        self.diverged |= ~((power <= most_power) & np.isfinite(self.error).all(axis=(1, 2, 3)))
        if len(lost := np.flatnonzero(self.diverged)):
            self.terms[lost], self._taps[lost], self.error[lost], self._profile[lost] = 0, 0, 1, 1

    def refine(
        self, projections: np.ndarray, beliefs: Beliefs, noise: np.ndarray, joined: np.ndarray
    ) -> None:
        """Makes one Fisher scoring step on the taps, and one sparse Bayesian learning step on their powers.

        `projections` is the received signal less what the channel estimate and the soft data estimates,
        `beliefs`, explain. `noise` is the variance in each block of carriers, without the estimate's `error`.
        The mask `joined` marks the OFDM symbols in which the received power of unknown data may also be used
        to estimate the gain's magnitude.
        """
        evidence = linearise(
            projections,
            self.terms,
            self.error,
            noise,
            beliefs,
            self._basis,
            self._grids,
            self._ici,
            self._use_magnitudes & joined,
        )
        by_mode, gradient = self._decouple_modes(evidence.usable, evidence.gradient)
        curvature = np.maximum(self._on_modes(evidence.whole), by_mode)
        if self.is_blank and self._learn_profile:
            self._profile = periodogram(gradient * (by_mode / curvature)[..., None], by_mode) / self._density
            self._profile *= self._start_weights
        self.is_blank = False

        taps, basis, (fine, coarse) = self._taps, self._basis, self._grids
        diagonal = curvature * self._density
        step_taps(taps, gradient, self._profile, diagonal, basis, evidence.curvature, coarse, self._steps)
        profile, error = update_profile(
            taps, self._profile, by_mode, basis, self.error.shape[2], self._density, tuning.POWER_FLOOR
        )
        if self._learn_profile:
            self._profile = profile
        self.error = _local_error(error, evidence.by_block, self._reach, tuning.ERROR_EXPONENT)
        on_carriers(taps, basis, fine, self.terms.reshape(*basis.shape[:3], -1))

    def _on_modes(self, information: np.ndarray) -> np.ndarray:
        return (information[:, :, None] @ self._basis**2)[:, :, 0]

    def _decouple_modes(self, information: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rotates the basis functions in time so that their Fisher information matrix is diagonal.

        Returns each new basis function's information, and the `gradient` in the new basis.
        """
        if self.terms.shape[2] == 1:  # each mode is then all but one term
            return np.maximum(self._on_modes(information), 1e-12), gradient
        basis = self._basis.astype(float)
        information = np.where(np.isfinite(information), information, 0)  # or one frame would fail them all
        by_mode, rotation = np.linalg.eigh(basis.swapaxes(2, 3) @ (basis * information[..., None]))
        self._basis, back = (basis @ rotation).astype(np.float32), rotation.swapaxes(2, 3).astype(np.float32)
        self._taps, gradient = (
            (back @ x.view(np.float32)).view(np.complex64) for x in (self._taps, gradient)
        )
        return np.maximum(by_mode, 1e-12).astype(np.float32), gradient


def _local_error(error: np.ndarray, information: np.ndarray, reach: float, exponent: float) -> np.ndarray:
    """Distributes each symbol's channel estimation `error` variance over its blocks of carriers.

    A block's error goes as the Fisher `information` within `reach` blocks of it, to the power of −`exponent`.
    """
    # The other symbols carry information on this one too.
    known = information + information.sum(axis=2, keepdims=True) * (1 / information.shape[2])
    local = _share_out(error.ravel(), known.reshape(error.size, -1), reach, exponent)
    return local.reshape(information.shape)


@kernel
def _share_out(error: np.ndarray, information: np.ndarray, reach: float, exponent: float) -> np.ndarray:
    blocks, near = information.shape[1], int(reach + 1)
    local = empty(information.shape, information.dtype)
    padded = zeros((2, blocks + 2 * near), np.float32)
    for row in range(len(error)):
        sums = splat(0)
        for block in range(blocks):
            padded[0, near + block], padded[1, near + block] = information[row, block], 1
        for block in range(0, blocks, FLOAT_LANES):
            sums += load(information, (row, block))
        mean = total(sums) / blocks + 1e-20
        for block in range(0, blocks, FLOAT_LANES):
            nearby, weights = splat(0), splat(1e-20)
            for offset in range(2 * near + 1):
                weight = max(1 - abs(offset - near) / (reach + 1), 0.0)
                nearby += load(padded, (0, block + offset)) * weight
                weights += load(padded, (1, block + offset)) * weight
            lack = mean / maximum(nearby / weights, 1e-20)
            store(local, (row, block), exp(minimum(log(lack) * exponent, _LOG_OF_HUGE)) * error[row])
    return local
