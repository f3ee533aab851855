"""A label's subgroup `tie_breaks`: the paired comparisons that decide claims in which it is said to lead."""

import json

import numpy as np
import xarray as xr

from ddsense.sampling.measured import TieBreak, TieBreaks
from ddsense.study.leads import Case, Lead

GROUP = "tie_breaks"
# A subgroup cannot have other values under its parent's names.
_COLUMNS = {
    "setting": ("1", "position among the study's settings"),
    "claim_tpnr_db": ("dB", "TPNR at which the claim is judged"),
    "lead": ("1", "JSON: each side's label, Doppler and PDRs, and the first side's share of the rate"),
    "rate": ("bit/s/Hz", "rate of the second side"),
    "gain_db": ("dB", "TPNR that the second side needs, less what the first needs"),
    "half_width_db": ("dB", "half-width of the gain's interval"),
}


def as_dataset(by_setting: list[TieBreaks]) -> xr.Dataset:
    rows = [
        (setting, tpnr_db, json.dumps(lead), *found)
        for setting, tie_breaks in enumerate(by_setting)
        for (tpnr_db, lead), found in tie_breaks.items()
    ]
    columns = zip(_COLUMNS.items(), zip(*rows, strict=True), strict=True)
    return xr.Dataset(
        {
            name: ("tie_break", np.array(values), {"units": units, "long_name": words})
            for (name, (units, words)), values in columns
        }
    )


def from_dataset(data: xr.Dataset, setting: int) -> TieBreaks:
    """Returns the rows of one setting."""
    found = {}
    for number, tpnr_db, text, *numbers in zip(
        *(data[name].values.tolist() for name in _COLUMNS), strict=True
    ):
        *cases, share = json.loads(text)
        ahead, behind = (Case(label, nu_max_hz, tuple(pdrs_db)) for label, nu_max_hz, pdrs_db in cases)
        if number == setting:
            found[tpnr_db, Lead(ahead, behind, share)] = TieBreak(*numbers)
    return found
