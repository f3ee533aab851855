"""Run the published studies, and refill results/reference: python results/make_reference.py [NAME ...]

The paper's study is kept whole. Of the others, the tables and the figures that the manual shows are kept.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import ddsense

RESULTS = Path(__file__).resolve().parent
CONFIG, REFERENCE = RESULTS.parent / "config", RESULTS / "reference"
# Each study is repeated on these, on the smaller grid below.
OTHER_CHANNELS = {
    "jakes": {"model": "TDL-C", "delay_spread_ns": 300, "doppler_spectrum": "jakes", "rx_antennas": 2},
    "train": {"model": "HST-SFN"},
}
USUAL_GRID = {"rate": 0.8, "nu_max_hz": 2000}
OTHER_GRIDS = {
    "doppler": {"rate": [0.5, 1.5], "nu_max_hz": [0, 1000, 4000]},
    "uplink": {"rate": 0.8, "nu_max_hz": [0, 4000]},
}
KEPT = {
    "paper": ("study.yaml", "*.csv", "report.html", "cubes.zarr", "figures"),
    "assumptions": ("study.yaml", "optimum.csv", "claims.csv", "figures/se_vs_delay_spread_ns.png"),
    "conformance": ("conformance.*",),
}
FIGURES_OF_FINDINGS = {"doppler": ("figures/gain_vs_doppler.png",)}


def findings() -> Iterator[dict[str, Any]]:
    """Each study of config/findings, and then each on the other channels."""
    studies = [yaml.safe_load(path.read_text()) for path in sorted(CONFIG.glob("findings/*.yaml"))]
    yield from studies
    for suffix, channel in OTHER_CHANNELS.items():
        for study in studies:
            grid = OTHER_GRIDS.get(study["name"], USUAL_GRID)
            yield study | {"name": f"{study['name']}-{suffix}", "channel": channel, "grid": grid}


def keep(name: str, patterns: tuple[str, ...], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in (path for pattern in patterns for path in (RESULTS / name).glob(pattern)):
        if path.is_dir():
            shutil.rmtree(folder / path.name, ignore_errors=True)
            shutil.copytree(path, folder / path.name, ignore=shutil.ignore_patterns(".snakemake_timestamp"))
        else:
            shutil.copyfile(path, folder / path.name)


def make_finding(study: dict[str, Any]) -> None:
    """Its gain.csv has every label as the baseline."""
    results, folder = ddsense.run(study, RESULTS), REFERENCE / "findings" / study["name"]
    keep(study["name"], ("study.yaml", *FIGURES_OF_FINDINGS.get(study["name"], ())), folder)
    gains = pd.concat(results.gain(label) for label in study["schemes"])
    gains.to_csv(folder / "gain.csv", index=False, float_format="%.6g")


def make(name: str) -> None:
    if name == "conformance":
        subprocess.run([sys.executable, "-m", "benchmarks.accuracy.conformance"], cwd=RESULTS.parent, check=True)
    else:
        ddsense.run(CONFIG / f"{name}.yaml", RESULTS)
    keep(name, KEPT[name], REFERENCE if name == "paper" else REFERENCE / name)


if __name__ == "__main__":
    by_name = {study["name"]: study for study in findings()}
    if unknown := set(sys.argv[1:]) - {*by_name, *KEPT}:
        sys.exit(f"{', '.join(unknown)} is none of {', '.join([*by_name, *KEPT])}")
    for wanted in sys.argv[1:] or [*by_name, *KEPT]:
        make_finding(by_name[wanted]) if wanted in by_name else make(wanted)
