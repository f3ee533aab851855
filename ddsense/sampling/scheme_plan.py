"""What the cells of one label share at one setting, and what they add up to."""

from dataclasses import dataclass, field

import numpy as np

from ddsense.ledger.store import setup_key
from ddsense.montecarlo.setup import Point
from ddsense.sampling.best_point import order_of_difficulty
from ddsense.sampling.packed import PackedCounts, Place
from ddsense.schemes.base import transmissions
from ddsense.study.model import Study


@dataclass(frozen=True)
class Framing:
    """What a frame is. The arrays are [mcs, variant], over all of `variants`.

    `code_rate` is the real one, CRCs included. `passes` and `transmissions` are the most of any variant.
    """

    variants: tuple[str, ...]
    info_bits: np.ndarray
    peak_se: np.ndarray
    code_rate: np.ndarray
    code_blocks: np.ndarray
    symbols: np.ndarray
    passes: int
    transmissions: int = 1


@dataclass
class Measured:
    """One label's counts at one setting.

    In `mode: optimum`, `curves` holds what was simulated between the grid's TPNRs, which `counts` does not.
    `waterfall` names the points of the label's one whole curve.
    """

    framing: Framing
    counts: PackedCounts = field(default_factory=PackedCounts)
    curves: PackedCounts = field(default_factory=PackedCounts)
    waterfall: list[Place] = field(default_factory=list)


class SchemePlan:
    """`study` has no lists of settings."""

    def __init__(self, study: Study, label: str) -> None:
        self.label, self.target_bler = label, study.target_bler
        self.grid, self.sampling = study.schemes[label].grid, study.schemes[label].sampling
        self.setups = study.setups(label)
        self.keys = {variant: setup_key(setup) for variant, setup in self.setups.items()}
        self.candidates = {nu_max_hz: study.candidates(label, nu_max_hz) for nu_max_hz in self.grid.nu_max_hz}
        corner = self.grid.tpnr_db[0], self.grid.nu_max_hz[0], self.grid.pdr_db[0]
        built = [
            [setup.build(Point(*corner, mcs)) for setup in self.setups.values()] for mcs in self.grid.mcs
        ]
        self.framing = Framing(
            variants=tuple(self.setups),
            info_bits=np.array([[scheme.info_bits for scheme in row] for row in built]),
            peak_se=np.array([[scheme.peak_se for scheme in row] for row in built]),
            code_rate=np.array([[scheme.codec.chain.code_rate for scheme in row] for row in built]),
            code_blocks=np.array([[scheme.codec.chain.layout.blocks for scheme in row] for row in built]),
            symbols=np.array([[scheme.symbols for scheme in row] for row in built]),
            passes=max(scheme.passes for scheme in built[0]),
            transmissions=max(map(transmissions, built[0])),
        )
        self.no_easier = order_of_difficulty(
            self.grid.mcs, study.mcs_table, self.framing.code_rate, self.framing.info_bits
        )

    def columns(self, nu_max_hz: float) -> list[int]:
        """The variants that are tried at this Doppler."""
        return [self.framing.variants.index(variant) for variant in self.candidates[nu_max_hz]]
