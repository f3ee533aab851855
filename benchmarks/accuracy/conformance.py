"""The PUSCH requirements of TS 38.104 and TS 38.181, 8.2.1, against `ofdm_slot` with LMMSE estimation.

Finds the SNR at which each case reaches 70 % of its throughput, and writes conformance.csv and .png into the
folder given (by default results/conformance). Exits with 1 unless each lies between its limit and its
requirement. docs/validation.md explains both.
"""

import json
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.accuracy.ideal_receiver import limit_snr_db
from benchmarks.common.timing import hardware
from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.limits import throughput, throughput_interval
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point, Setup
from ddsense.nr.mcs import mcs_count, mcs_entry

CASES = pd.read_csv(Path(__file__).parent / "data" / "pusch_conformance.csv")
TARGET, CONFIDENCE = 0.7, 0.95
SCOUTING_FRAMES, FRAMES = 32, 256
AROUND_DB = (-1.2, 0.0, 1.2)
# The receiver's options, and the DM-RS at twice the data's power.
CONDITIONS = json.loads((Path(__file__).parent / "data" / "pusch_conformance.json").read_text())


def throughputs(case: Any, snrs_db: np.ndarray, frames: int, seed: int, precoder: str) -> np.ndarray:
    """[low, estimate, high] × SNRs, all on the same frames."""
    waveform = Waveform(prbs=case.prbs, subcarrier_spacing_khz=case.scs_khz, cyclic_prefix_us="normal")
    channel = Channel(model=case.profile, doppler_spectrum="jakes", rx_antennas=case.rx)
    wanted = case.bits_per_symbol, case.rate_x1024 / 1024
    mcs = next(mcs for mcs in range(mcs_count(1)) if mcs_entry(mcs) == wanted)
    points = [Point(snr_db, case.doppler_hz, CONDITIONS["pdr_db"], mcs) for snr_db in snrs_db]
    found = []
    setup = Setup("ofdm_slot", CONDITIONS["options"] | {"precoder": precoder}, waveform, channel, 1, seed)
    for counts in run_frames(setup, points, 0, frames):
        low, high = throughput_interval(counts, CONFIDENCE)
        found.append((low, throughput(np.divide(counts.errors_by_transmission, frames)), high))
    return np.transpose(found)


def crossing(snrs_db: np.ndarray, values: np.ndarray) -> float:
    return float(np.interp(TARGET, np.maximum.accumulate(values), snrs_db, left=-np.inf, right=np.inf))


def measure(number: int, cases: pd.DataFrame = CASES, precoder: str = "none") -> tuple[float, float, float]:
    """(SNR, low, high). Each case has a seed of its own, and other frames than those that scouted."""
    case = cases.iloc[number]
    wide = np.linspace(case.required_snr_db - 6, case.required_snr_db + 1, 5)
    guess = np.clip(
        crossing(wide, throughputs(case, wide, SCOUTING_FRAMES, 1000 + number, precoder)[1]), *wide[[0, -1]]
    )
    snrs_db = guess + np.array(AROUND_DB)
    curves = throughputs(case, snrs_db, FRAMES, number, precoder)
    while curves[2, 0] >= TARGET or curves[0, -1] <= TARGET:  # until both limits are bracketed
        further = snrs_db[:1] + AROUND_DB[0] if curves[2, 0] >= TARGET else snrs_db[-1:] + AROUND_DB[-1]
        if abs(further[0] - guess) > 10:
            break
        order = np.argsort(snrs_db := np.append(snrs_db, further))
        snrs_db, curves = (
            snrs_db[order],
            np.hstack([curves, throughputs(case, further, FRAMES, number, precoder)])[:, order],
        )
    return crossing(snrs_db, curves[1]), crossing(snrs_db, curves[2]), crossing(snrs_db, curves[0])


def draw(table: pd.DataFrame, path: Path) -> None:
    table = table.sort_values(
        ["spec", "bits_per_symbol", "profile", "rx", "scs_khz", "prbs"], ignore_index=True
    )
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(table.required_snr_db, "v", color="#D55E00", markersize=4, label="3GPP's requirement")
    bars = table.snr_db - table.snr_low, table.snr_high - table.snr_db
    axes.errorbar(
        table.index,
        table.snr_db,
        bars,
        fmt="o",
        color="#0072B2",
        markersize=3,
        label="ddsense, 95 % interval",
    )
    axes.plot(table.limit_snr_db, "^", color="0.3", markersize=4, label="limit: true channel, ideal code")
    by_antennas, by_profile = table.groupby(["profile", "rx"]), table.groupby("profile")
    axes.set_xticks([np.mean(rows.index) for _, rows in by_antennas], [str(rx) for (_, rx), _ in by_antennas])
    for profile, rows in by_profile:
        modulation = {2: "QPSK", 4: "16QAM", 6: "64QAM"}[rows.bits_per_symbol.iloc[0]]
        name = f"{profile.replace('-', '-' + chr(10))}\n{modulation}"
        axes.text(
            np.mean(rows.index), 1.01, name, ha="center", transform=axes.get_xaxis_transform(), fontsize=8
        )
        axes.axvline(rows.index[0] - 0.5, color="0.8", linewidth=0.7)
    axes.set(
        xlabel="Receive antennas; within each group by spacing and bandwidth", xlim=(-0.5, len(table) - 0.5)
    )
    axes.set_ylabel("SNR for 70 % throughput (dB)")
    axes.tick_params("x", length=0)
    axes.grid(axis="y", color="0.92")
    axes.legend(loc="lower right", fontsize=8)
    figure.savefig(path, dpi=130)


def main(folder: Path) -> int:
    started = time.monotonic()
    largest_first = np.argsort(-CASES.prbs * CASES.rx, kind="stable").tolist()
    with ProcessPoolExecutor() as pool:
        measured = pd.DataFrame(
            pool.map(measure, largest_first), largest_first, ["snr_db", "snr_low", "snr_high"]
        )
        limits_db = list(pool.map(limit_snr_db, (case for _, case in CASES.iterrows()), repeat(TARGET)))
    table = CASES.assign(limit_snr_db=np.round(limits_db, 2)).join(measured.round(2))
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "conformance.csv", index=False)
    draw(table, folder / "conformance.png")

    table["above"], table["below"] = table.snr_db - table.limit_snr_db, table.required_snr_db - table.snr_db
    print(f"{hardware()}, {time.monotonic() - started:.0f} s")
    print("| profile | cases | dB above the limit | dB below the requirement |")
    for profile, rows in table.groupby("profile", sort=False):
        spans = (f"{rows[side].min():.1f} to {rows[side].max():.1f}" for side in ("above", "below"))
        print(f"| {profile} | {len(rows)} | {' | '.join(spans)} |")
    between = (table.above > 0) & (table.below > 0)
    shown = (table.snr_low > table.limit_snr_db) & (table.snr_high < table.required_snr_db)
    print(f"{between.sum()} of {len(table)} lie between the two, {shown.sum()} with their whole interval")
    return int(not between.all())


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/conformance")))
