"""The base class of all receivers, their common options, and checks on a user's channel estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ddsense.channel.link import Link
from ddsense.nr.codec import Codec
from ddsense.receivers.estimates import Estimate
from ddsense.settings import Settings
from ddsense.signals.base import Signal, data_energy


@dataclass(frozen=True)
class Pass:
    """Holds the outcome of one pass of a receiver: a round of channel estimation, equalising and decoding.

    `payload` is the decoded bits, [frames, payload bits]. `estimate` is an optional channel estimate, whose
    NMSE is reported; a plain array is one gain per resource element, in the shape of the received frames. If
    only some frames took the pass, `frames` holds their indices in the batch.
    """

    payload: np.ndarray
    estimate: Estimate | None = None
    frames: np.ndarray | None = None


class DecoderOptions(Settings):
    decoder_iterations: int = Field(20, ge=1, le=1000)


class WindowOptions(DecoderOptions):
    delay_taps: tuple[int, int] | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.delay_taps and self.delay_taps[0] > self.delay_taps[1]:
            raise ValueError(f"delay_taps must be [first, last] in samples, not {list(self.delay_taps)}")
        return self

    def window(self, link: Link) -> tuple[int, int]:
        """Returns the first and last delay that the receiver allows for, in samples."""
        first, last = self.delay_taps or link.delay_taps
        carriers = link.waveform.carriers
        if last - first + 1 >= carriers or max(-first, last) >= carriers:
            raise ValueError(
                f"the delay taps {first} to {last} do not fit in {carriers} carriers; narrow delay_taps"
            )
        return first, last


class Receiver(ABC):
    """A receiver decodes the frames of one signal on one link.

    The `signal` says where data and pilots lie, and the `link` gives the waveform, the noise and the
    channel's limits. `options` are the fields of the class's `Options`.
    """

    Options: type[DecoderOptions] = DecoderOptions
    user_estimator: Callable[..., Any] | None = None  # a channel estimator in place of the built-in one

    def __init__(self, signal: Signal, link: Link, **options: Any) -> None:
        if not isinstance(signal, Signal):
            raise TypeError(f"a receiver takes (signal, link), and {type(signal).__name__} is no Signal")
        if signal.carriers != link.waveform.carriers:
            raise ValueError(
                f"the signal has {signal.carriers} carriers and the waveform {link.waveform.carriers}"
            )
        self.signal, self.link = signal, link
        self.options: Any = self.Options(**options)
        self.data_energy = data_energy(
            signal.pilots.size, signal.data_elements, signal.pilot_elements, link.pdr
        )
        self.pilot_energy = link.pdr * self.data_energy

    @property
    def passes(self) -> int:
        """Returns the largest number of passes (decoding attempts) that `receive` yields."""
        return 1

    @abstractmethod
    def receive(self, received: np.ndarray, codec: Codec) -> Iterator[Pass]:
        """Decodes `received`, [frames, antennas, symbols, K], and yields a `Pass` for each attempt."""

    def warnings(self) -> list[str]:
        """Returns a warning for each limit of this receiver that the link exceeds."""
        link, pilots = self.link, self._pilots_seen_together()
        span = link.max_delay_s * link.waveform.bandwidth_hz
        if not 0 < pilots < span + 1:
            return []
        return [
            f"pilots on {pilots} carriers cannot tell apart delays that span {span:.3g} samples, so errors "
            "may not fall, and may even rise, with the TPNR: use denser pilots"
        ]

    def shift_warnings(self, shift_hz: float) -> list[str]:
        """Returns the warnings for a channel with most of its power at the one Doppler shift `shift_hz`."""
        return []

    @property
    def _furthest_s(self) -> float:
        """Returns the longest time, in seconds, from any symbol to the nearest symbol with pilots."""
        with_pilots = np.flatnonzero(self.signal.pilots.any(axis=1))
        apart = np.abs(np.subtract.outer(range(self.signal.symbols), with_pilots))
        return float(apart.min(axis=1).max()) * self.link.waveform.period_s

    def _without_aliases(self, window: tuple[float, float]) -> tuple[float, float]:
        """Returns the delay `window`, in samples, narrowed so that no two of its delays alias on the pilots.

        Pilots on every n-th carrier cannot tell apart delays that differ by K/n samples. Of two such delays
        the earlier is kept, since it is the likelier to be a path.
        """
        spacing = np.gcd.reduce(np.diff(np.flatnonzero(self.signal.pilots.any(axis=0))))
        period = self.signal.carriers / int(spacing) if spacing else 1.0
        skirt = max((period - self.link.max_delay_s * self.link.waveform.bandwidth_hz - 1) / 2, 0.5)
        first = max(window[0], -skirt)
        return first, min(window[1], max(period - skirt - 1, period / 2))

    def _pilots_seen_together(self) -> int:
        """Returns the number of distinct pilot carriers from which the frequency response is estimated."""
        return int(self.signal.pilots.any(axis=0).sum())

    def _require_pilots(self) -> None:
        if not (self.signal.pilot_elements and self.pilot_energy):
            raise ValueError(f"{type(self).__name__} needs pilots, and this scheme sends none")


def checked(name: str, values: Any, shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Returns the `values` from a user's estimator as a contiguous array of the given shape and dtype.

    The compiled kernels check no index, so a wrong shape raises ValueError here. So does a value that is not
    finite, or a negative variance. `name` says in the message what the values are.
    """
    try:
        array: np.ndarray = np.array(np.broadcast_to(values, shape), dtype, order="C")
    except (ValueError, TypeError):
        found = getattr(values, "shape", type(values).__name__)
        raise ValueError(f"the estimator's {name} must have the shape {shape}, not {found}") from None
    if not np.isfinite(array).all() or (dtype is np.float32 and (array < 0).any()):
        raise ValueError(
            f"the estimator's {name} must be finite{', and not negative' * (dtype is np.float32)}"
        )
    return array


def gains_and_error(returned: Any) -> tuple[Any, Any]:
    """Returns the (channel estimate, error variance) that a user's estimator `returned`.

    Raises ValueError if that is no pair.
    """
    if not (isinstance(returned, tuple) and len(returned) == 2):
        raise ValueError("the estimator must return two things: its estimate, and that estimate's variance")
    return returned
