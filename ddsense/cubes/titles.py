"""Makes the titles by which the figures and the report name a study's schemes."""

import json
from collections.abc import Mapping
from typing import Any

from ddsense.montecarlo.knowledge import built_in_knowledge

Entry = Mapping[str, Any]  # one entry of a resolved study's `schemes`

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
MOST_DIFFERENCES = 2  # if more options differ, the label is the shorter name


def knowledge_of(attributes: Mapping[Any, Any]) -> str:
    """Returns, in words, the genie-aided side information that a scheme's receiver was given, or ''.

    `attributes` are those of the scheme's group in the stored results.
    """
    if "knowledge" in attributes:
        return attributes["knowledge"]
    return built_in_knowledge(attributes["type"], json.loads(attributes["options"]))  # up to 0.3.0


def titles(schemes: Mapping[str, Entry], knowledge: Mapping[str, str]) -> dict[str, str]:
    """Returns a distinct title for each scheme, by its label, for the figures and the report.

    It is the `title` in the study file, or else words for the scheme's type and options. The receiver's
    genie-aided side information, from `knowledge`, is added in brackets.
    """
    plain = {label: _plain(label, entry) for label, entry in schemes.items()}
    closer = {}
    for label, entry in schemes.items():
        twins = [schemes[other] for other in schemes if plain[other] == plain[label]]
        closer[label] = ", ".join([plain[label], *_differences(entry, twins)])
    found = {}
    for label in schemes:
        remarks = [label] * (list(closer.values()).count(closer[label]) > 1)
        remarks += filter(None, [knowledge.get(label)])
        found[label] = closer[label] + (f" ({'; '.join(remarks)})" if remarks else "")
    return found


def _plain(label: str, entry: Entry) -> str:
    if entry.get("title") or entry["type"] not in _TYPES:
        return str(entry.get("title") or label)
    parts = [words.get(entry.get(key, "")) for key, words in _OPTIONS.items()]
    supports = entry.get("support", ["window"])
    parts += [f"{' or '.join(supports)} support"] * (supports != ["window"])
    length = f"{entry['symbols']} symbols" if entry.get("symbols", 1) > 1 else ""
    spacing = f"{entry['waveform']['subcarrier_spacing_khz']:g} kHz" if "waveform" in entry else ""
    return ", ".join(filter(None, [_TYPES[entry["type"]], *parts, spacing, length]))


def _differences(entry: Entry, twins: list[Entry]) -> list[str]:
    """Returns phrases such as `iterations 4` for the options that tell `entry` from its same-named `twins`.

    There are none if the user gave the scheme a title, or if too many options differ.
    """
    options = [key for key in entry if key not in ("type", "title", "waveform", "grid", "sampling")]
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
