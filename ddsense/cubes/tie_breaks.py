"""Stores and reads a scheme's subgroup `tie_breaks` in the result arrays (cubes).

A tie-break decides a claim of the paper where two spectral efficiencies were too close to tell apart, by
measuring the SNR gain between the two at equal rate. It is stored under the scheme claimed to be better.
"""

import json

import numpy as np
import xarray as xr

from ddsense.sampling.measured import TieBreak, TieBreaks
from ddsense.study.leads import Case, Lead

GROUP = "tie_breaks"
# These names differ from the grid's, since a subgroup may not redefine its parent's coordinates.
_COLUMNS = {
    "setting": ("1", "position among the study's settings"),
    "claim_tpnr_db": ("dB", "TPNR at which the claim is judged"),
    "lead": ("1", "JSON: two schemes' label, Doppler and PDRs, and the first's fraction of the rate"),
    "rate": ("bit/s/Hz", "rate of the second scheme"),
    "gain_db": ("dB", "required TPNR of the second scheme minus that of the first"),
    "half_width_db": ("dB", "half-width of the gain's confidence interval"),
}


def as_dataset(by_setting: list[TieBreaks]) -> xr.Dataset:
    """Returns one scheme's tie-breaks as a dataset, with a row for each.

    A tie-break is an SNR gain, measured to decide between two nearly equal spectral efficiencies.
    `by_setting` has them for each swept combination of waveform and channel.
    """
    rows = [
        (setting, tpnr_db, json.dumps(lead), *found)
        for setting, tie_breaks in enumerate(by_setting)
        for (tpnr_db, lead), found in tie_breaks.items()
    ]
    dataset = xr.Dataset()
    for (name, (units, words)), values in zip(_COLUMNS.items(), zip(*rows, strict=True), strict=True):
        dataset[name] = "tie_break", np.array(values), {"units": units, "long_name": words}
    return dataset


def from_dataset(data: xr.Dataset, setting: int) -> TieBreaks:
    """Returns the stored tie-breaks: SNR gains that decide between two nearly equal spectral efficiencies.

    They are keyed by TPNR (total SNR) and by the claimed inequality (`Lead`). `setting` is the index of the
    swept combination of waveform and channel to read.
    """
    found, columns = {}, (data[name].values.tolist() for name in _COLUMNS)
    for number, tpnr_db, text, *numbers in zip(*columns, strict=True):
        *cases, share = json.loads(text)
        ahead, behind = (Case(label, nu_max_hz, tuple(pdrs_db)) for label, nu_max_hz, pdrs_db in cases)
        if number == setting:
            found[tpnr_db, Lead(ahead, behind, share)] = TieBreak(*numbers)
    return found
