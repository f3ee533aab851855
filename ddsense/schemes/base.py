"""The base class of schemes. A scheme says where data and pilots are sent, and how the data are decoded."""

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
    """A scheme is a transmitter with its receiver. It sends √E_d·place(data) + √E_p·pilots().

    The energies E_d of a data symbol and E_p of a pilot follow from the pilot-to-data power ratio (PDR) and
    from a mean energy of 1 per resource element, so no scheme can spend more power than another. `place` and
    `pilots` must not depend on the TPNR (total SNR), Doppler, PDR or MCS: a sweep sends their output through
    the channel once for many such operating points.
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
        """Returns the number of QAM symbols in a frame."""
        return self.symbols * self.carriers

    @property
    def passes(self) -> int:
        """Returns the most passes (rounds of estimating, equalising and decoding) that `receive` yields."""
        return 1

    def place(self, data: np.ndarray) -> np.ndarray:
        """Maps QAM symbols, [frames, data_elements], to the resource grid, [frames, symbols, K].

        The mapping must preserve the total energy of the data.
        """
        return data.reshape(len(data), self.symbols, self.carriers)

    def pilots(self) -> np.ndarray:
        """Returns the pilot grid, [symbols, K], which has magnitude 1 on pilots and is 0 elsewhere."""
        return np.zeros((self.symbols, self.carriers), np.complex64)

    @abstractmethod
    def receive(self, received: np.ndarray) -> Iterator[Pass]:
        """Decodes `received`, [frames, symbols, K], and yields a `Pass` with each attempt's result.

        An iterative receiver makes several attempts, each a round of estimating, equalising and decoding.
        """

    @property
    def is_candidate(self) -> bool:
        """Returns whether a study should try this variant of the scheme at the link's Doppler.

        A variant is one choice of the scheme's tunable options, such as its pilot spacing.
        """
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
        """Returns E_d, the mean energy of a data symbol, where the mean over all resource elements is 1."""
        pilots = pilot_elements(self.pilots())
        return data_energy(self.symbols * self.carriers, self.data_elements, pilots, self.link.pdr)

    @property
    def pilot_energy(self) -> float:
        """Returns E_p, the energy of a pilot, which is the pilot-to-data ratio (PDR) times the data's E_d."""
        return self.link.pdr * self.data_energy

    @property
    def info_bits(self) -> int:
        """Returns the number of payload bits in a frame: the transport block size, the paper's N_I."""
        return self.codec.size

    @property
    def peak_se(self) -> float:
        """Returns the spectral efficiency in bit/s/Hz at a BLER of 0."""
        return self.info_bits / self.link.waveform.time_bandwidth(self.symbols)


def transmissions(scheme: Scheme) -> int:
    """Returns the largest number of HARQ transmissions of a block.

    The number is 1 for a user's scheme whose `Options` do not derive from `Scheme.Options`.
    """
    return scheme.options.max_transmissions if isinstance(scheme.options, Scheme.Options) else 1


@lru_cache(maxsize=8)
def _probe(data_elements: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.random.default_rng(0).random((1, data_elements))).astype(np.complex64)


def probe(data_elements: int) -> np.ndarray:
    """Returns one frame of fixed random unit-magnitude data, [1, data_elements].

    It serves to test how a scheme's `place` maps data to the resource grid.
    """
    return _probe(data_elements).copy()


def ebn0_db(tpnr_db: Any, elements: Any, info_bits: Any) -> Any:
    """Returns Eb/N0 in dB for a frame of `elements` resource elements, counting the pilots' energy.

    `tpnr_db` is the TPNR (total SNR) per resource element, and `info_bits` the size of the frame's payload.
    """
    return tpnr_db + 10 * np.log10(elements / info_bits)


class Genie(Scheme):
    """A genie-aided scheme is given the true channel, so it is a bound and not a real receiver.

    No other kind of scheme sees the true channel.
    """

    def receive(self, received: np.ndarray) -> Iterator[Pass]:
        raise TypeError(f"{type(self).__name__} needs the true channel")

    @abstractmethod
    def receive_knowing(self, received: np.ndarray, fading: Fading) -> Iterator[Pass]: ...
