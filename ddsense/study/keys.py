"""Blocks of keys, and what a key that does not belong was meant to be."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.study.errors import StudyError, shown
from ddsense.study.model import Sampling

GRID_KEYS = ("tpnr_db", "nu_max_hz", "speed_kmh", "carrier_frequency_ghz", "pdr_db", "mcs")
BLOCKS: dict[str, Collection[str]] = {
    "waveform": Waveform.model_fields,
    "channel": Channel.model_fields,
    "grid": GRID_KEYS,
    "sampling": Sampling.model_fields,
}
TOP_KEYS = ("name", "seed", "target_bler", "mcs_table", *BLOCKS, "schemes")

_HOMES = dict.fromkeys(TOP_KEYS, "at the top level") | {
    key: f"under {name}" for name, keys in BLOCKS.items() for key in keys
}
# Other words for a key, which no spelling distance would find.
_SYNONYMS = {
    "m": "delay_bins",
    "n": "doppler_bins",
    "scs": "subcarrier_spacing_khz",
    "snr": "tpnr_db",
    "snr_db": "tpnr_db",
    "doppler": "nu_max_hz",
    "doppler_hz": "nu_max_hz",
    "velocity": "speed_kmh",
    "end": "stop",
}


def block(given: Any, allowed: Collection[str]) -> dict[str, Any]:
    """`given` as a dict with none but the allowed keys. A block left empty takes its defaults."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise StudyError(f"expected `key: value` lines ({', '.join(allowed)}), not {shown(given)}")
    for key in given:
        if key not in allowed:
            raise StudyError(f"unknown key; {_advice(str(key), allowed)}", (str(key),))
    return dict(given)


def _advice(key: str, allowed: Collection[str]) -> str:
    if key in _HOMES:
        return f"it belongs {_HOMES[key]}"
    if ":" in key or "=" in key:
        return "write `key: value`, with a space after the colon"
    word = _SYNONYMS.get(key.lower(), key.lower()[:100])
    if close := get_close_matches(word, allowed, n=1) or [
        name for name in allowed if word in name.split("_")
    ]:
        return f"did you mean {close[0]!r}?"
    if close := get_close_matches(word, _HOMES, n=1, cutoff=0.8):
        return f"did you mean {close[0]!r}, {_HOMES[close[0]]}?"
    return f"the keys here are {', '.join(allowed)}"
