"""A label's subgroup `comparisons`: each frame's outcome, from which any gain and its interval follow.

It has a row along `comparison` for each setting, Doppler and goal. The rows' strata, frames and waterfalls
lie end to end along `stratum`, `frame` and `point`, and each row says how many are its own.
"""

from typing import Any

import numpy as np
import xarray as xr

from ddsense.montecarlo.transmitter import EXCEEDING, Peaks
from ddsense.sampling.comparison.procedure import Outcome
from ddsense.sampling.comparison.sample import Sample
from ddsense.sampling.comparison.steps import Choice
from ddsense.sampling.measured import Compared

GROUP = "comparisons"
# A subgroup cannot have other values under its parent's names.
_ROWS = {
    "setting": ("1", "position among the study's settings"),
    "doppler_hz": ("Hz", "maximum Doppler shift"),
    "goal": ("1", "position among the grid's rates or MCSs"),
    "rate": ("bit/s/Hz", "rate that was asked for"),
    "info_bits": ("bit", "information bits a frame"),
    "peak_se": ("bit/s/Hz", "spectral efficiency without block errors"),
    "status": ("1", "settled, unsettled, infeasible or below grid"),
    "frames": ("1", "frames decoded, tuning included"),
    "best_variant": ("1", "variant that tuning chose"),
    "best_mcs": ("1", "MCS whose modulation tuning chose"),
    "best_pdr_db": ("dB", "PDR that tuning chose"),
    "lower_tpnr_db": ("dB", "lower TPNR of the sample"),
    "upper_tpnr_db": ("dB", "upper TPNR of the sample"),
    "strata": ("1", "number of strata"),
    "points": ("1", "number of points of the waterfall"),
}
_RAGGED = {
    "sorted": ("stratum", "1", "frames of the pool in the stratum"),
    "decoded": ("stratum", "1", "first frames of the stratum that were decoded"),
    "failed_lower": ("frame", "1", "whether the frame failed at the lower TPNR"),
    "failed_upper": ("frame", "1", "whether the frame failed at the upper TPNR"),
    "waterfall_tpnr_db": ("point", "dB", "TPNR of the point"),
    "waterfall_frames": ("point", "1", "frames simulated"),
    "waterfall_errors": ("point", "1", "frames with a wrong payload"),
}
_PEAKS = {  # only with an amplifier
    "backoff_db": (("comparison",), "dB", "back-off from saturation to the mean output power"),
    "backoff_error_db": (("comparison",), "dB", "standard error of the back-off"),
    "papr_db": (("comparison", "exceeding"), "dB", "PAPR that a share of the symbols exceed"),
    "exceeding": (("exceeding",), "1", "share of the symbols"),
}


def as_dataset(by_setting: list[list[Compared]], confidence: float, tolerance_db: float) -> xr.Dataset:
    rows, parts = [], []
    for setting, own in ((setting, own) for setting, each in enumerate(by_setting) for own in each):
        status, frames, choice, sample, waterfall = vars(own.outcome).values()
        strata = np.array([sample.sizes, sample.counts]) if sample else np.empty((2, 0), int)
        rows.append(
            (
                *(setting, own.nu_max_hz, own.goal, own.rate, own.info_bits, own.peak_se, status, frames),
                *(choice or ("", -1, np.nan)),
                *(sample.tpnrs_db if sample else (np.nan, np.nan)),
                *(strata.shape[1], len(waterfall)),
            )
        )
        failed = sample.failed if sample else np.empty((2, 0), bool)
        parts.append((*strata, *failed, waterfall[:, 0], *waterfall[:, 1:].T.astype(int)))
    variables: dict[str, Any] = {
        name: ("comparison", np.array(column), {"units": units, "long_name": words})
        for (name, (units, words)), column in zip(_ROWS.items(), zip(*rows, strict=True), strict=True)
    }
    for (name, (along, units, words)), pieces in zip(_RAGGED.items(), zip(*parts, strict=True), strict=True):
        variables[name] = along, np.concatenate(pieces), {"units": units, "long_name": words}
    if peaks := [own.peaks for each in by_setting for own in each if own.peaks]:
        columns = *zip(*peaks, strict=True), EXCEEDING
        for (name, (axes, units, words)), column in zip(_PEAKS.items(), columns, strict=True):
            variables[name] = axes, np.array(column), {"units": units, "long_name": words}
    return xr.Dataset(variables, attrs={"confidence": confidence, "tolerance_db": tolerance_db})


def from_dataset(data: xr.Dataset, setting: int, symbols: int, target_bler: float) -> list[Compared]:
    """The rows of one setting."""
    values = {name: data.variables[name].values for name in (*_ROWS, *_RAGGED)}
    strata_ends, point_ends = (np.cumsum([0, *values[name]]) for name in ("strata", "points"))
    ends = {
        "stratum": strata_ends,
        "frame": np.cumsum([0, *values["decoded"]])[strata_ends],
        "point": point_ends,
    }
    found = []
    for row in np.flatnonzero(values["setting"] == setting):
        own = {name: values[name][row : row + 1].tolist()[0] for name in _ROWS}
        own |= {
            name: values[name][slice(*ends[along][row : row + 2])] for name, (along, *_) in _RAGGED.items()
        }
        choice = sample = None
        if own["strata"]:
            choice = Choice(own["best_variant"], own["best_mcs"], own["best_pdr_db"])
            tpnrs_db = own["lower_tpnr_db"], own["upper_tpnr_db"]
            failed = np.array([own["failed_lower"], own["failed_upper"]])
            sample = Sample(symbols, own["sorted"], own["decoded"], tpnrs_db, failed, target_bler)
        waterfall = np.transpose([own[f"waterfall_{name}"] for name in ("tpnr_db", "frames", "errors")])
        outcome = Outcome(own["status"], own["frames"], choice, sample, waterfall)
        peaks = None
        if "papr_db" in data:
            backoff_db, error_db, paprs_db = (data.variables[name].values[row] for name in list(_PEAKS)[:3])
            peaks = Peaks(float(backoff_db), float(error_db), tuple(paprs_db.tolist()))
        about = own["doppler_hz"], own["goal"], own["rate"], own["info_bits"], own["peak_se"]
        found.append(Compared(*about, outcome, peaks))
    return found
