"""Uses the names that came with ddsense 0.3.0, and prints what it finds."""

import dataclasses
import json
import tempfile
from pathlib import Path

import mine
import numpy as np

import ddsense

NARROW = {"waveform": {"prbs": 16}, "nu_max_hz": 500}


def rows(table):
    return json.loads(table.to_json(orient="index"))


def compared():
    schemes = {
        "ofdm": "ofdm_symbol",
        "paper": {"type": "dd_sensing", "l_max": [0, 1], "grid": {"pdr_db": [-3, 0, 3]}},
        "spread": mine.Spread,
        "shrunk": {"type": mine.Shrunk, "title": "Shrunk taps"},
    }
    by_rate = ddsense.compare(
        schemes, rate=0.6, tolerance_db=0.3, seed=2, target_bler=0.1, confidence=0.95, mcs_table=1, **NARROW
    )
    held = {"type": "comb_lmmse", "pilot_spacing": 6, "grid": {"pdr_db": 0}}
    amplified = ddsense.compare(
        {"ofdm": held, "dft": held | {"precoder": "dft"}},
        mcs=4,
        tolerance_db=0.3,
        amplifier={"model": "rapp", "smoothness": 2, "aclr_db": 30},
        channel={"model": "HST"},
        **NARROW,
    )
    return {"by_rate": rows(by_rate), "amplified": rows(amplified)}


def simulated(folder):
    rng, shape, file = np.random.default_rng(1), (200, 5), Path(folder, "paths.npz")
    delays_s = np.sort(rng.uniform(0, 1e-6, shape))
    np.savez(
        file,
        gains=rng.normal(size=shape) + 1j * rng.normal(size=shape),
        delays_s=delays_s - delays_s[:, :1],
        dopplers_hz=rng.uniform(-500, 500, shape),
    )
    awgn = {"tpnr_db": -1.5, "channel": {"model": "AWGN"}}
    points = {
        "Demapping": (mine.Demapping, awgn),
        "Shrunk": (mine.Shrunk, {"tpnr_db": 6, "channel": {"frequency_offset_hz": 100}}),
        "dd_sensing": ("dd_sensing", {"tpnr_db": 6, "options": {"remove_offset": True, "precoder": "afdm"}}),
        "file": ("comb_lmmse", {"tpnr_db": 4, "channel": {"file": file, "normalize": "frame"}}),
    }
    found = {}
    for name, (scheme, keys) in points.items():
        result = ddsense.simulate(scheme, mcs=4, frames=192, **NARROW, **keys)
        found[name] = dataclasses.asdict(result)
    del found["file"]["settings"]["channel"]["file"]
    drawn = ddsense.draw_frames(mine.Demapping, mcs=4, frames=3, **NARROW, **awgn)
    assert drawn.coded_bits.shape == (3, 192, 2) and not drawn.scheme.link.has_amplifier
    return found


with tempfile.TemporaryDirectory() as folder:
    print(json.dumps({"compared": compared(), "simulated": simulated(folder)}, separators=(",", ":")))
