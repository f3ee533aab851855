"""The paper's receiver, which estimates the channel in the delay-Doppler domain from a superimposed pilot.

Each pass estimates (senses) the taps, cancels the pilot, equalises and decodes. The next pass cancels the
decoded data, and senses again.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ddsense.channel.link import Link
from ddsense.channel.series import captured_share, ici_share
from ddsense.dd.ambiguity import Support
from ddsense.dd.mmse import remove_bias
from ddsense.dd.steps import cancel, joint_mmse, relation, sensor
from ddsense.kernels.energy import mean_power
from ddsense.nr.codec import Codec
from ddsense.receivers.antennas import common_factor
from ddsense.receivers.base import Pass, Receiver, WindowOptions, checked
from ddsense.receivers.doppler.finder import DopplerFinder
from ddsense.receivers.doppler.offset import remove_offset, taps_with_offset
from ddsense.receivers.estimates import TapEstimate
from ddsense.receivers.support import (
    detect_taps,
    doppler_shares,
    mean_energies,
    significant_taps,
    without_aliases,
)
from ddsense.signals.base import Signal

# With a weak pilot each pass amplifies the last one's error. Such a frame stops at this tap power, before
# float32 overflows.
_DIVERGED = 1e6


class SensingOptions(WindowOptions):
    l_max: int | None = Field(None, ge=0, le=4)
    support: Literal["window", "sensed", "known"] = "window"
    iterations: int = Field(4, ge=1, le=64)
    early_stop: bool = True
    feedback: Literal["hard", "soft"] = "hard"
    llr_noise: Literal["estimated", "thermal"] = "estimated"
    remove_offset: bool = False


class Sensing(Receiver):
    """Receives a signal with a pilot superimposed on every data element, by delay-Doppler channel estimation.

    Each symbol's channel is estimated separately. The attribute `support` is the rectangle of delay-Doppler
    taps that are estimated. The option `support` says which of them are kept: all ("window"), those detected
    in each frame and iteration ("sensed"), or those that the channel's true statistics show to be strong
    ("known").

    `estimator(pilot_only, receiver)` replaces the built-in estimator, `sense`. It is given the received
    subcarriers less any cancelled data, [frames, antennas, symbols, K], and returns the taps,
    [frames, antennas, symbols, Dopplers, delays].
    """

    Options = SensingOptions

    def __init__(
        self,
        signal: Signal,
        link: Link,
        *,
        estimator: Callable[[np.ndarray, "Sensing"], np.ndarray] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(signal, link, **options)
        self._require_pilots()
        if not signal.data_elements == len(signal.pilot_index) == signal.pilots.size:
            raise ValueError(
                "Sensing needs a pilot and data on every element; for others use OneTap or Turbo"
            )
        self.user_estimator = estimator
        (k_min, k_max), l_max = self.options.window(link), self.options.l_max
        self.support = Support(k_min, k_max, self._best_l_max(k_max - k_min + 1) if l_max is None else l_max)
        self._known: np.ndarray | None = None
        self.aliased_taps, self._cut_short = 0, ""
        if self.options.support == "known":
            self._keep_known_taps()
        else:
            self._keep_window_crystalline()

    def _keep_window_crystalline(self) -> None:
        """Narrows the Doppler range of the estimated taps, `l_max`, until no two of them alias.

        Two delay-Doppler taps alias if the pilot cannot tell them apart, and a window without such taps is
        called crystalline. Raises ValueError if taps alias at an `l_max` that the user has set, or even at 0.
        """
        self._cut_short = self.signal.confusion(self.support)
        while confusion := self.signal.confusion(self.support):
            if self.options.l_max is not None or not self.support.l_max:
                raise ValueError(confusion)
            self.support = self.support._replace(l_max=self.support.l_max - 1)

    def _keep_known_taps(self) -> None:
        """Selects the taps that are strong on average, from the channel's true statistics.

        Only the selected taps need be free of aliases. Of two taps that alias, the weaker is dropped.
        """
        variance = (self.data_energy + self.link.noise_variance) / (self.pilot_energy * self.signal.carriers)
        energies = mean_energies(self.link, self.support, self.options.remove_offset)
        wanted = significant_taps(energies, variance)
        known = without_aliases(wanted, energies, self.signal.aliases(self.support))
        self.aliased_taps = int(wanted.sum() - known.sum())
        self._known_energy = float(energies[known].sum())
        if self.options.l_max is None:
            l_max = int(np.abs(self.support.dopplers[known.any(axis=1)]).max())
            known = known[np.abs(self.support.dopplers) <= l_max]
            self.support = self.support._replace(l_max=l_max)
        self._known = known

    def warnings(self) -> list[str]:
        if self.aliased_taps:
            confusion = self.signal.confusion(self.support)
            return [f"the known support drops taps that are aliases of stronger ones: {confusion}"]
        return [f"l_max stops at {self.support.l_max}: {self._cut_short}"] if self._cut_short else []

    def _best_l_max(self, delays: int) -> int:
        """Returns the largest Doppler tap to estimate, for a window of `delays` taps, by the paper's rule.

        The result, `l_max`, is in subcarrier spacings. More Doppler taps add estimation error, but leave less
        ICI unmodelled. The rule starts from 0 and raises `l_max` while the sum of the two falls, to at most
        ⌈T·ν_max⌉. If the receiver drops weak taps (the option `support` is not "window"), the result is that
        upper limit.
        """
        link, carriers = self.link, self.signal.carriers
        if self.options.support != "window":  # a tap that is dropped adds no error
            return link.waveform.doppler_taps(link.nu_max_hz)
        per_row = delays / carriers * (self.data_energy + link.noise_variance) / self.pilot_energy

        def error(l_max: int) -> float:
            return (2 * l_max + 1) * per_row + ici_share(
                link.nu_max_hz * link.waveform.symbol_s, carriers, l_max
            )

        l_max = 0
        while l_max < link.waveform.doppler_taps(link.nu_max_hz) and error(l_max + 1) < error(l_max):
            l_max += 1
        return l_max

    @property
    def passes(self) -> int:
        return self.options.iterations

    def receive(self, received: np.ndarray, codec: Codec) -> Iterator[Pass]:
        signal, options = self.signal, self.options
        offset_hz = self._finder(received).offset_hz if options.remove_offset else None
        if offset_hz is not None:
            received = remove_offset(received, offset_hz, self.link.waveform)
        frames, pilot_only = np.arange(len(received)), received
        common = common_factor(received, self.link, signal.carriers // len(self.support.delays))
        for passes_left in reversed(range(self.passes)):
            taps, kept, noise = self._estimate(pilot_only, common[frames])  # steps 1 and 2
            channel = relation(taps, self.support, signal.carriers)  # step 3
            data_only = cancel(received, channel, signal.pilots, self.pilot_energy)  # step 4
            estimate, error = joint_mmse(data_only, channel, noise, self.data_energy)  # step 5
            decoded = codec.decode(*remove_bias(signal.extract(estimate), signal.extract_variance(error)))
            if offset_hz is not None:
                taps = taps_with_offset(taps, offset_hz[frames], self.link.waveform, self.support)
                kept = None  # the offset spreads each tap over all the shifts
            yield Pass(decoded.payload, TapEstimate(taps, self.support, kept), frames)

            going_on = ~(decoded.crc_ok & options.early_stop) & (mean_power(taps) < _DIVERGED)
            if not (passes_left and going_on.any()):
                return
            frames, received, decoded = frames[going_on], received[going_on], decoded.of(going_on)
            data = decoded.hard_symbols() if options.feedback == "hard" else decoded.soft_symbols()
            pilot_only = cancel(received, channel[going_on], signal.place(data)[:, None], self.data_energy)

    def sense(self, pilot_only: np.ndarray) -> np.ndarray:
        """Estimates the delay-Doppler taps by correlating with delayed and shifted copies of the pilot.

        `pilot_only` is the received carriers less any data cancelled so far, [frames, antennas, symbols, K].
        The result is [frames, antennas, symbols, Dopplers, delays].
        """
        return self._sensor(pilot_only)

    @cached_property
    def _sensor(self) -> Callable[[np.ndarray], np.ndarray]:
        return sensor(self.signal.pilots, self.support, self.pilot_energy)

    @cached_property
    def _finder(self) -> DopplerFinder:
        return DopplerFinder(self, self.link.nu_max_hz)

    @cached_property
    def _doppler_shares(self) -> np.ndarray:
        doppler_bins = self.link.nu_max_hz * self.link.waveform.symbol_s
        return doppler_shares(doppler_bins, self.signal.carriers, self.support.l_max)

    def _estimate(
        self, pilot_only: np.ndarray, common: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Returns the estimated delay-Doppler taps, a mask of the kept ones, and the equaliser's noise.

        The mask is None if the whole window is kept. The noise variance, [frames, antennas, symbols], is that
        of the noise and interference on a carrier (the paper's W[i]). `pilot_only` is the received carriers
        less any cancelled data. `common` is each antenna's `common_factor`, which allows for interference
        that is correlated between antennas.
        """
        sensed = taps = self.sense(pilot_only)
        if self.user_estimator:
            taps = checked("taps", self.user_estimator(pilot_only.copy(), self), sensed.shape, np.complex64)
        by_symbol, carriers, kept = pilot_only.shape[:3], self.signal.carriers, self._known
        measured = self._as_rows(sensed)
        size = measured.shape[1]
        power = mean_power(measured) * size
        # On a crystalline support the shifted pilots are orthogonal, so energies simply subtract.
        residual = np.maximum(mean_power(pilot_only.reshape(-1, carriers)) - self.pilot_energy * power, 0)
        disturbance = residual * carriers / max(carriers - size, 1)
        if self.options.support == "sensed":
            variance = np.maximum(disturbance, self.link.noise_variance) / (carriers * self.pilot_energy)
            # The data cause the same error at antennas whose channels are correlated.
            looks = by_symbol[1] * by_symbol[2] / common.mean(axis=1, dtype=float)
            kept = detect_taps(sensed, variance.reshape(by_symbol), self._doppler_shares, looks)
        if kept is not None:
            taps = taps * kept
        if self.options.llr_noise == "thermal":
            return taps, kept, np.full(by_symbol, self.link.noise_variance, np.float32)
        noise = self._noise(measured, self._as_rows(taps), power, disturbance).reshape(by_symbol)
        # The part due to thermal noise, directly and through the taps, is independent between antennas.
        count = size if kept is None else np.sum(kept, axis=(-2, -1), dtype=np.float32)
        independent = self.link.noise_variance * (
            1 + count / carriers * (1 + self.data_energy / self.pilot_energy)
        )
        return taps, kept, noise + np.maximum(noise - independent, 0) * (common[..., None] - 1)

    def _as_rows(self, taps: np.ndarray) -> np.ndarray:
        """Flattens delay-Doppler `taps` to a row for each frame, antenna and symbol.

        With the option `support: known`, only the taps that were selected beforehand remain.
        """
        rows = taps.reshape(-1, self.support.size)
        return rows if self._known is None else rows.compress(self._known.ravel(), axis=1)

    def _noise(
        self, sensed: np.ndarray, taps: np.ndarray, power: np.ndarray, disturbance: np.ndarray
    ) -> np.ndarray:
        """Returns the equaliser's noise variance: N0, plus the error of `taps`, plus unmodelled interference.

        Each row is one frame, antenna and symbol. `sensed` is the delay-Doppler taps from the pilot
        correlator, and `taps` the estimate made from them. `power` is the energy of the `sensed` taps, and
        `disturbance` is the residual power per carrier once the pilot is subtracted.
        """
        size, thermal, sent = sensed.shape[1], self.link.noise_variance, self.data_energy + self.pilot_energy
        error = disturbance * size / (self.signal.carriers * self.pilot_energy)
        # Paths on the sample grid do not leak, so never assume more than the frame shows.
        unsensed = np.minimum(self._unsensed_share * (power - error) * sent, disturbance - thermal)
        if self.user_estimator or self.options.support == "sensed":
            error = _risk(taps, sensed, error / size)
        return thermal + error * sent + np.maximum(unsensed, 0)

    @cached_property
    def _unsensed_share(self) -> float:
        """Returns the share of the channel's energy that can lie outside the estimated taps (the support).

        It has three parts: ICI beyond the largest Doppler tap, ISI, and the sidelobes that fall outside the
        delay window when an early path's delay is not a whole number of samples.
        """
        if self._known is not None:
            return max(1 / max(self._known_energy, 1e-6) - 1, 0.0)
        doppler_bins, carriers = self.link.nu_max_hz * self.link.waveform.symbol_s, self.signal.carriers
        delays = self.support.delays
        offsets = (
            delays[:, None]
            - delays[min(-self.link.delay_taps[0], len(delays) // 2)]
            - (np.arange(8) + 0.5) / 8
        )
        inside = captured_share(offsets, carriers, axis=0)
        return (
            1 - inside * (1 - ici_share(doppler_bins, carriers, self.support.l_max)) + self.link.max_isi_share
        )


def _risk(taps: np.ndarray, sensed: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Estimates the squared error of `taps` in each row, by Stein's unbiased risk estimate (SURE).

    `taps` is taken to be the correlator's `sensed` taps, each shrunk by a weight between 0 and 1. `variance`
    is the error variance of one sensed tap.
    """
    weights = np.clip((taps * sensed.conj()).real / np.maximum(np.abs(sensed) ** 2, 1e-30), 0, 1)
    noise = variance * np.sum(weights**2, axis=1)
    bias = np.sum(np.abs(taps - sensed) ** 2, axis=1) - variance * np.sum((1 - weights) ** 2, axis=1)
    return noise + np.maximum(bias, 0)
