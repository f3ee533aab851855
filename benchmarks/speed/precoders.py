"""What a pass over a spread frame costs, against OFDM's, and what the amplifier adds to a frame.

At MCS 0 a frame decodes at once, so that the precoder weighs most. At MCS 26 hardly any decodes, and all take
the same two passes, or one.
"""

import time
from itertools import product
from typing import Any

import ddsense
from benchmarks.common.timing import hardware

MOST, ROUNDS = 1.5, 5
NR_SLOT = {"pilot_pattern": "type1", "data_on_dmrs_symbols": False}
# Zak-OTFS needs whole rows of data beside the pilots, which 120 PRBs give.
POINT = {"tpnr_db": 12, "nu_max_hz": 2000, "waveform": {"prbs": 120}}
SCHEMES: dict[str, tuple[float, dict[str, Any]]] = {
    "dd_sensing": (0, {"l_max": 1, "iterations": 2}),
    "dd_turbo": (-10, {"iterations": 2}),
    "comb_turbo": (1, {"pilot_spacing": 24, "iterations": 2}),
    "perfect_csi": (0, {"iterations": 2}),
    "ofdm_symbol": (0, {}),
    "ofdm_slot": (3, NR_SLOT),
    "ofdm_slot_turbo": (0, NR_SLOT | {"iterations": 2}),
}
PRECODERS = ("dft", "zak", "afdm")


def seconds_a_pass(scheme: str, mcs: int, precoder: str, amplifier: dict[str, Any] | None) -> float:
    pdr_db, options = SCHEMES[scheme]
    frames, start = 16 if "slot" in scheme else 128, time.process_time()
    options = options | {"precoder": precoder}
    result = ddsense.simulate(
        scheme, pdr_db=pdr_db, mcs=mcs, frames=frames, options=options, amplifier=amplifier, **POINT
    )
    return (time.process_time() - start) / (frames * result.mean_passes)


if __name__ == "__main__":
    print(hardware())
    print(f"| scheme | MCS | OFDM, µs a pass | {' | '.join(PRECODERS)} | OFDM with an amplifier |")
    cases, worst = [*((name, None) for name in ("none", *PRECODERS)), ("none", {"model": "rapp"})], 0.0
    for scheme, mcs in product(SCHEMES, (0, 26)):
        rounds = [[seconds_a_pass(scheme, mcs, *case) for case in cases] for _ in range(ROUNDS)]
        plain, *others = map(min, zip(*rounds, strict=True))
        ratios = " | ".join(f"{each / plain:.2f} ×" for each in others)
        print(f"| `{scheme}` | {mcs} | {plain * 1e6:,.0f} | {ratios} |", flush=True)
        worst = max(worst, max(others[:-1]) / plain)
    print(f"a spread pass costs at most {worst:.2f} × (target: {MOST} ×)")
