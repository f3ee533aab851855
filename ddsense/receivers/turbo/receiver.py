"""The turbo receiver's options and its loop."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from ddsense.channel.link import Link
from ddsense.dd.ambiguity import Support
from ddsense.nr.codec import Codec, Decoded
from ddsense.receivers.antennas import common_factor
from ddsense.receivers.base import Pass, Receiver, WindowOptions
from ddsense.receivers.doppler.finder import DopplerFinder
from ddsense.receivers.doppler.offset import remove_offset, terms_with_offset
from ddsense.receivers.estimates import SeriesEstimate
from ddsense.receivers.turbo import tuning
from ddsense.receivers.turbo.beliefs import Beliefs
from ddsense.receivers.turbo.channel_view import ChannelView, LearntChannel, Reception, UsersChannel
from ddsense.receivers.turbo.modes import Modes, frame_modes, narrowed_modes
from ddsense.receivers.turbo.schedule import joining_passes
from ddsense.receivers.turbo.spread import blank_beliefs
from ddsense.receivers.turbo.tap_learning import TapLearner
from ddsense.signals.base import Signal

_MOST_CYCLES = 2.0  # of phase rotation, from a symbol to the nearest pilots

Estimator = Callable[[np.ndarray, np.ndarray, np.ndarray, "Turbo"], tuple[np.ndarray, Any]]


def run_passes(
    channel: ChannelView, beliefs: Beliefs, passes: int, give_up: bool = True
) -> Iterator[Decoded]:
    """Runs up to `passes` rounds of channel estimation, equalisation and decoding, and yields each result.

    `beliefs` holds the soft data estimates. With `give_up`, frames that stop improving are dropped. Each
    result covers only the frames still being decoded, `beliefs.frames`. docs/turbo.md describes each step of
    a round.
    """
    for passes_left in reversed(range(passes)):
        channel.estimate(beliefs)  # 1 to 3: residual, channel, profile
        symbols, sinr = channel.equalize(beliefs)  # 4
        decoded = beliefs.decode(symbols, sinr, channel.diverged)  # 5
        yield decoded

        if not passes_left:
            return
        going_on = beliefs.update(channel.snr if give_up else None, channel.more_will_join)  # 6
        if not len(going_on):
            return
        channel.keep(going_on)


class TurboOptions(WindowOptions):
    iterations: int = Field(16, ge=1, le=64)
    decoder_iterations: int = Field(8, ge=1, le=1000)
    assumed_nu_max_hz: float | None = Field(None, ge=0)
    give_up: bool = True  # on a frame or a decoder that makes no progress, to save time
    # The ingredients; docs/turbo.md gives what each is worth.
    soft_pilots: bool = True
    learn_profile: bool = True
    use_magnitudes: bool = True
    model_ici: bool = True
    track_noise: bool = True
    extrinsic: bool = True
    keep_decoder: bool = True


class Turbo(Receiver):
    """Receives by iterating channel estimation, equalisation and decoding, with soft data symbols as pilots.

    The pilots may lie beside the data or over them, and the channel is estimated across the whole frame.
    `estimator(received, sent, variance, receiver)` → (gains, their error's variance) replaces the built-in
    channel estimator. It is given the current mean and variance of each sent resource element, and ICI then
    counts as noise.
    """

    Options = TurboOptions

    def __init__(
        self, signal: Signal, link: Link, *, estimator: Estimator | None = None, **options: Any
    ) -> None:
        super().__init__(signal, link, **options)
        self._require_pilots()
        self.user_estimator, assumed = estimator, self.options.assumed_nu_max_hz
        self._nu_max_hz = link.nu_max_hz if assumed is None else assumed
        if self._nu_max_hz * link.waveform.symbol_s > 4:
            raise ValueError(f"assumed_nu_max_hz must be at most four carrier spacings, not {assumed:g}")
        self._with_ici = self.options.model_ici and not estimator
        self._window = self.options.window(link)

    def warnings(self) -> list[str]:
        l_max = self.link.waveform.doppler_taps(self._nu_max_hz) * self._with_ici
        confusion = self.signal.confusion(Support(self._window[0], self._window[1], l_max))
        found = [f"some delays look like Dopplers: {confusion}"] if confusion else super().warnings()
        if self._furthest_s * self._nu_max_hz > _MOST_CYCLES:
            found.append(
                "the phase can rotate more than twice between a symbol and the nearest pilots, so errors "
                "may not fall, and may even rise, with the TPNR: put pilots in more symbols"
            )
        return found

    @property
    def passes(self) -> int:
        return self.options.iterations

    def receive(self, received: np.ndarray, codec: Codec) -> Iterator[Pass]:
        options, waveform = self.options, self.link.waveform
        basis, offset_hz = self._basis_and_offset(received)
        if len(shifted := np.flatnonzero(offset_hz)):
            received = received.copy()
            received[shifted] = remove_offset(received[shifted], offset_hz[shifted], waveform)
        channel = self._blank_channel(received, basis)
        beliefs = blank_beliefs(
            self,
            codec,
            len(received),
            extrinsic=options.extrinsic,
            keep_decoder=options.keep_decoder,
            least_growth=tuning.LEAST_DECODER_GROWTH * options.give_up,
        )
        for decoded in run_passes(channel, beliefs, self.passes, options.give_up):
            terms, active_hz = channel.terms, offset_hz[beliefs.frames]
            if len(shifted := np.flatnonzero(active_hz)):
                terms = terms.copy()
                terms[shifted] = terms_with_offset(terms[shifted], active_hz[shifted], waveform)
            yield Pass(decoded.payload, SeriesEstimate(terms), beliefs.frames)

    @cached_property
    def _modes(self) -> Modes:
        least_power = tuning.WEAKEST_TERM * self.link.noise_variance
        return frame_modes(
            self.link.waveform, self._nu_max_hz, self.signal.symbols, least_power, self._with_ici
        )

    @cached_property
    def _finder(self) -> DopplerFinder:
        return DopplerFinder(self, self._nu_max_hz)

    def _basis_and_offset(self, received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each frame's basis for the channel's change in time, and the offset in Hz to remove first.

        A frame gets the basis for Jakes' spectrum and no offset, unless its spectrum is close to a single
        Doppler shift. It then gets a basis for its estimated spectrum, and that shift as its offset. Jakes'
        basis could interpolate such a channel's phase wrongly across symbols without pilots, and decision
        feedback would then lock onto that wrong phase.
        """
        link, modes, frames = self.link, self._modes, len(received)
        basis = np.broadcast_to(modes.basis, (frames, *modes.basis.shape))
        if self.user_estimator or self.signal.pilots.any(axis=1).all() or self._finder.is_still:
            return basis, np.zeros(frames)
        spectrum = self._finder(received)
        narrowed, outside = narrowed_modes(modes, spectrum, link.waveform)
        spread_hz = np.sqrt(np.sum(spectrum.shares * spectrum.about_offset_hz**2, axis=1))
        lost = (outside - modes.unmodelled) * link.channel_power(received) / link.noise_variance
        is_narrow = (spread_hz < tuning.NARROW_SPREAD * self._nu_max_hz) & (lost < tuning.MOST_LOST)
        return np.where(is_narrow[:, None, None, None], narrowed, basis), spectrum.offset_hz * is_narrow

    def _blank_channel(self, received: np.ndarray, basis: np.ndarray) -> ChannelView:
        options, link, symbols = self.options, self.link, self.signal.symbols
        thermal, shape, modes = link.noise_variance, received.shape[:2], self._modes
        power = link.channel_power(received.reshape(math.prod(shape), -1)).reshape(shape)
        floor = np.repeat(thermal + modes.unmodelled * power[..., None], symbols, axis=2)
        common = None
        if shape[1] > 1:  # the share of the error that is due to noise is independent between antennas
            coherent = self.signal.carriers // (self._window[1] - self._window[0] + 1)
            common = (common_factor(received, link, coherent) - 1) * power / (power + thermal)
        reception = Reception(
            received, floor, int(modes.ici > tuning.STRONG_ICI * thermal), options.track_noise, common
        )
        if estimator := self.user_estimator:
            return UsersChannel(
                lambda y, sent, variance: estimator(y, sent, variance, self), options.soft_pilots, reception
            )
        learner = TapLearner(
            power,
            self.signal.carriers,
            self._window,
            basis,
            likely=self._window if options.delay_taps else self._without_aliases(self._window),
            ici=float(np.sum(modes.basis[:, 1:] ** 2) / np.sum(modes.basis**2)),
            steps=tuning.solver_steps(thermal),
            learn_profile=options.learn_profile,
            use_magnitudes=options.use_magnitudes,
        )
        joining = joining_passes(self.signal.pilots, self._nu_max_hz * link.waveform.period_s)
        return LearntChannel(learner, options.soft_pilots, link.max_isi_share / 2, joining, reception)
