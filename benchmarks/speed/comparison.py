"""What a gain costs by `compare`, beside what plain, unpaired sampling needs for an interval as narrow.

python -m benchmarks.speed.comparison [CASE ...] [--tolerance DB]

Plain sampling gets every advantage: it is told each scheme's best choice, its crossing and the slope there.
So it needs one TPNR a scheme. Its frames follow from the binomial variance, and a part of them is timed.
"""

from benchmarks.common.timing import hardware  # first: it sets the thread counts  # isort: skip

import argparse
import time

import numpy as np
from scipy.stats import norm

from benchmarks.common.comparisons import PLANNING, Pruned, run
from ddsense.montecarlo.loop import run_frames
from ddsense.montecarlo.setup import Point
from ddsense.sampling.cell import SORTING
from ddsense.sampling.comparison.sample import half_width

HELD = {"grid": {"pdr_db": -3}}
SYMBOLS = {"ofdm": {"type": "ofdm_symbol", "estimator": "lmmse"}, "paper": "dd_sensing"}
SLOT = {"type": "ofdm_slot", "estimator": "lmmse", "pilot_pattern": "type2", "dmrs_symbols": 4}
CASES = {
    "pilots": {
        "grid": {"rate": 0.79, "nu_max_hz": 2000},
        "schemes": {"comb": {"type": "comb_turbo", "pilot_spacing": 24}, "overlay": "dd_turbo"},
    },
    "small-gain": {
        "grid": {"mcs": 4, "nu_max_hz": 1000},
        "schemes": {"paper": {"type": "dd_sensing", "l_max": 0} | HELD, "pruned": {"type": Pruned} | HELD},
    },
    "one-pass": {"grid": {"rate": 0.6, "nu_max_hz": 1000}, "schemes": SYMBOLS},
    "jakes": {
        "grid": {"rate": 0.6, "nu_max_hz": 1000},
        "channel": {"doppler_spectrum": "jakes", "rx_antennas": 2},
        "schemes": SYMBOLS,
    },
    "slots": {
        "grid": {"rate": 0.6, "nu_max_hz": 500},
        "waveform": {"prbs": 24},
        "schemes": {"nr": SLOT, "symbol": SYMBOLS["ofdm"]},
    },
    "rare": {
        "target_bler": 1e-3,
        "grid": {"mcs": 4, "nu_max_hz": 500, "pdr_db": 0},
        "schemes": {
            "linear": {"type": "ofdm_symbol", "pilot_pattern": "type2"},
            "lmmse": SYMBOLS["ofdm"] | {"pilot_pattern": "type2"},
        },
    },
}
TIMED_FRAMES = 512


def report(name: str, tolerance_db: float) -> None:
    cell, seconds = run(CASES[name], tolerance_db)
    outcomes = {label: own.outcome for label, own in cell.compared.items()}
    first, second = (own.sample for own in outcomes.values())
    width, errors, costs = half_width(0.95, first, second), [], []
    for label, own in outcomes.items():
        choice, sample = own.choice, own.sample
        target, setup = sample.target_bler, cell.setup_of(label, choice.variant)
        slope = norm.pdf(norm.ppf(target)) * sample.probit_drop / sample.step_db
        errors.append((target * (1 - target)) ** 0.5 / slope)  # in dB, of one frame
        point = Point(sample.tpnr_db, CASES[name]["grid"]["nu_max_hz"], choice.pdr_db, choice.mcs)
        run_frames(setup, [point], 0, 1)
        started = time.process_time()
        run_frames(setup, [point], 0, TIMED_FRAMES)
        costs.append((time.process_time() - started) / TIMED_FRAMES)
    plain = np.array(errors) * sum(errors) * (norm.ppf(0.975) / width) ** 2  # the best split between the two
    print(
        f"| {name} | {first.tpnr_db - second.tpnr_db:+.3f} ± {width:.3f} "
        f"| {sum(own.frames for own in outcomes.values()):,} | {seconds.total():.1f} "
        f"| {seconds[SORTING] / seconds.total():.0%} | {seconds[PLANNING] / seconds.total():.0%} "
        f"| {plain.sum():,.0f} | {plain @ costs:.1f} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--tolerance", type=float, default=0.05)
    options = parser.parse_args()
    print(hardware())
    print("Targets: 60,000 frames for pilots, 20,000 for small-gain, and a quarter of the time for sorting.")
    print("| case | gain (dB) | frames | CPU-s | sorting | planning | plain frames | plain CPU-s |")
    for case in options.cases:
        report(case, options.tolerance)
