"""The names by which figures and the report call a study's labels."""

from collections.abc import Mapping
from typing import Any

Entry = Mapping[str, Any]  # of a resolved study's `schemes`

_TYPES = {
    "dd_sensing": "Paper's receiver",
    "dd_turbo": "Turbo, overlaid pilot",
    "comb_turbo": "Turbo, comb pilot",
    "comb_lmmse": "Comb pilot",
    "ofdm_symbol": "OFDM",
    "ofdm_slot": "NR slot",
    "ofdm_slot_turbo": "Turbo, NR slot",
    "zak_otfs": "Zak-OTFS",
    "perfect_csi": "Ceiling",
}
_OPTIONS = {
    "estimator": {
        "linear": "linear estimate",
        "lmmse": "LMMSE",
        "adaptive": "adaptive LMMSE",
        "matched": "matched LMMSE",
    },
    "precoder": {"dft": "DFT-spread", "zak": "Zak-spread", "afdm": "AFDM"},
}
MOST_DIFFERENCES = 2  # beyond them, the label is the shorter name


def knowledge(scheme_type: str, options: Entry) -> str:
    """What a built-in scheme is told that no real receiver knows, or ''."""
    if scheme_type == "perfect_csi":
        return "knows the channel"
    return "knows the statistics" if scheme_type in _TYPES and options.get("estimator") == "matched" else ""


def titles(schemes: Mapping[str, Entry]) -> dict[str, str]:
    """By label, each unlike the others: its own `title`, or else plain words for its type and options."""
    plain = {label: _plain(label, entry) for label, entry in schemes.items()}
    closer = {}
    for label, entry in schemes.items():
        twins = [schemes[other] for other in schemes if plain[other] == plain[label]]
        closer[label] = ", ".join([plain[label], *_differences(entry, twins)])
    found = {}
    for label, entry in schemes.items():
        remarks = [label] * (list(closer.values()).count(closer[label]) > 1)
        remarks += filter(None, [knowledge(entry["type"], entry)])
        found[label] = closer[label] + (f" ({'; '.join(remarks)})" if remarks else "")
    return found


def _plain(label: str, entry: Entry) -> str:
    if entry.get("title") or entry["type"] not in _TYPES:
        return str(entry.get("title") or label)
    parts = [words.get(entry.get(key, "")) for key, words in _OPTIONS.items()]
    length = f"{entry['symbols']} symbols" if entry.get("symbols", 1) > 1 else ""
    return ", ".join(filter(None, [_TYPES[entry["type"]], *parts, length]))


def _differences(entry: Entry, twins: list[Entry]) -> list[str]:
    """Its values of the options in which labels of one name differ."""
    options = [key for key in entry if key not in ("type", "title", "grid", "sampling")]
    keys = [key for key in options if any(twin.get(key) != entry[key] for twin in twins)]
    if entry.get("title") or len(keys) > MOST_DIFFERENCES:
        return []
    return [f"{key.replace('_', ' ')} {_value(entry[key])}" for key in keys]


def _value(value: Any) -> str:
    if isinstance(value, list):
        return "/".join(map(_value, value))
    if isinstance(value, bool):
        return "on" if value else "off"
    return "automatic" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
