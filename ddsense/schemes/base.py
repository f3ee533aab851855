"""What a scheme is: where it puts data and pilots, and how it gets the data back."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ddsense.channel.fading import Fading
from ddsense.channel.link import Link
from ddsense.nr.codec import Codec
from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.nr.mcs import MOST_ELEMENTS_A_PRB
from ddsense.receivers.base import DecoderOptions, Pass
from ddsense.signals.base import data_energy, pilot_elements


class Scheme(ABC):
    """A transmitter and its receiver. It sends √E_d·place(data) + √E_p·pilots().

    E_d and E_p follow from the PDR and from a mean energy of 1 a resource element, so no scheme can spend
    more power than another. `place` and `pilots` must not depend on the point of the grid: a sweep
    sends them through the channel once for many points.
    """

    class Options(DecoderOptions):
        max_transmissions: int = Field(1, ge=1, le=8)
        harq_spacing_slots: int = Field(8, ge=1, le=80)

    symbols: int = 1
    has_pilot: ClassVar[bool] = True
    takes_antennas: ClassVar[bool] = False  # whether `receive` gets [frames, antennas, symbols, K]
    cost_hint: ClassVar[float] = 150.0  # roughly the µs that a frame takes at K = 1445, for planning
    # Options of which a study may list several values for the optimum to choose among, with its defaults.
    variants: ClassVar[dict[str, tuple[Any, ...]]] = {}
    # Those of them that stay out of the variants' names while a study lists only their defaults.
    optional_variants: ClassVar[tuple[str, ...]] = ()

    def __init__(self, link: Link, options: Any) -> None:
        self.link = link
        self.options = options
        self.carriers = link.waveform.carriers

    @property
    def data_elements(self) -> int:
        """QAM symbols a frame."""
        return self.symbols * self.carriers

    @property
    def passes(self) -> int:
        """The most passes that `receive` yields."""
        return 1

    def place(self, data: np.ndarray) -> np.ndarray:
        """[frames, data_elements] → [frames, symbols, K], keeping the energy."""
        return data.reshape(len(data), self.symbols, self.carriers)

    def pilots(self) -> np.ndarray:
        """[symbols, K]: magnitude 1 where there is a pilot, 0 elsewhere."""
        return np.zeros((self.symbols, self.carriers), np.complex64)

    @abstractmethod
    def receive(self, received: np.ndarray) -> Iterator[Pass]:
        """Yield a `Pass` for each attempt at `received`, [frames, symbols, K]."""

    @property
    def is_candidate(self) -> bool:
        """False for a variant that a study need not try at this Doppler."""
        return True

    @cached_property
    def codec(self) -> Codec:
        link, prbs = self.link, self.link.waveform.prbs
        # The standard's cap is for one slot; a user's frame may be longer.
        most = prbs and prbs * MOST_ELEMENTS_A_PRB * -(-self.symbols // SLOT_SYMBOLS)
        iterations = self.options.decoder_iterations
        return Codec(self.data_elements, link.mcs, link.mcs_table, iterations, most, link.info_bits)

    @cached_property
    def data_energy(self) -> float:
        """E_d."""
        pilots = pilot_elements(self.pilots())
        return data_energy(self.symbols * self.carriers, self.data_elements, pilots, self.link.pdr)

    @property
    def pilot_energy(self) -> float:
        """E_p."""
        return self.link.pdr * self.data_energy

    @property
    def info_bits(self) -> int:
        """N_I."""
        return self.codec.size

    @property
    def peak_se(self) -> float:
        """Spectral efficiency in bit/s/Hz at a BLER of 0."""
        return self.info_bits / self.link.waveform.time_bandwidth(self.symbols)


def transmissions(scheme: Scheme) -> int:
    """The most that a block gets. A user's `Options` need not derive from ours."""
    return scheme.options.max_transmissions if isinstance(scheme.options, Scheme.Options) else 1


@lru_cache(maxsize=8)
def _probe(data_elements: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((1, data_elements))).astype(np.complex64)


def probe(data_elements: int) -> np.ndarray:
    """One frame's data without any pattern, which show what a `place` does."""
    return _probe(data_elements).copy()


def ebn0_db(tpnr_db: Any, elements: Any, info_bits: Any) -> Any:
    """The energy of a frame's resource `elements`, pilots included, for each information bit, over N0."""
    return tpnr_db + 10 * np.log10(elements / info_bits)


class Genie(Scheme):
    """A bound, not a receiver: the only kind of scheme that is shown the true channel."""

    def receive(self, received: np.ndarray) -> Iterator[Pass]:
        raise TypeError(f"{type(self).__name__} needs the true channel")

    @abstractmethod
    def receive_knowing(self, received: np.ndarray, fading: Fading) -> Iterator[Pass]: ...
