"""A label's subgroup `comparisons`: each frame's outcome, from which any gain and its interval follow.

It has a row along `comparison` for each setting, Doppler and goal. The rows' strata, frames and waterfalls
lie end to end along `stratum`, `frame` and `point`, and each row says how many are its own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ddsense.channel.profile import Channel
from ddsense.cubes.cube import Label
from ddsense.cubes.titles import knowledge_of
from ddsense.montecarlo.setup import Point, Setup
from ddsense.montecarlo.transmitter import EXCEEDING, Peaks
from ddsense.sampling.comparison.procedure import Outcome
from ddsense.sampling.comparison.sample import Sample
from ddsense.sampling.comparison.steps import Choice
from ddsense.sampling.measured import Compared
from ddsense.schemes.registry import BUILT_IN, scheme_class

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
# Cubes up to 0.3.0 lack these, and read as if they had the last value.
_LATER_ROWS = {
    "best_code_rate": ("1", "code rate of the choice, CRCs included", np.nan),
    "edges": ("1", "what the choice has on the edge of a list", ""),
    "is_tuned": ("1", "whether tuning ruled out every other choice", True),
    "flat_low_db": ("dB", "where the BLER is flat near the target: a TPNR shown to miss it", np.nan),
    "flat_high_db": ("dB", "where the BLER is flat near the target: a TPNR shown to meet it", np.nan),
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
        status, frames, choice, sample, waterfall, limits_db, is_tuned = vars(own.outcome).values()
        strata = np.array([sample.sizes, sample.counts]) if sample else np.empty((2, 0), int)
        rows.append(
            (
                *(setting, own.nu_max_hz, own.goal, own.rate, own.info_bits, own.peak_se, status, frames),
                *(choice or ("", -1, np.nan)),
                *(sample.tpnrs_db if sample else (np.nan, np.nan)),
                *(strata.shape[1], len(waterfall)),
                *(own.code_rate, own.edges, is_tuned, *(limits_db or (np.nan, np.nan))),
            )
        )
        failed = sample.failed if sample else np.empty((2, 0), bool)
        parts.append((*strata, *failed, waterfall[:, 0], *waterfall[:, 1:].T.astype(int)))
    variables: dict[str, Any] = {
        name: ("comparison", np.array(column), {"units": units, "long_name": words})
        for (name, (units, words, *_)), column in zip(
            (_ROWS | _LATER_ROWS).items(), zip(*rows, strict=True), strict=True
        )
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
    for name, (*_, missing) in _LATER_ROWS.items():
        values[name] = data.variables[name].values if name in data else np.full(len(values["goal"]), missing)
    strata_ends, point_ends = (np.cumsum([0, *values[name]]) for name in ("strata", "points"))
    ends = {
        "stratum": strata_ends,
        "frame": np.cumsum([0, *values["decoded"]])[strata_ends],
        "point": point_ends,
    }
    found = []
    for row in np.flatnonzero(values["setting"] == setting):
        own = {name: values[name][row : row + 1].tolist()[0] for name in (*_ROWS, *_LATER_ROWS)}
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
        limits_db = None if np.isnan(own["flat_low_db"]) else (own["flat_low_db"], own["flat_high_db"])
        outcome = Outcome(own["status"], own["frames"], choice, sample, waterfall, limits_db, own["is_tuned"])
        peaks = None
        if "papr_db" in data:
            backoff_db, error_db, paprs_db = (data.variables[name].values[row] for name in list(_PEAKS)[:3])
            peaks = Peaks(float(backoff_db), float(error_db), tuple(paprs_db.tolist()))
        about = own["doppler_hz"], own["goal"], own["rate"], own["info_bits"], own["peak_se"]
        found.append(Compared(*about, outcome, peaks, own["best_code_rate"], own["edges"]))
    return found


def completed(compared: Compared, label: Label) -> Compared:
    """Returns a row with what its label knows, and with the code rate that cubes up to 0.3.0 did not store.

    That follows from the frame of a built-in scheme. Of a user's it stays NaN: reading runs no user's code.
    """
    compared, choice = replace(compared, knowledge=knowledge_of(label.data.attrs)), compared.outcome.choice
    if not (choice and np.isnan(compared.code_rate) and label.type in BUILT_IN):
        return compared
    scheme, chosen = scheme_class(label.type), choice.variant.split()
    options = {
        key: next((each for each in value if f"{key}={each}" in chosen), value[0])
        if key in scheme.variants
        else value
        for key, value in label.options.items()
    }
    setup = Setup(label.type, options, label.waveform, Channel(model="AWGN"), label.mcs_table, 0)
    built = replace(setup, info_bits=compared.info_bits).build(Point(0.0, 0.0, 0.0, choice.mcs))
    return replace(compared, code_rate=built.codec.chain.code_rate)
