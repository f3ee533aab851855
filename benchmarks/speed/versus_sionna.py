"""ddsense against Sionna on one link, in one run, one thread each.

The link is that of common/sionna_link.py, at 12 dB and 2000 Hz. Needs `pip install sionna-no-rt`.
"""

from functools import partial
from statistics import median

import numpy as np

from benchmarks.common.sionna_link import ITERATIONS, MCS, SionnaLink, versions
from benchmarks.common.timing import frame_seconds, hardware, least_seconds
from ddsense.nr import ldpc_decoder

POINT = {"tpnr_db": 12, "nu_max_hz": 2000}
BATCHES = (1, 2, 4, 8, 16, 32, 64)
ROUNDS = 7


def main() -> None:
    peer = SionnaLink(**POINT)
    chain = peer.chain
    llr = peer.demapped(max(BATCHES))[1]
    whole = min(BATCHES, key=lambda n: least_seconds(partial(peer.block_errors, n), 2) / n)
    decoding = min(BATCHES, key=lambda n: least_seconds(partial(peer.decoder, llr[:n]), 2) / n)

    # Both decoders go from Sionna's LLRs to checked payloads; ours may not stop early.
    planes = np.ascontiguousarray(
        -llr.numpy().reshape(len(llr), -1, chain.bits_per_symbol).transpose(0, 2, 1)
    )

    def decode() -> None:
        for _ in range(10):
            words = chain.matcher.recover(planes)
            chain.decide(ldpc_decoder.decode(chain.matcher.graph, words, ITERATIONS, early_stop=False)[0])

    ours = {
        "ofdm_symbol": lambda: frame_seconds("ofdm_symbol", 2048, mcs=MCS, **POINT),
        "dd_sensing": lambda: frame_seconds("dd_sensing", 1024, mcs=6, options={"l_max": 1}, **POINT),
        "decoder": lambda: least_seconds(decode) / (10 * len(planes)),
    }
    print(f"{hardware()}, {versions()}")
    for name, ours_once in ours.items():
        batch = decoding if name == "decoder" else whole
        work = partial(peer.decoder, llr[:batch]) if name == "decoder" else partial(peer.block_errors, batch)
        # In turns, so that a machine whose speed drifts treats both alike.
        rounds = [(ours_once(), least_seconds(work) / batch) for _ in range(ROUNDS)]
        own, theirs = map(median, zip(*rounds, strict=True))
        print(
            f"{name:12} {own * 1e6:4.0f} µs a frame; Sionna {theirs * 1e3:5.1f} ms at batch {batch:2}: "
            f"{median(b / a for a, b in rounds):4.0f} times"
        )


if __name__ == "__main__":
    main()
