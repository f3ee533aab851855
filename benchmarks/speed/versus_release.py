"""What a frame costs here and in another checkout, or as compiled for another CPU.

    python -m benchmarks.speed.versus_release FOLDER [--scheme dd_turbo]
    python -m benchmarks.speed.versus_release --cpu nehalem

Both run in turns, each in a process of its own, so that a machine whose speed drifts treats them alike.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.common.timing import hardware
from benchmarks.speed.frames import CELL, POINTS

ROUNDS, RELEASED = 15, ("dd_sensing", "dd_turbo", "zak_otfs", "ofdm_symbol", "ofdm_slot", "perfect_csi")
SERVER = """
import json, sys, time, ddsense
for line in sys.stdin:
    started = time.process_time()
    result = ddsense.simulate(**json.loads(line))
    print(json.dumps([(time.process_time() - started) / result.frames, result.bler]), flush=True)
"""


def ask(server: subprocess.Popen[str], point: dict) -> list[float]:
    print(json.dumps(point), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main(there: dict[str, str], schemes: list[str]) -> None:
    """`there` is the environment of the other side."""
    print(f"{hardware()}\n| scheme | µs there | µs here | there over here | BLER there | BLER here |")
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", SERVER],
                    env=os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[2])} | environment,
                    **pipes,
                )
            )
            for environment in (there, {})
        ]
        for scheme in schemes:
            point = {
                "scheme": scheme,
                "frames": 64 if scheme == "ofdm_slot" else 512,
                **CELL,
                **POINTS[scheme],
            }
            # The first round warms the caches.
            rounds = [[ask(server, point | {"seed": n}) for server in servers] for n in range(ROUNDS + 1)][1:]
            others, own = (statistics.median(each[side][0] for each in rounds) * 1e6 for side in (0, 1))
            ratio = statistics.median(each[0][0] / each[1][0] for each in rounds)
            blers = (f"{statistics.mean(each[side][1] for each in rounds):.3f}" for side in (0, 1))
            print(
                f"| `{scheme}` | {others:.0f} | {own:.0f} | {ratio:.2f} | {' | '.join(blers)} |", flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    other = parser.add_mutually_exclusive_group(required=True)
    other.add_argument("folder", nargs="?", type=Path)
    other.add_argument("--cpu", help="LLVM's name for it")
    parser.add_argument("--scheme", action="append", choices=RELEASED, help="only this; may be repeated")
    given = parser.parse_args()
    # Without the empty features numba would add this CPU's to the named one's.
    main(
        {"NUMBA_CPU_NAME": given.cpu, "NUMBA_CPU_FEATURES": ""}
        if given.cpu
        else {"PYTHONPATH": str(given.folder.resolve())},
        given.scheme or list(RELEASED),
    )
