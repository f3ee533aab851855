"""TDL-C against a file of 100,000 frames that were drawn from it: the BLER, and the cost of a frame."""

import pickle
import tempfile
from pathlib import Path

import numpy as np

import ddsense
from benchmarks.common.timing import frame_seconds, hardware
from benchmarks.speed.frames import CELL, POINTS
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform

FRAMES = {"ofdm_symbol": 6400, "dd_sensing": 3200, "perfect_csi": 1600, "dd_turbo": 480, "ofdm_slot": 320}


def write_file(file: Path) -> None:
    drawn = Paths(Channel(), Waveform(), CELL["nu_max_hz"], 100_000, np.random.SeedSequence(7))
    delays_s = np.broadcast_to(drawn.delays_s, drawn.dopplers_hz.shape)
    np.savez(file, gains=drawn.gains, delays_s=delays_s, dopplers_hz=drawn.dopplers_hz)


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        write_file(file := Path(folder, "paths.npz"))
        in_task = len(pickle.dumps(Channel(file=str(file))))
        print(f"The file has {file.stat().st_size:,} bytes, and a task's channel {in_task}.")
        print("| scheme | BLER on TDL-C | on the file | µs a frame on TDL-C | on the file |")
        for scheme, frames in FRAMES.items():
            points = [CELL | POINTS[scheme] | {"channel": channel} for channel in ({}, {"file": file})]
            results = [ddsense.simulate(scheme, frames=frames, **point) for point in points]
            model, read = (frame_seconds(scheme, frames // 4, **point) for point in points)
            blers = " | ".join(
                f"{each.bler:.3f} ({each.bler_low:.3f} to {each.bler_high:.3f})" for each in results
            )
            print(f"| `{scheme}` | {blers} | {model * 1e6:,.0f} | {read / model:.2f} × |", flush=True)
