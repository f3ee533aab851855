"""The settings of a single point, from a study and from options typed as `key=value`."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ddsense.schemes.registry import BUILT_IN, scheme_class
from ddsense.study.document import parse
from ddsense.study.errors import StudyError, shown, under
from ddsense.study.fields import typed_fields, validated
from ddsense.study.model import SchemeStudy
from ddsense.study.modules import searching
from ddsense.study.reader import read_study


def point_settings(
    scheme: str, study_file: str | os.PathLike[str] | None, options: Sequence[str], nu_max_hz: float
) -> dict[str, Any]:
    """Arguments for `ddsense.simulate`. `scheme` is a label of the study, or else a type."""
    settings: dict[str, Any] = {"scheme": scheme, "options": {}}
    labels = ""
    if study_file is not None:
        study = read_study(study_file)
        resolved = study.resolved()
        settings |= {key: resolved[key] for key in ("seed", "mcs_table", "waveform", "channel")}
        entry = study.schemes.get(scheme)
        settings["confidence"] = (entry or study).sampling.confidence
        if entry:
            l_max = (
                study.waveform.doppler_taps(study.channel.max_doppler_hz(nu_max_hz))
                if math.isfinite(nu_max_hz)
                else 0
            )
            settings |= {"scheme": entry.type, "options": _one_variant(entry, l_max)}
        labels = f" (the study's labels are {', '.join(study.schemes)})"
    try:
        with searching([Path.cwd()]) as kept:
            model = scheme_class(settings["scheme"]).Options
            if settings["scheme"] not in BUILT_IN:
                kept.append(Path.cwd().resolve())
    except ValueError as error:
        raise StudyError(f"{error}{labels}", source="--scheme") from error
    try:
        settings["options"] |= typed_fields(model, dict(map(_key_and_value, options)))
        validated(model, settings["options"])
    except StudyError as error:
        error.source, error.line = "--option", None
        raise
    return settings


def _one_variant(entry: SchemeStudy, l_max: int) -> dict[str, Any]:
    """Of several listed values: the scheme's own choice if the study allows it, or else the last."""
    scheme = scheme_class(entry.type)
    options = dict(entry.options)
    for key in scheme.variants:
        listed, default = options[key], scheme.Options.model_fields[key].default
        default = l_max if (key, default) == ("l_max", None) else default
        options[key] = default if default in listed else listed[-1]
    return options


def _key_and_value(option: str) -> tuple[str, Any]:
    key, equals, value = option.partition("=")
    if not equals:
        raise StudyError(f"expected key=value, not {shown(option)}")
    with under(key.strip()):
        return key.strip(), parse(value).data
