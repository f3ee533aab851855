"""Stores and reads a scheme's subgroup `comparisons`: each frame's outcome, from which SNR gains follow.

The subgroup has a row along `comparison` for each setting (swept waveform and channel), Doppler and goal (one
of the grid's rates or MCSs). The strata of the stratified sampling, the frames and the BLER curves' points of
all rows are concatenated along `stratum`, `frame` and `point`, and each row records how many belong to it.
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
# These names differ from the grid's, since a subgroup may not redefine its parent's coordinates.
_ROWS = {
    "setting": ("1", "position among the study's settings"),
    "doppler_hz": ("Hz", "maximum Doppler shift"),
    "goal": ("1", "index among the grid's rates or MCSs"),
    "rate": ("bit/s/Hz", "requested rate"),
    "info_bits": ("bit", "information bits per frame"),
    "peak_se": ("bit/s/Hz", "spectral efficiency without block errors"),
    "status": ("1", "settled, unsettled, infeasible or below grid"),
    "frames": ("1", "frames decoded, tuning included"),
    "best_variant": ("1", "variant that tuning chose"),
    "best_mcs": ("1", "MCS whose modulation tuning chose"),
    "best_pdr_db": ("dB", "PDR that tuning chose"),
    "lower_tpnr_db": ("dB", "lower of the two TPNRs at which frames were decoded"),
    "upper_tpnr_db": ("dB", "upper of the two TPNRs at which frames were decoded"),
    "strata": ("1", "number of strata"),
    "points": ("1", "number of points of the waterfall"),
}
# Cubes up to 0.3.0 lack these variables, and are read with the default that ends each tuple.
_LATER_ROWS = {
    "best_code_rate": ("1", "code rate that tuning chose, CRCs included", np.nan),
    "edges": ("1", "tuned values that lie at an end of their list", ""),
    "is_tuned": ("1", "whether tuning ruled out every other choice", True),
    "flat_low_db": ("dB", "where the BLER is flat near the target: a TPNR shown to miss it", np.nan),
    "flat_high_db": ("dB", "where the BLER is flat near the target: a TPNR shown to meet it", np.nan),
}
_RAGGED = {
    "sorted": ("stratum", "1", "frames drawn and sorted into the stratum"),
    "decoded": ("stratum", "1", "frames of the stratum that were decoded"),
    "failed_lower": ("frame", "1", "whether the frame failed at the lower TPNR"),
    "failed_upper": ("frame", "1", "whether the frame failed at the upper TPNR"),
    "waterfall_tpnr_db": ("point", "dB", "TPNR of the point"),
    "waterfall_frames": ("point", "1", "frames simulated"),
    "waterfall_errors": ("point", "1", "frames with a wrong payload"),
}
_PEAKS = {  # only with an amplifier
    "backoff_db": (("comparison",), "dB", "back-off from saturation to the mean output power"),
    "backoff_error_db": (("comparison",), "dB", "standard error of the back-off"),
    "papr_db": (("comparison", "exceeding"), "dB", "PAPR exceeded by a given fraction of symbols"),
    "exceeding": (("exceeding",), "1", "fraction of symbols that exceed the PAPR"),
}


def as_dataset(by_setting: list[list[Compared]], confidence: float, tolerance_db: float) -> xr.Dataset:
    """Returns one scheme's results in the comparisons of schemes at equal rate, as a dataset to store.

    `by_setting` has a list of results for each swept combination of waveform and channel.
    """
    rows, parts = [], []
    for setting, row in ((setting, row) for setting, entries in enumerate(by_setting) for row in entries):
        status, frames, choice, sample, waterfall, limits_db, is_tuned = vars(row.outcome).values()
        strata = np.array([sample.sizes, sample.counts]) if sample else np.empty((2, 0), int)
        rows.append(
            (
                *(setting, row.nu_max_hz, row.goal, row.rate, row.info_bits, row.peak_se, status, frames),
                *(choice or ("", -1, np.nan)),
                *(sample.tpnrs_db if sample else (np.nan, np.nan)),
                *(strata.shape[1], len(waterfall)),
                *(row.code_rate, row.edges, is_tuned, *(limits_db or (np.nan, np.nan))),
            )
        )
        failed = sample.failed if sample else np.empty((2, 0), bool)
        parts.append((*strata, *failed, waterfall[:, 0], *waterfall[:, 1:].T.astype(int)))
    variables: dict[str, Any] = {}
    described = (_ROWS | _LATER_ROWS).items()
    for (name, (units, words, *_)), column in zip(described, zip(*rows, strict=True), strict=True):
        variables[name] = "comparison", np.array(column), {"units": units, "long_name": words}
    for (name, (along, units, words)), pieces in zip(_RAGGED.items(), zip(*parts, strict=True), strict=True):
        variables[name] = along, np.concatenate(pieces), {"units": units, "long_name": words}
    if peaks := [row.peaks for entries in by_setting for row in entries if row.peaks]:
        columns = *zip(*peaks, strict=True), EXCEEDING
        for (name, (axes, units, words)), column in zip(_PEAKS.items(), columns, strict=True):
            variables[name] = axes, np.array(column), {"units": units, "long_name": words}
    return xr.Dataset(variables, attrs={"confidence": confidence, "tolerance_db": tolerance_db})


def from_dataset(data: xr.Dataset, setting: int, symbols: int, target_bler: float) -> list[Compared]:
    """Returns one scheme's results in the comparisons of schemes at equal rate, from its stored dataset.

    `setting` is the index of the swept combination of waveform and channel to read, and `symbols` is a
    frame's length in OFDM symbols.
    """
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
    for at in np.flatnonzero(values["setting"] == setting):
        row = {name: values[name][at : at + 1].tolist()[0] for name in (*_ROWS, *_LATER_ROWS)}
        row |= {name: values[name][slice(*ends[along][at : at + 2])] for name, (along, *_) in _RAGGED.items()}
        choice = sample = None
        if row["strata"]:
            choice = Choice(row["best_variant"], row["best_mcs"], row["best_pdr_db"])
            tpnrs_db = row["lower_tpnr_db"], row["upper_tpnr_db"]
            failed = np.array([row["failed_lower"], row["failed_upper"]])
            sample = Sample(symbols, row["sorted"], row["decoded"], tpnrs_db, failed, target_bler)
        waterfall = np.transpose([row[f"waterfall_{name}"] for name in ("tpnr_db", "frames", "errors")])
        limits_db = None if np.isnan(row["flat_low_db"]) else (row["flat_low_db"], row["flat_high_db"])
        outcome = Outcome(row["status"], row["frames"], choice, sample, waterfall, limits_db, row["is_tuned"])
        peaks = None
        if "papr_db" in data:
            backoff_db, error_db, paprs_db = (data.variables[name].values[at] for name in list(_PEAKS)[:3])
            peaks = Peaks(float(backoff_db), float(error_db), tuple(paprs_db.tolist()))
        about = row["doppler_hz"], row["goal"], row["rate"], row["info_bits"], row["peak_se"]
        found.append(Compared(*about, outcome, peaks, row["best_code_rate"], row["edges"]))
    return found


def completed(compared: Compared, label: Label) -> Compared:
    """Returns a scheme's result in a comparison, with `knowledge` and `code_rate` filled in.

    They come from `label`, the scheme's stored results. `knowledge` is the side information that the receiver
    was given. Releases up to 0.3.0 did not store the code rate, so it is recomputed for a built-in scheme.
    For a user's scheme it stays NaN, because reading results never runs a user's code.
    """
    compared, choice = replace(compared, knowledge=knowledge_of(label.data.attrs)), compared.outcome.choice
    if not (choice and np.isnan(compared.code_rate) and label.type in BUILT_IN):
        return compared
    scheme, chosen = scheme_class(label.type), choice.variant.split()
    options = {
        key: next((option for option in value if f"{key}={option}" in chosen), value[0])
        if key in scheme.variants
        else value
        for key, value in label.options.items()
    }
    setup = Setup(label.type, options, label.waveform, Channel(model="AWGN"), label.mcs_table, 0)
    built = replace(setup, info_bits=compared.info_bits).build(Point(0.0, 0.0, 0.0, choice.mcs))
    return replace(compared, code_rate=built.codec.chain.code_rate)
