"""What a frame costs with ten times the carriers, at the same TPNR and MCS.

    python -m benchmarks.speed.carriers [SCHEME ...]

Both sizes run in turns. The wide frame has several code blocks, each on its own part of the frame, and fails
if one does. So it can take more passes and iterations, which the table shows beside the cost.
"""

import statistics
import sys
import time

import ddsense
from benchmarks.common.timing import hardware
from benchmarks.speed.frames import CELL, POINTS

ROUNDS, DELAY_BINS = 7, (289, 2890)


def measure(scheme: str, delay_bins: int, frames: int, seed: int) -> tuple[float, ...]:
    """(seconds, BLER, passes, decoder iterations) of a mean frame."""
    point = CELL | POINTS[scheme] | {"waveform": {"delay_bins": delay_bins}}
    started = time.process_time()
    result = ddsense.simulate(scheme, frames=frames, seed=seed, **point)
    seconds = (time.process_time() - started) / frames
    return seconds, result.bler, result.mean_passes, result.mean_decoder_iterations


def main(schemes: list[str]) -> None:
    print(f"{hardware()}\n| scheme | cost at 10 K | of a pass | BLER | passes | decoder iterations |")
    for scheme in schemes:
        sizes = list(zip(DELAY_BINS, (160, 16) if "slot" in scheme else (512, 48), strict=True))
        # The first round warms the caches.
        rounds = [[measure(scheme, *size, seed) for size in sizes] for seed in range(ROUNDS + 1)][1:]
        cost = statistics.median(wide[0] / narrow[0] for narrow, wide in rounds)
        a_pass = statistics.median(wide[0] / wide[2] / (narrow[0] / narrow[2]) for narrow, wide in rounds)
        work = (
            " → ".join(f"{statistics.mean(each[side][n] for each in rounds):.2f}" for side in (0, 1))
            for n in (1, 2, 3)
        )
        print(f"| `{scheme}` | {cost:.1f} × | {a_pass:.1f} × | {' | '.join(work)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(POINTS))
