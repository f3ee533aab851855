"""Construction of a `Study` from the keys that a user gave, with the defaults filled in."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from ddsense.schemes.registry import BUILT_IN, scheme_class
from ddsense.settings import Settings
from ddsense.settings.errors import StudyError, blame, shown, under
from ddsense.settings.fields import read_settings
from ddsense.settings.keys import block
from ddsense.signals.amplifier import Amplifier
from ddsense.study import names
from ddsense.study.grids import read_grid, read_sampling
from ddsense.study.keys import GRID_KEYS, TOP_KEYS
from ddsense.study.limits import MAX_SCHEMES
from ddsense.study.model import NO_PILOT_PDR_DB, SchemeStudy, Study, Swept
from ddsense.study.numerology import read_scheme_waveform
from ddsense.study.options import chooses_l_max, doppler_taps, read_options, widening_keys
from ddsense.study.swept import files_doppler_hz, read_swept


class _Scalars(Settings):
    seed: int = Field(1, ge=0, lt=2**63)
    target_bler: float = Field(0.1, gt=0, lt=1)
    mcs_table: Literal[1, 2, 3] = 1


def resolve(given: Any, takes_classes: bool = False) -> Study:
    """Returns the study that a user's keys describe, with the defaults filled in.

    `takes_classes` lets a scheme's type be a class, which works only if the study stays in this process.
    """
    top = block(given, TOP_KEYS)
    scalars = read_settings(_Scalars, {key: top[key] for key in _Scalars.model_fields if key in top})
    with under("name"):
        name = names.study_name(top.get("name", names.DEFAULT_NAME))
    swept = read_swept(top)
    if swept.settings[0].channel.file:
        top["grid"] = _grid_for_files(top.get("grid"), swept)
    with under("amplifier"):
        amplifier = None if top.get("amplifier") is None else read_settings(Amplifier, top["amplifier"])
    with under("sampling"):
        sampling = read_sampling(top.get("sampling"), None, scalars.target_bler)
    with under("grid"):
        grid, speeds = read_grid(top.get("grid"), None, scalars.mcs_table, sampling.mode == "compare")
    schemes = {}
    with under("schemes"):
        entries = _entries(top.get("schemes", "all"))
        for label, entry in entries.items():
            with under(label):
                entries[label] = entry = _with_type(label, entry, takes_classes)
                schemes[label] = _read_scheme(entry, top, scalars, swept, sampling.mode == "compare")
    _check_carrier_is_used(top.get("grid") or {}, entries)
    seed, target_bler, mcs_table = scalars.seed, scalars.target_bler, scalars.mcs_table
    return Study(name, seed, target_bler, mcs_table, swept, grid, sampling, schemes, speeds, amplifier)


def _grid_for_files(given: Any, swept: Swept) -> dict[str, Any]:
    """Returns the `grid` block with a default `nu_max_hz` taken from the Doppler shifts in the path files."""
    try:
        nu_max_hz = files_doppler_hz(swept)
    except ValueError as error:
        raise blame(str(error), [("channel", "file"), ("channel", "rx_antennas")]) from None
    with under("grid"):
        grid = block(given, GRID_KEYS)
    return grid if "speed_kmh" in grid else {"nu_max_hz": nu_max_hz} | grid


def _entries(given: Any) -> dict[str, Any]:
    """Returns each scheme's options by its label (name), from a `schemes` block or a list of scheme types."""
    if isinstance(given, str):
        given = list(BUILT_IN) if given.strip().lower() == "all" else given.split(",")
    pairs: list[tuple[Any, Any]] = []
    for item in given if isinstance(given, list | tuple) else [given or {}]:
        if isinstance(item, Mapping) and isinstance(item.get("type"), str) and item is not given:
            pairs.append((item["type"], item))
        else:
            pairs += item.items() if isinstance(item, Mapping) else [(item, None)]
    if not pairs:
        raise StudyError("no scheme is listed; leave the key out to run all the built-in ones")
    if len(pairs) > MAX_SCHEMES:
        raise StudyError(f"{len(pairs)} schemes; the limit is {MAX_SCHEMES}")
    entries: dict[str, Any] = {}
    for text, entry in pairs:
        with under(str(text)):
            label = names.label(text)
            # Some file systems would store both in one folder.
            if label.casefold() in (other.casefold() for other in entries):
                raise StudyError("this label is used twice, ignoring case")
        entries[label] = entry
    return entries


