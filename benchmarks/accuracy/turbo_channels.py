"""dd_turbo, untouched, against the other one-symbol receivers on channels that it was not tuned on."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

CHANNELS = {
    "TDL-A 100 ns": {"model": "TDL-A", "delay_spread_ns": 100},
    "TDL-D 300 ns": {"model": "TDL-D"},
    "three paths": {
        "paths": [{"delay_ns": 0}, {"delay_ns": 1710, "power_db": -1}, {"delay_ns": 3900, "power_db": -3}]
    },
}
STUDY = {
    "name": "channels",
    "grid": {"tpnr_db": [0, 12, 24], "nu_max_hz": [0, 2000, 4000], "pdr_db": "-9:3:3"},
    "sampling": {"mode": "optimum", "max_frames": 1024},
    "schemes": {
        "dd_turbo": {"grid": {"pdr_db": "-16:3:-1"}},
        "dd_sensing": {},
        "ofdm_symbol": {},
        "ofdm_lmmse": {"type": "ofdm_symbol", "estimator": "lmmse"},
    },
}


def optimum(channel: dict[str, object], out: Path) -> pd.DataFrame:
    study = out / "study.json"
    study.write_text(json.dumps({**STUDY, "channel": channel}))
    subprocess.run(
        [sys.executable, "-m", "ddsense", "run", study, "--out", out], check=True, capture_output=True
    )
    return pd.read_csv(out / "channels/optimum.csv", index_col=["scheme", "tpnr_db", "nu_max_hz"])


if __name__ == "__main__":
    for name, channel in CHANNELS.items():
        with TemporaryDirectory() as out:
            se = optimum(channel, Path(out)).se.unstack("scheme")
        turbo = se.pop("dd_turbo")
        print(f"{name}: dd_turbo / the best of the others")
        print((turbo.map("{:.2f} / ".format) + se.max(axis=1).map("{:.2f}".format)).unstack(), flush=True)
