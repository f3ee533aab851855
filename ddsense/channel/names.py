"""The names of the channel models, and a parser that accepts their usual spellings."""

import re
from difflib import get_close_matches
from typing import NamedTuple

# These models' delays are in units of a delay spread that the user chooses.
SCALABLE = (*(f"TDL-{letter}" for letter in "ABCDE"), *(f"NTN-TDL-{letter}" for letter in "ABCD"))
FIXED = (
    *("TDLA30", "TDLB100", "TDLC300", "NTN-TDLA100", "NTN-TDLC5"),
    *("EPA", "EVA", "ETU", "Ped-A", "Ped-B", "Veh-A", "Veh-B"),
)
TRAINS = {"HST": 1, "HST-SFN": 4}  # the number of radio heads that the train receives
MODELS = (*SCALABLE, *FIXED, *TRAINS, "AWGN", "paths", "file")
_LONG_FORMS = {
    r"^(itur?|3gpp|lte|nr)": "",
    "extendedpedestriana": "epa",
    "extendedvehiculara": "eva",
    "extendedtypicalurban": "etu",
    "highspeedtrain": "hst",
    "pedestrian": "ped",
    "vehicular": "veh",
}
_NANOSECONDS = {"ns": 1.0, "us": 1e3, "µs": 1e3, "μs": 1e3}
_ENDS_IN_NUMBER = re.compile(
    r"(?P<stem>.*?)(?P<gap>[\W_]*?)(?P<number>\d+(?:\.\d+)?|\.\d+)[ _-]*(?P<unit>[nuµμ]s|hz)?[ )\]]*"
)


class Named(NamedTuple):
    """Holds a channel model's standard name, and the delay spread in ns if the user's spelling has one."""

    model: str
    delay_spread_ns: float | None = None

    def __str__(self) -> str:
        return self.model if self.delay_spread_ns is None else f"{self.model} {self.delay_spread_ns:.12g} ns"


def read_name(given: str) -> Named:
    """Returns the channel model that `given` names in any usual spelling, or raises ValueError.

    A number with a unit of time, as in "TDL-C 300 ns", sets the RMS delay spread of a model such as TDL-C.
    A number without a unit is part of a standard profile's name, as in "TDLC300".

    >>> [str(read_name(name)) for name in ("tdl_c", "TDL-C300", "tdl-c (0.3 us)", "ITU Pedestrian A")]
    ['TDL-C', 'TDLC300', 'TDL-C 300 ns', 'Ped-A']
    """
    text = given[:100].strip().lower()
    if found := _ENDS_IN_NUMBER.fullmatch(text):
        stem, gap, number, unit = found.groups()
        if model := _KNOWN.get(_letters(stem)):
            return _with_number(model, number, unit, apart=bool(gap))
    elif model := _KNOWN.get(_letters(text)):
        return Named(model)
    raise ValueError(_refusal(given, _letters(text)))


def _with_number(model: str, number: str, unit: str | None, apart: bool) -> Named:
    fixed = _KNOWN.get(_letters(model) + number)
    if fixed and (unit is None or (unit == "ns" and not apart)):
        return Named(fixed)
    if unit in _NANOSECONDS:
        if model not in SCALABLE:
            raise ValueError(f"the delays of {model} are fixed; for another spread choose, say, TDL-C")
        return Named(model, round(float(number) * _NANOSECONDS[unit], 9))
    if model in SCALABLE and unit is None:
        raise ValueError(
            f"there is no fixed profile {model}{number}; write model: {model} and delay_spread_ns: {number}"
        )
    raise ValueError(f"write model: {model}, and its Doppler as nu_max_hz: {number}")


def _refusal(given: str, letters: str) -> str:
    if clustered := re.match(r"(ntn)?cdl([a-e]?)", letters):
        nearest = _KNOWN.get(clustered[0].replace("cdl", "tdl"), "TDL-C")
        return (
            "CDL models are not supported, since ddsense has no antenna arrays or angles. "
            f"TR 38.901 and TR 38.811 give TDL models, such as {nearest}, for links without them"
        )
    close = get_close_matches(letters, _KNOWN, cutoff=0.7)
    hint = f"; did you mean {_KNOWN[close[0]]!r}?" if len(close) == 1 else ""
    return f"must be one of {', '.join(MODELS)}, not {given[:60]!r}{hint}"


def _letters(name: str) -> str:
    letters = re.sub(r"[\W_]", "", name).lower()
    for long, short in _LONG_FORMS.items():
        letters = re.sub(long, short, letters)
    return letters


_KNOWN = {_letters(name): name for name in MODELS}
