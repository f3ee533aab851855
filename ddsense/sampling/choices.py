"""The pilot-to-data power ratios, MCSs and option values among which one scheme of a study may choose."""

import numpy as np

from ddsense.ledger.store import setup_key
from ddsense.montecarlo.setup import Point
from ddsense.sampling.best_point import easiest_of_constellations, order_of_difficulty
from ddsense.sampling.measured import Framing
from ddsense.schemes.base import transmissions
from ddsense.study.model import Study


class Choices:
    """Holds the pilot powers, MCSs and variants (choices of tunable options) that one scheme may use.

    `label` names the scheme, and `study` must have a single setting of the swept waveform and channel
    parameters. `framing` holds the payload and rate of each MCS and variant. `keys` gives each variant's key
    in the ledger of simulated counts, and `setups` gives the scheme with its options and channel for each
    key.
    """

    def __init__(self, study: Study, label: str) -> None:
        self.label, self.target_bler = label, study.target_bler
        self.grid, self.sampling = study.schemes[label].grid, study.schemes[label].sampling
        setups = study.setups(label)
        self.keys = {variant: setup_key(setup) for variant, setup in setups.items()}
        self.variant_of = {key: variant for variant, key in self.keys.items()}
        self.setups = {self.keys[variant]: setup for variant, setup in setups.items()}
        self.variants_at = {at: study.candidates(label, at) for at in self.grid.nu_max_hz}
        corner = self.grid.tpnr_db[0], self.grid.nu_max_hz[0], self.grid.pdr_db[0]
        built = [[setup.build(Point(*corner, mcs)) for setup in setups.values()] for mcs in self.grid.mcs]
        self.framing = Framing(
            variants=tuple(setups),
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
        self.easiest = easiest_of_constellations(self.grid.mcs, study.mcs_table)

    def columns(self, nu_max_hz: float) -> list[int]:
        """Returns the indices of the variants (choices of tunable options) that are tried at this Doppler.

        They index `framing.variants`.
        """
        return [self.framing.variants.index(variant) for variant in self.variants_at[nu_max_hz]]
