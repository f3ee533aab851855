"""ddsense against Sionna on one link, in one run, one thread each.

The link is that of sionna_link.py, at 12 dB and 2000 Hz. Needs `pip install sionna-no-rt`.
"""

from timing import least_seconds, frame_seconds, hardware  # first: it sets the thread counts  # isort: skip

import numpy as np
from sionna_link import ITERATIONS, MCS, SionnaLink, versions

from ddsense.nr import ldpc_decoder

POINT = {"tpnr_db": 12, "nu_max_hz": 2000}
BATCHES = (1, 2, 4, 8, 16, 32, 64)


def main() -> None:
    peer = SionnaLink(**POINT)
    chain = peer.chain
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
    print(f"{hardware()}, {versions()}")
    for name, theirs, ours in rows:
        batch = min(theirs, key=theirs.__getitem__)
        print(
            f"{name:12} {ours * 1e6:4.0f} µs a frame; "
            f"Sionna {theirs[batch] * 1e3:5.1f} ms at batch {batch:2}: {theirs[batch] / ours:4.0f} times"
        )


if __name__ == "__main__":
    main()
