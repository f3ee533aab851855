"""A link in Sionna, with its time-domain channel.

One symbol of 1445 carriers, DM-RS type 2, MCS 10, TDL-C 300 ns, least squares with linear interpolation, and
20 decoder iterations.
"""

import numpy as np
import sionna
import torch
from sionna.phy import channel, mapping, nr, ofdm
from sionna.phy.channel.tr38901 import TDL

from ddsense.nr.dmrs import dmrs_carriers, dmrs_sequence
from ddsense.nr.mcs import mcs_entry
from ddsense.nr.transport_block import BlockChain

CARRIERS, SPACING_HZ, PREFIX_SAMPLES, CARRIER_HZ = 1445, 15e3, 102, 3e9
MCS, ITERATIONS = 10, 20
ON_PILOTS = dmrs_carriers("type2", CARRIERS)


class SionnaLink:
    def __init__(self, tpnr_db: float, nu_max_hz: float) -> None:
        torch.set_num_threads(1)
        torch.set_grad_enabled(False)
        sionna.phy.config.seed = round(1 + nu_max_hz)
        self.chain = chain = BlockChain(CARRIERS - len(ON_PILOTS), MCS, 1)
        self._decoders: dict[int, nr.TBDecoder] = {}
        mask = np.zeros((1, 1, 1, CARRIERS), np.int32)
        mask[..., ON_PILOTS] = 1
        pattern = ofdm.PilotPattern(mask, dmrs_sequence(0, len(ON_PILOTS))[None, None])
        grid = ofdm.ResourceGrid(
            1, CARRIERS, SPACING_HZ, cyclic_prefix_length=PREFIX_SAMPLES, pilot_pattern=pattern
        )
        speed = nu_max_hz / CARRIER_HZ * 299_792_458
        paths = TDL("C", 300e-9, CARRIER_HZ, min_speed=speed, max_speed=speed)
        order, rate = mcs_entry(MCS)
        self.size, self.noise = chain.size, 10 ** (-tpnr_db / 10)
        self.source = mapping.BinarySource()
        self.encoder = nr.TBEncoder(chain.size, chain.resource_elements * order, rate, order)
        self.mapper, self.demapper = mapping.Mapper("qam", order), mapping.Demapper("app", "qam", order)
        self.placer, self.modulator = ofdm.ResourceGridMapper(grid), ofdm.OFDMModulator(PREFIX_SAMPLES)
        self.channel = channel.TimeChannel(paths, grid.bandwidth, grid.num_time_samples)
        first_lag, _ = channel.time_lag_discrete_time_channel(grid.bandwidth)
        self.demodulator = ofdm.OFDMDemodulator(CARRIERS, first_lag, PREFIX_SAMPLES)
        self.estimator = ofdm.LSChannelEstimator(grid, interpolation_type="lin")
        self.equalizer = ofdm.LMMSEEqualizer(grid, sionna.phy.mimo.StreamManagement(np.array([[1]]), 1))
        self.decoder = nr.TBDecoder(self.encoder, num_bp_iter=ITERATIONS)

    def demapped(self, frames: int) -> tuple[torch.Tensor, torch.Tensor]:
        bits = self.source([frames, 1, self.size])
        sent = self.modulator(self.placer(self.mapper(self.encoder(bits))[:, :, None]))
        received = self.demodulator(self.channel(sent, self.noise))
        symbols, noise = self.equalizer(received, *self.estimator(received, self.noise), self.noise)
        return bits, self.demapper(symbols, noise)[:, :, 0]

    def block_errors(self, frames: int, iterations: int = ITERATIONS) -> int:
        """More `iterations` go only to the frames that fail with the usual ones."""
        bits, llr = self.demapped(frames)
        wrong = (self.decoder(llr)[0] != bits).any(dim=-1)[:, 0]
        if iterations > ITERATIONS and wrong.any():
            if iterations not in self._decoders:
                self._decoders[iterations] = nr.TBDecoder(self.encoder, num_bp_iter=iterations)
            wrong = (self._decoders[iterations](llr[wrong])[0] != bits[wrong]).any(dim=-1)
        return int(wrong.sum())


def versions() -> str:
    return f"Sionna {sionna.__version__}, torch {torch.__version__}"
