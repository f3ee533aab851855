"""ddsense against Sionna on one link, in one run, one thread each.

The link: one symbol of 1445 carriers, DM-RS type 2, MCS 10, TDL-C 300 ns at 2000 Hz, 12 dB, least squares
with linear interpolation, 20 decoder iterations. Needs `pip install sionna-no-rt`.
"""

from timing import least_seconds, frame_seconds, hardware  # first: it sets the thread counts  # isort: skip

import numpy as np
import sionna
import torch
from sionna.phy import channel, mapping, nr, ofdm
from sionna.phy.channel.tr38901 import TDL

import ddsense
from ddsense.nr import ldpc_decoder
from ddsense.nr.dmrs import dmrs_carriers, dmrs_sequence
from ddsense.nr.mcs import mcs_entry
from ddsense.nr.transport_block import BlockChain

CARRIERS, SPACING_HZ, PREFIX_SAMPLES, CARRIER_HZ = 1445, 15e3, 102, 3e9
POINT = {"tpnr_db": 12, "nu_max_hz": 2000, "pdr_db": 0}
MCS, ITERATIONS = 10, 20
BATCHES = (1, 2, 4, 8, 16, 32, 64)
ON_PILOTS = dmrs_carriers("type2", CARRIERS)


class SionnaLink:
    def __init__(self, chain: BlockChain) -> None:
        mask = np.zeros((1, 1, 1, CARRIERS), np.int32)
        mask[..., ON_PILOTS] = 1
        pattern = ofdm.PilotPattern(mask, dmrs_sequence(0, len(ON_PILOTS))[None, None])
        grid = ofdm.ResourceGrid(
            1, CARRIERS, SPACING_HZ, cyclic_prefix_length=PREFIX_SAMPLES, pilot_pattern=pattern
        )
        speed = POINT["nu_max_hz"] / CARRIER_HZ * 299_792_458
        paths = TDL("C", 300e-9, CARRIER_HZ, min_speed=speed, max_speed=speed)
        order, rate = mcs_entry(MCS)
        self.size, self.noise = chain.size, 10 ** (-POINT["tpnr_db"] / 10)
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

    def block_errors(self, frames: int) -> int:
        bits, llr = self.demapped(frames)
        return int((self.decoder(llr)[0] != bits).any(dim=-1).sum())


def main() -> None:
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    sionna.phy.config.seed = 1
    chain = BlockChain(CARRIERS - len(ON_PILOTS), MCS, 1)
    peer = SionnaLink(chain)
    llr = peer.demapped(max(BATCHES))[1]
    whole = {n: least_seconds(lambda n=n: peer.block_errors(n), 2) / n for n in BATCHES}
    decoding = {n: least_seconds(lambda n=n: peer.decoder(llr[:n]), 2) / n for n in BATCHES}

    # Both decoders go from Sionna's LLRs to checked payloads; ours may not stop early.
    planes = np.ascontiguousarray(
        -llr.numpy().reshape(len(llr), -1, chain.bits_per_symbol).transpose(0, 2, 1)
    )

    def decode() -> None:
        for _ in range(10):
            words = chain.matcher.recover(planes)
            chain.decide(ldpc_decoder.decode(chain.matcher.graph, words, ITERATIONS, early_stop=False)[0])

    rows = [
        ("ofdm_symbol", whole, frame_seconds("ofdm_symbol", 4000, mcs=MCS, **POINT)),
        ("dd_sensing", whole, frame_seconds("dd_sensing", 4000, mcs=6, options={"l_max": 1}, **POINT)),
        ("decoder", decoding, least_seconds(decode) / (10 * len(planes))),
    ]
    print(f"{hardware()}, Sionna {sionna.__version__}, torch {torch.__version__}")
    for name, theirs, ours in rows:
        batch = min(theirs, key=theirs.__getitem__)
        print(
            f"{name:12} {ours * 1e6:4.0f} µs a frame; "
            f"Sionna {theirs[batch] * 1e3:5.1f} ms at batch {batch:2}: {theirs[batch] / ours:4.0f} times"
        )
    errors = sum(peer.block_errors(8) for _ in range(50))
    own = ddsense.simulate("ofdm_symbol", mcs=MCS, frames=4000, **POINT)
    print(f"block errors on this link: Sionna {errors} in 400, ddsense {own.block_errors} in {own.frames}")


if __name__ == "__main__":
    main()
