"""The turbo receiver's sources of channel knowledge: learnt, supplied by a user's estimator, or true."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ddsense.channel.series import project_residual
from ddsense.kernels.energy import mean_power
from ddsense.receivers.base import checked, gains_and_error
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.beliefs import BLOCK, Beliefs
from ddsense.receivers.turbo.disturbance import measured_noise
from ddsense.receivers.turbo.equalizer import equalize
from ddsense.receivers.turbo.tap_learning import TapLearner


class Reception(NamedTuple):
    """Holds the received frames, [frames, antennas, symbols, K], and how the noise in them is modelled."""

    received: np.ndarray
    floor: np.ndarray  # N0 plus the power of the unmodelled channel, [frames, antennas, symbols]
    extra_projections: int  # how many more polynomials the equaliser uses than the channel has terms
    track_noise: bool
    # The extra weight of the noise above the floor, which is correlated between antennas, [frames, antennas].
    common: np.ndarray | None = None


class ChannelView(ABC):
    """Holds the channel estimate of a batch of frames, and equalises the frames with that estimate.

    `terms`, [frames, antennas, symbols, Q, K], is each carrier's gain within a symbol, as the coefficients of
    Q orthonormal polynomials in time (a constant, a slope, and so on). `error` is the estimate's error
    variance, for each block of 16 carriers or for the whole symbol.
    """

    terms: np.ndarray
    error: np.ndarray
    more_will_join = False  # whether later passes will estimate from the data of further symbols

    def __init__(self, reception: Reception) -> None:
        self._received, self._floor, self._extra_projections, self._track_noise, self._common = reception
        floor = self._floor.reshape(len(self._floor), -1).mean(axis=1)
        self._received_power = mean_power(self._received)
        # Each frame's SNR, summed over its antennas, if the floor were the only noise.
        self.snr = (self._received_power / floor - 1) * self._received.shape[1]

    @property
    def diverged(self) -> np.ndarray:
        """Returns whether each frame's channel estimate has diverged, so that the frame is lost, [frames]."""
        return np.zeros(len(self._received), bool)

    @abstractmethod
    def estimate(self, beliefs: Beliefs) -> None:
        """Updates the channel estimate from the current soft data symbols (steps 1 to 3 of docs/turbo.md)."""

    def equalize(self, beliefs: Beliefs) -> tuple[np.ndarray, np.ndarray]:
        """Returns the equalised symbols and their SINR, each [frames, symbols, K].

        The soft data estimates, `beliefs`, serve to cancel the ICI. This is step 4 of docs/turbo.md.
        """
        count = min(self.terms.shape[3] + self._extra_projections, self.terms.shape[4])
        projections = project_residual(self._received, self.terms, beliefs.sent, count)
        noise = self._noise(projections, beliefs)
        if self._common is not None:
            noise += (noise - self._floor[..., None]) * self._common[..., None, None]
        return equalize(projections, self.terms, beliefs, noise)

    def keep(self, frames: np.ndarray) -> None:
        self._received, self._floor, self.snr = self._received[frames], self._floor[frames], self.snr[frames]
        self._received_power = self._received_power[frames]
        self._common = None if self._common is None else self._common[frames]
        self._keep_estimates(frames)

    def _keep_estimates(self, frames: np.ndarray) -> None:
        self.terms, self.error = self.terms[frames], self.error[frames]

    def _noise(self, projections: np.ndarray, beliefs: Beliefs) -> np.ndarray:
        """Returns the variance of noise plus channel estimation error, [frames, antennas, symbols, blocks].

        A block is 16 carriers. `projections` is the residual: the received signal less its known part. If the
        field `track_noise` of the `Reception` is set, any power in that residual beyond what is expected is
        added.
        """
        expected = np.empty((*self._floor.shape, beliefs.variance.shape[2]), np.float32)
        np.add(self._floor[..., None], self.error, out=expected)
        return measured_noise(projections, self.terms, beliefs, expected) if self._track_noise else expected


