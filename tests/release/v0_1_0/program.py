"""Uses every Python name that ddsense 0.1.0 made public, and prints what it finds."""

import dataclasses
import json

import numpy as np

import ddsense
from ddsense.nr import TransportBlock

POINT = {"tpnr_db": 9, "nu_max_hz": 2000, "pdr_db": -2, "mcs": 6, "frames": 96, "seed": 3}
LINK = {
    "waveform": {"delay_bins": 61, "doppler_bins": 5, "cyclic_prefix_us": 4.7, "zc_root": 7},
    "channel": {"model": "TDL-A", "delay_spread_ns": 100, "gains": "rayleigh"},
}
SCHEMES = {
    "dd_sensing": {"l_max": 1, "iterations": 3, "feedback": "soft", "delay_taps": [-3, 8]},
    "zak_otfs": {"l_max": 0, "llr_noise": "thermal"},
    "dd_turbo": {"iterations": 8, "assumed_nu_max_hz": 3000, "extrinsic": True},
    "ofdm_symbol": {"pilot_pattern": "type1", "estimator": "lmmse"},
    "ofdm_slot": {"dmrs_symbols": 3, "decoder_iterations": 10},
    "perfect_csi": {"iterations": 4},
    "comb:Comb": {"spacing": 6},
    "comb:Twice": {},
}

found = {}
for scheme, options in SCHEMES.items():
    result = ddsense.simulate(scheme, options=options, mcs_table=1, confidence=0.9, **POINT, **LINK)
    assert isinstance(result, ddsense.Result) and result.version == ddsense.__version__
    found[scheme] = dataclasses.asdict(result)

block = TransportBlock(1445, 7, 1)
bits = np.arange(block.size) % 3 == 0
coded = block.encode(bits)
decoded, crc_ok = block.decode(4.0 - 8.0 * coded, iterations=10)
found["block"] = [
    *(block.size, block.bits_per_symbol, block.base_graph, block.lifting_size, block.code_blocks),
    *(int(coded @ np.arange(len(coded))), bool(crc_ok), bool(np.array_equal(decoded, bits))),
]
print(json.dumps(found, separators=(",", ":")))
