"""The channel models' names, in whatever spelling."""

import re
from difflib import get_close_matches

# Their delays are in units of a delay spread that the user chooses.
SCALABLE = (*(f"TDL-{letter}" for letter in "ABCDE"), *(f"NTN-TDL-{letter}" for letter in "ABCD"))
FIXED = (
    *("TDLA30", "TDLB100", "TDLC300", "NTN-TDLA100", "NTN-TDLC5"),
    *("EPA", "EVA", "ETU", "Ped-A", "Ped-B", "Veh-A", "Veh-B"),
)
MODELS = (*SCALABLE, *FIXED, "AWGN", "paths")
_LONG_FORMS = {
    r"^(itur?|3gpp|lte|nr)": "",
    r"(?<=\d)ns$": "",
    "extendedpedestriana": "epa",
    "extendedvehiculara": "eva",
    "extendedtypicalurban": "etu",
    "pedestrian": "ped",
    "vehicular": "veh",
}


def model_name(given: str) -> str:
    """
    >>> [model_name(name) for name in ("tdl_c", "TDL-B100", "ITU Pedestrian A", "ntn tdl-c5")]
    ['TDL-C', 'TDLB100', 'Ped-A', 'NTN-TDLC5']
    """
    known = {_letters(name): name for name in MODELS}
    letters = _letters(given)
    if letters in known:
        return known[letters]
    for stem in sorted(known, key=len, reverse=True):
        if found := re.fullmatch(rf"{stem}(\d+)(hz)?", letters):
            if known[stem] in SCALABLE:
                raise ValueError(f"write model: {known[stem]} and delay_spread_ns: {found[1]}, not {given!r}")
            if known[stem] in FIXED:
                raise ValueError(f"write model: {known[stem]}, and its Doppler as nu_max_hz: {found[1]}")
    close = get_close_matches(letters, known, cutoff=0.7)
    hint = f"; did you mean {known[close[0]]!r}?" if len(close) == 1 else ""
    raise ValueError(f"must be one of {', '.join(MODELS)}, not {given[:60]!r}{hint}")


def _letters(name: str) -> str:
    letters = re.sub(r"[\W_]", "", name[:100]).lower()
    for long, short in _LONG_FORMS.items():
        letters = re.sub(long, short, letters)
    return letters