class LearntChannel(ChannelView):
    """Estimates the channel from the pilots and the soft data symbols, and refines the estimate in each pass.

    `isi_share` is the share of the received power that is assumed to be ISI, until a residual can be
    measured. `joining`, [symbols], is the turbo iteration (pass) from which each symbol's data serve as
    pilots.
    """

    def __init__(
        self,
        learner: TapLearner,
        soft_pilots: bool,
        isi_share: float,
        joining: np.ndarray,
        reception: Reception,
    ) -> None:
        super().__init__(reception)
        self._learner, self._soft_pilots, self._isi_share = learner, soft_pilots, isi_share
        self._joining, self._passes = joining, 0

    @property
    def diverged(self) -> np.ndarray:
        return self._learner.diverged

    def estimate(self, beliefs: Beliefs) -> None:
        learner, joined = self._learner, self._joining <= self._passes
        self._passes, self.more_will_join = self._passes + 1, self._soft_pilots and not joined.all()
        if learner.is_blank:  # the pilots alone give the magnitudes something to start from
            projections = project_residual(self._received, None, beliefs.sent, learner.terms.shape[3])
            floor = self._floor[..., None] + learner.error * self._isi_share  # the error starts as the power
            self._step(projections, beliefs, floor + self._crosstalk(beliefs), joined)
            for _ in range(tuning.FIRST_STEPS):
                self._refine(beliefs, joined)
        elif self._soft_pilots:
            self._refine(beliefs.only_of(joined), joined)
        self.terms, self.error = learner.terms, learner.error
        if (is_far := self._joining > self._passes).any():
            self.error = self.error * np.where(is_far, tuning.FAR_ERROR, 1).astype(np.float32)[:, None]

    def _refine(self, beliefs: Beliefs, joined: np.ndarray) -> None:
        self.terms, self.error = self._learner.terms, self._learner.error
        projections = project_residual(self._received, self.terms, beliefs.sent, self.terms.shape[3])
        noise = self._noise(projections, beliefs) - self.error
        floor = self._floor[..., None] + self._crosstalk(beliefs)
        self._step(projections, beliefs, np.maximum(noise, floor), joined)

    def _step(self, projections: np.ndarray, beliefs: Beliefs, noise: np.ndarray, joined: np.ndarray) -> None:
        with np.errstate(all="ignore"):  # a frame that overflows is discarded
            self._learner.refine(projections, beliefs, noise, joined)
            self._learner.discard_diverged(tuning.DIVERGED * self._received_power)

    def _crosstalk(self, beliefs: Beliefs) -> np.ndarray | float:
        """Returns the noise variance that the error of one channel coefficient adds to the others' estimates.

        The coefficients are those of a gain's polynomial in time: its constant, its slope, and so on. This
        crosstalk counts only in symbols without data. Elsewhere the unknown data are far stronger.
        """
        is_bare = ~beliefs.density.any(axis=1)
        if self._learner.terms.shape[3] == 1 or not is_bare.any():
            return 0.0
        return self._learner.error * (is_bare[:, None] * np.float32(tuning.CROSSTALK))

    def _keep_estimates(self, frames: np.ndarray) -> None:
        self._learner.keep(frames)
        self.terms, self.error = self._learner.terms, self._learner.error


class UsersChannel(ChannelView):
    """Takes the channel estimate from a user's function.

    `estimator(received, sent, variance)` is given the mean and variance of each sent resource element. It
    returns one gain per element, and the variance of its error.
    """

    def __init__(self, estimator: Callable[..., Any], soft_pilots: bool, reception: Reception) -> None:
        super().__init__(reception)
        self._estimator, self._soft_pilots, self._is_blank = estimator, soft_pilots, True

    def estimate(self, beliefs: Beliefs) -> None:
        if not (self._soft_pilots or self._is_blank):
            return
        self._is_blank, shape = False, self._received.shape
        variance = np.repeat(beliefs.unknown, BLOCK, axis=2)[..., : shape[3]] * beliefs.on_data
        gains, error = gains_and_error(
            self._estimator(self._received.copy(), beliefs.sent, variance[:, None])
        )
        self.terms = checked("gains", gains, shape, np.complex64)[..., None, :]
        self.error = checked("variance", error, shape, np.float32).mean(axis=3, keepdims=True)


class KnownChannel(ChannelView):
    def __init__(self, terms: np.ndarray, count: int, reception: Reception) -> None:
        super().__init__(reception)
        self.terms, self.error = terms, np.zeros_like(self._floor[..., None])
        self._extra_projections += count - terms.shape[3]

    def estimate(self, beliefs: Beliefs) -> None:
        pass
