"""Copy finished studies into results/reference: python results/update_reference.py [FOLDER OF RESULTS]

The paper's study is kept whole. Of the others, the tables and the figures that the manual shows are kept.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

import ddsense

REFERENCE = Path(__file__).parent / "reference"
RATES = "figures/rate_vs_required_tpnr*", "figures/bler_waterfalls*"
KEPT = {
    "paper": ("study.yaml", "*.csv", "report.html", "cubes.zarr", "figures/*"),
    "assumptions": ("study.yaml", "optimum.csv", "claims.csv", "figures/se_vs_delay_spread_ns.*"),
    "findings": ("study.yaml", "required_tpnr.csv", *RATES),
    "robustness": ("study.yaml", "required_tpnr.csv"),
    "slots": ("study.yaml", "optimum.csv", "figures/se_vs_doppler_by_tpnr.*"),
    "conformance": ("conformance.*",),
}


def update(results: Path) -> None:
    found = {(name, kept): list((results / name).glob(kept)) for name in KEPT for kept in KEPT[name]}
    if missing := [f"{name}/{kept}" for (name, kept), paths in found.items() if not paths]:
        sys.exit(f"{results} lacks {', '.join(missing)}: see results/README.md")
    shutil.rmtree(REFERENCE, ignore_errors=True)
    for (name, _), paths in found.items():
        for path in paths:
            whole = name == "paper"
            target = REFERENCE / (path.relative_to(results / name) if whole else Path(name, path.name))
            target.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                shutil.copytree(path, target, ignore=shutil.ignore_patterns(".snakemake_timestamp"))
            elif whole or path.suffix != ".pdf":
                shutil.copyfile(path, target)
    for name in ("findings", "robustness"):
        gains_of_every_pair(results / name).to_csv(
            REFERENCE / name / "gain.csv", index=False, float_format="%.6g"
        )


def gains_of_every_pair(folder: Path) -> pd.DataFrame:
    study = ddsense.open_results(folder)
    return pd.concat(study.gain(label) for label in study.required_tpnr.scheme.unique())


if __name__ == "__main__":
    update(Path(sys.argv[1]) if len(sys.argv) > 1 else REFERENCE.parent)