def _with_type(label: str, entry: Any, takes_classes: bool) -> dict[str, Any]:
    """Returns a scheme's entry as a dict with its `type` filled in, and checks that the type loads."""
    if isinstance(entry, type) or (isinstance(entry, str) and (entry in BUILT_IN or _is_class_name(entry))):
        entry = {"type": entry}
    if entry is not None and not isinstance(entry, Mapping):
        raise StudyError(
            f"expected a scheme's options, such as {{type: dd_sensing}}, not {shown(entry)}; "
            "if this is an option, indent it under its scheme"
        )
    entry = entry or {}
    scheme_type = entry.get("type", label)
    if isinstance(scheme_type, str):
        plain = re.sub("[- ]", "_", scheme_type.strip().lower())
        scheme_type = plain if plain in BUILT_IN else scheme_type.strip()
    elif not (takes_classes and isinstance(scheme_type, type)):
        raise StudyError(f"expected a scheme's name or module:Class, not {shown(scheme_type)}", ("type",))
    try:
        scheme_class(scheme_type)
    except ValueError as error:
        if "type" in entry:
            raise StudyError(str(error), ("type",)) from error
        hint = "" if ":" in label else " (a label of your own needs a `type`)"
        raise StudyError(f"{error}{hint}") from error
    return {**entry, "type": scheme_type}


def _is_class_name(text: str) -> bool:
    module, colon, name = text.partition(":")
    return bool(colon) and name[:1].isupper() and all(map(str.isidentifier, [*module.split("."), name]))


def _read_scheme(
    entry: dict[str, Any], top: dict[str, Any], scalars: _Scalars, swept: Swept, compares: bool
) -> SchemeStudy:
    scheme = scheme_class(entry["type"])
    keys = ["type", "title", *scheme.Options.model_fields, "waveform", "grid", "sampling"]
    options = block(entry, dict.fromkeys(keys))
    scheme_type, grid_keys, sampling_keys = (options.pop(key, None) for key in ("type", "grid", "sampling"))
    with under("title"):  # a user's scheme may have an option of that name
        title = "" if "title" in scheme.Options.model_fields else names.title(options.pop("title", ""))
    with under("waveform"):  # likewise
        given = None if "waveform" in scheme.Options.model_fields else options.pop("waveform", None)
        waveform = None if given is None else read_scheme_waveform(given, top.get("waveform"), swept)
    with under("sampling"):
        sampling = read_sampling(sampling_keys, top.get("sampling"), scalars.target_bler)
        if sampling_keys if compares else sampling.mode == "compare":
            raise StudyError("compare samples all schemes together: give its keys at the top level")
    with under("grid"):
        others = [key for key in block(grid_keys, GRID_KEYS) if key not in ("pdr_db", "bits_per_symbol")]
        if compares and others:
            raise StudyError(
                "compare gives all schemes the same: only pdr_db and bits_per_symbol can differ", (others[0],)
            )
        grid, speeds = read_grid(grid_keys, top.get("grid"), scalars.mcs_table, compares)
        if not scheme.has_pilot:
            if "pdr_db" in (grid_keys or {}):
                raise StudyError(f"{scheme_type} sends no pilot, so it has no PDR", ("pdr_db",))
            grid = replace(grid, pdr_db=(NO_PILOT_PDR_DB,), any_pdr=False)
    if sampling.mode == "threshold" and len(grid.tpnr_db) == 1:
        raise StudyError(
            "threshold searches from the lowest tpnr_db to the highest, so give two, such as [0, 30]",
            ("sampling", "mode"),
        )
    if chooses_l_max(scheme):
        options.setdefault("l_max", list(range(max(doppler_taps(swept, grid, waveform), 1) + 1)))
    unused_carrier = speeds is None and "carrier_frequency_ghz" in (grid_keys or {})
    complete = read_options(scheme, options)
    widens = widening_keys(scheme, options, complete) if compares else ()
    return SchemeStudy(scheme_type, complete, grid, sampling, speeds, unused_carrier, title, waveform, widens)


def _check_carrier_is_used(shared: dict[str, Any], entries: dict[str, Any]) -> None:
    """Raises StudyError if `carrier_frequency_ghz` is given without any `speed_kmh`, and so has no effect."""
    grids = [shared, *(entry.get("grid") or {} for entry in entries.values())]
    if "carrier_frequency_ghz" in shared and not any("speed_kmh" in grid for grid in grids):
        raise StudyError("has no effect without speed_kmh", ("grid", "carrier_frequency_ghz"))
