"""What a frame costs: each scheme's rate and stages, growth with K, dd_turbo's price, and start-up."""

from timing import least_seconds, frame_seconds, hardware  # first: it sets the thread counts  # isort: skip

import csv
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from types import FrameType
from typing import Any

import ddsense

CELL = {"tpnr_db": 12, "nu_max_hz": 2000}
POINTS: dict[str, dict[str, Any]] = {
    "dd_sensing": {"pdr_db": 0, "mcs": 6, "options": {"l_max": 1}},
    "dd_turbo": {"pdr_db": -10, "mcs": 13},
    "zak_otfs": {"pdr_db": 0, "mcs": 5, "options": {"l_max": 1}},
    "ofdm_symbol": {"pdr_db": 0, "mcs": 10},
    "ofdm_slot": {"pdr_db": 0, "mcs": 4},
    "perfect_csi": {"mcs": 14},
}
# A sample belongs to the innermost of these functions on the stack.
STAGES = {
    "encode": ("_draw_payload", "_data_grid"),
    "channel": ("draw_fading", "propagate"),
    "noise": ("complex_noise", "transmit"),
    "estimate, equalise": ("receive", "receive_knowing"),
    "demap": ("demap", "soft_symbols"),
    "decode": ("decode", "decide", "to_codewords"),
    "count": ("score", "run_frames"),
}


def stage_shares(scheme: str, frames: int) -> dict[str, float]:
    stage_of = {function: stage for stage, functions in STAGES.items() for function in functions}
    samples: Counter[str] = Counter()

    def sample(_: int, frame: FrameType | None) -> None:
        while frame and frame.f_code.co_name not in stage_of:
            frame = frame.f_back
        samples[stage_of[frame.f_code.co_name] if frame else "count"] += 1

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.002, 0.002)
    ddsense.simulate(scheme, frames=frames, **CELL, **POINTS[scheme])
    signal.setitimer(signal.ITIMER_PROF, 0)
    return {stage: samples[stage] / samples.total() for stage in STAGES}


def print_rates() -> None:
    print(f"| scheme | frames a CPU-second | {' | '.join(STAGES)} | cost at 10 K |")
    for scheme, point in POINTS.items():
        frames = 160 if scheme == "ofdm_slot" else 1600
        seconds = frame_seconds(scheme, frames, **CELL, **point)
        wide = frame_seconds(scheme, frames // 5, waveform={"delay_bins": 2890}, **CELL, **point)
        shares = " | ".join(f"{share:.0%}" for share in stage_shares(scheme, round(3 / seconds)).values())
        print(f"| `{scheme}` | {1 / seconds:,.0f} | {shares} | {wide / seconds:.1f} × |", flush=True)


def print_turbo_price() -> None:
    """Each at its own optimum in the reference results."""
    with (Path(__file__).parents[1] / "results/reference/optimum.csv").open(encoding="utf-8") as file:
        best = {
            row["scheme"]: row for row in csv.DictReader(file) if all(float(row[k]) == CELL[k] for k in CELL)
        }
    costs = {}
    for scheme in ("dd_sensing", "dd_turbo"):
        row = best[scheme]
        options = {"l_max": int(row["variant"].removeprefix("l_max="))} if scheme == "dd_sensing" else {}
        point = {"pdr_db": float(row["pdr_db"]), "mcs": int(row["mcs"]), "options": options}
        costs[scheme] = frame_seconds(scheme, 4000, **CELL, **point)
        print(f"{scheme} at {point}: {costs[scheme] * 1e6:.0f} µs a frame")
    print(f"dd_turbo costs {costs['dd_turbo'] / costs['dd_sensing']:.2f} times dd_sensing")


def print_start_up() -> None:
    point = "point --scheme dd_sensing --tpnr-db 12 --nu-max-hz 2000 --pdr-db 0 --mcs 7 --frames 200"
    for arguments in ("--help", point):
        command = [sys.executable, "-m", "ddsense", *arguments.split()]
        seconds = least_seconds(
            lambda c=command: subprocess.run(c, check=True, capture_output=True), clock=time.perf_counter
        )
        print(f"ddsense {arguments}: {seconds:.2f} s")


if __name__ == "__main__":
    print(hardware())
    print_rates()
    print_start_up()
    print_turbo_price()
