"""What a frame costs: each scheme's time and stages, growth with symbols and antennas, and start-up."""

import math
import signal
import subprocess
import sys
import time
from collections import Counter
from types import FrameType
from typing import Any

import ddsense
from benchmarks.common.timing import frame_seconds, hardware, least_seconds

CELL = {"tpnr_db": 12, "nu_max_hz": 2000}
POINTS: dict[str, dict[str, Any]] = {
    "dd_sensing": {"pdr_db": 0, "mcs": 6, "options": {"l_max": 1}},
    "dd_turbo": {"pdr_db": -10, "mcs": 13},
    "zak_otfs": {"pdr_db": 0, "mcs": 5, "options": {"l_max": 1}},
    "ofdm_symbol": {"pdr_db": 0, "mcs": 10},
    "ofdm_slot": {"pdr_db": 0, "mcs": 4},
    "perfect_csi": {"mcs": 14},
    "comb_turbo": {"pdr_db": 1, "mcs": 13, "options": {"pilot_spacing": 24}},
    "ofdm_slot_turbo": {"pdr_db": -6, "mcs": 13, "options": {"dmrs_symbols": 3}},
}
SLOT = {"symbols": 14, "interleave": True}
# A sample belongs to the innermost of these functions on the stack.
STAGES = {
    "encode": ("_draw_payload", "_encode"),
    "channel": ("_paths", "fading", "_fade"),
    "noise": ("fill_with_noise", "transmit"),
    "estimate, equalise": ("receive", "receive_knowing", "run_passes"),
    "demap": ("demap", "soft_symbols"),
    "decode": ("decode_llr",),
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
    print(f"| scheme | µs a frame | ns a delivered bit | {' | '.join(STAGES)} |")
    for scheme, point in POINTS.items():
        frames = 64 if "slot" in scheme else 800
        seconds, bits = frame_seconds(scheme, frames, **CELL, **point), delivered_bits(scheme, frames, point)
        shares = " | ".join(f"{share:.0%}" for share in stage_shares(scheme, round(1.5 / seconds)).values())
        cost = f"{seconds * 1e6:,.0f} | {seconds * 1e9 / bits:.0f}"
        print(f"| `{scheme}` | {cost} | {shares} |", flush=True)


def delivered_bits(scheme: str, frames: int, point: dict[str, Any]) -> float:
    result = ddsense.simulate(scheme, frames=frames, **CELL, **point)
    return result.info_bits * (1 - result.bler)


def print_growth() -> None:
    print("| scheme | an interleaved slot | its ns a delivered bit | 2 antennas | 8 antennas |")
    for scheme in ("dd_sensing", "dd_turbo", "comb_turbo", "perfect_csi", "ofdm_symbol"):
        point = POINTS[scheme]
        one, cells = frame_seconds(scheme, 480, **CELL, **point), ["", ""]
        if scheme != "ofdm_symbol":
            in_slot = point | {"options": point.get("options", {}) | SLOT}
            seconds = frame_seconds(scheme, 48, **CELL, **in_slot)
            cells = [f"{seconds / one:.1f} ×", f"{seconds * 1e9 / delivered_bits(scheme, 48, in_slot):.0f}"]
        for antennas in (2, 8):
            # The same power in all, or the receivers would need fewer passes.
            link = {
                "tpnr_db": CELL["tpnr_db"] - 10 * math.log10(antennas),
                "channel": {"rx_antennas": antennas},
            }
            cells.append(f"{frame_seconds(scheme, 96, **CELL | link, **point) / one:.1f} ×")
        print(f"| `{scheme}` | {' | '.join(cells)} |", flush=True)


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
    print_growth()
    print_start_up()
