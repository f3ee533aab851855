"""The frames that `mode: threshold` takes, against a dense grid of the same precision.

python -m benchmarks.scale.thresholds [--cores N] [--out DIR]

The dense grid is counted and not run. It is given every advantage: each of its points gets just the frames at
which an ordinary interval, with no allowance for stopping or choosing, is ±0.25 dB wide on the slope that
the search measured.
"""

import argparse
import tempfile

import numpy as np
from scipy.special import ndtri

import ddsense

TARGET, TOLERANCE_DB, DENSE_STEP_DB = 0.1, 0.25, 0.5
GRID = {"tpnr_db": [0, 24], "nu_max_hz": 1000, "pdr_db": [-6, -3, 0, 3], "mcs": [2, 5, 8, 11, 14]}
STUDY = {
    "name": "thresholds",
    "target_bler": TARGET,
    "channel": {"model": "TDL-C", "delay_spread_ns": 300},
    "grid": GRID,
    "sampling": {"mode": "threshold", "tolerance_db": TOLERANCE_DB},
    "schemes": {"ofdm_symbol": {"pilot_pattern": "type2"}, "dd_sensing": {"l_max": 0}},
}


def fall_per_db(curve, tpnr_db: float) -> float:
    """Of the BLER, between the two best-measured points around the crossing."""
    points = curve[["frames", "bler"]].to_dataframe().reset_index()
    near = points[(points.frames > 0) & ((points.tpnr_db - tpnr_db).abs() < 1)].sort_values("frames")
    below, above = near[near.tpnr_db < tpnr_db].iloc[-1], near[near.tpnr_db >= tpnr_db].iloc[-1]
    return (below.bler - above.bler) / (above.tpnr_db - below.tpnr_db)


def report(results) -> None:
    table, points = results.required_tpnr, (np.ptp(GRID["tpnr_db"]) / DENSE_STEP_DB + 1) * len(GRID["pdr_db"])
    table["half_width_db"] = (table.tpnr_high - table.tpnr_low) / 2
    for index, row in table.iterrows():
        cube = results.cubes[row.scheme].to_dataset().sel(mcs=row.mcs).squeeze()
        margin = TOLERANCE_DB * fall_per_db(cube.sel(pdr_db=row.pdr_db), row.tpnr_db)
        table.loc[index, "frames"] = int(cube.frames.sum())
        table.loc[index, "dense_frames"] = round(
            points * TARGET * (1 - TARGET) * (ndtri(0.975) / margin) ** 2
        )
    print(table[["scheme", "mcs", "tpnr_db", "half_width_db", "pdr_db", "frames", "dense_frames"]].round(2))
    print(f"widest interval: ±{table.half_width_db.max():.2f} dB (target: ±{TOLERANCE_DB} dB)")
    frames, dense = table.frames.sum(), table.dense_frames.sum()
    print(f"{frames:,.0f} frames, 1/{dense / frames:.1f} of the dense grid's (target: 1/5 or less)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--out", help="keep the results in this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        report(ddsense.run(STUDY, out=options.out or scratch, cores=options.cores))
