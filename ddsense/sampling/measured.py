"""Each scheme's finished simulation results, from which the result arrays (cubes) are written."""

import marshal
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ddsense.montecarlo.counts import Counts, sums_of
from ddsense.montecarlo.setup import Point
from ddsense.montecarlo.transmitter import Peaks
from ddsense.sampling.comparison.procedure import Outcome
from ddsense.study.leads import Lead

# A variant's name and a point.
Place = tuple[str, Point]


class PackedCounts:
    """Stores counts of frames and errors as bytes, since as objects a large study's would take gigabytes.

    They are keyed by variant (choice of options) and operating point. `tpnrs_db` is the set of the points'
    TPNRs (total SNRs).
    """

    __slots__ = ("_parts", "tpnrs_db")

    def __init__(self, counts: dict[Place, Counts] | None = None) -> None:
        rows = [
            (variant, *map(float, point[:3]), point.mcs, *sums_of(sums))
            for (variant, point), sums in (counts or {}).items()
        ]
        self._parts = [marshal.dumps(rows)] if rows else []
        self.tpnrs_db = {point.tpnr_db for _, point in counts or {}}

    def __iadd__(self, other: "PackedCounts") -> Self:
        self._parts += other._parts
        self.tpnrs_db |= other.tpnrs_db
        return self

    def items(self) -> Iterator[tuple[Place, Counts]]:
        for part in self._parts:
            for row in marshal.loads(part):
                yield (row[0], Point(*row[1:5])), Counts(*row[5:])


@dataclass(frozen=True)
class Framing:
    """Holds a scheme's payload size, rate and frame length for each MCS and variant (choice of options).

    The arrays are [mcs, variant]. `peak_se` is the spectral efficiency without errors, and `code_rate` is the
    real code rate, CRCs included. `passes` is the number of the receiver's iterations, and `transmissions` is
    how often one block may be sent. Each of these two is the maximum over the variants.
    """

    variants: tuple[str, ...]
    info_bits: np.ndarray
    peak_se: np.ndarray
    code_rate: np.ndarray
    code_blocks: np.ndarray
    symbols: np.ndarray
    passes: int
    transmissions: int = 1


@dataclass(frozen=True, eq=False)
class Compared:
    """Holds one scheme's result in one comparison of required SNRs, at one Doppler and data rate.

    `rate` is the rate asked for, in bit/s/Hz, and `goal` is its index in the study's list of rates or MCSs.
    `peak_se` is the rate that the payload really gives. `peaks` holds the PAPR and back-off of the tuned
    scheme, if the study has an amplifier. `code_rate` includes the CRC bits. `edges` names the options whose
    best value is the lowest or highest that was tried. `knowledge` says what the scheme was told that no real
    receiver knows.
    """

    nu_max_hz: float
    goal: int
    rate: float
    info_bits: int
    peak_se: float
    outcome: Outcome
    peaks: Peaks | None = None
    code_rate: float = np.nan
    edges: str = ""
    knowledge: str = ""


class TieBreak(NamedTuple):
    """Holds the SNR gain that decides whether one scheme beats another, as the reproduced paper claims.

    It is measured where their spectral efficiencies are too close to tell. `gain_db` is how much less SNR the
    claimed winner needs to meet the target BLER, and `half_width_db` is the half-width of its confidence
    interval. `rate` is the other scheme's data rate in that measurement, in bit/s/Hz.
    """

    rate: float
    gain_db: float
    half_width_db: float


TieBreaks = dict[tuple[float, Lead], TieBreak]  # by the TPNR at which the lead is claimed, and the lead


@dataclass
class Measured:
    """Collects one scheme's results at one setting of the swept waveform and channel parameters.

    They are its error counts, its comparisons with other schemes, and the gains that decide the paper's close
    claims (`tie_breaks`). In `mode: compare` there is no grid of SNRs and MCSs, and so no `framing` (payload
    sizes and rates) and no `counts`.
    """

    framing: Framing | None = None
    counts: PackedCounts = field(default_factory=PackedCounts)
    comparisons: list[Compared] = field(default_factory=list)
    tie_breaks: TieBreaks = field(default_factory=dict)
