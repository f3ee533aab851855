"""Builds the arguments for simulating one operating point, from a study and `key=value` options."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.registry import BUILT_IN, scheme_class
from ddsense.settings.errors import StudyError, shown, under
from ddsense.settings.fields import typed_fields, validated
from ddsense.settings.keys import knowing
from ddsense.signals.amplifier import amplifier_block
from ddsense.study.document import parse
from ddsense.study.keys import HOMES
from ddsense.study.model import Study, setting_text
from ddsense.study.modules import searching
from ddsense.study.options import chooses_l_max
from ddsense.study.reader import read_study
from ddsense.study.swept import MODELS, axis_value


def point_settings(
    scheme: str, study_file: str | os.PathLike[str] | None, options: Sequence[str], point: Point
) -> dict[str, Any]:
    """Returns the arguments of `ddsense.simulate` for one operating point (SNR, Doppler, pilot power, MCS).

    They come from the study file, if any, and from `options` typed as `key=value`. `scheme` is a scheme's
    label (name) in the study, or else a scheme's type.
    """
    study = None if study_file is None else read_study(study_file)
    entry = study.schemes.get(scheme) if study else None
    scheme_type = entry.type if entry else scheme
    try:
        with searching([Path.cwd()]) as kept:
            model = scheme_class(scheme_type).Options
            if scheme_type not in BUILT_IN:
                kept.append(Path.cwd().resolve())
    except ValueError as error:
        labels = f" (the study's labels are {', '.join(study.schemes)})" if study else ""
        raise StudyError(f"{error}{labels}", source="--scheme") from error
    try:
        given = dict(map(_key_and_value, options))
        if study:
            study = _one_setting(study, {key: given.pop(key) for key in study.swept.axes if key in given})
        with knowing(HOMES):
            chosen = typed_fields(model, given)
        if study and entry:
            chosen = _one_variant(study, scheme, chosen, point)
        validated(model, chosen)
    except StudyError as error:
        error.source, error.line = "--option", None
        raise
    settings: dict[str, Any] = {"scheme": scheme_type, "options": chosen}
    if study:
        settings |= {"seed": study.seed, "mcs_table": study.mcs_table, **study.swept.blocks}
        if entry and entry.waveform:
            settings["waveform"] = entry.waveform.model_dump(mode="json")
        settings |= amplifier_block(study.amplifier)
        settings["confidence"] = (entry or study).sampling.confidence
    return settings


def _one_setting(study: Study, given: dict[str, Any]) -> Study:
    fields = {key: field for model in MODELS.values() for key, field in model.model_fields.items()}
    wanted = {}
    for key, axis in study.swept.axes.items():
        with under(key):
            wanted[key] = axis_value(given[key], fields[key].annotation, key) if key in given else axis[0]
            if wanted[key] not in axis or (key not in given and len(axis) > 1):
                choices = " or ".join(setting_text({key: value}) for value in axis)
                raise StudyError(f"the study lists several values, so give one: {choices}")
    return next(single for single in study.each_setting() if single.setting == wanted)


def _one_variant(study: Study, label: str, given: dict[str, Any], point: Point) -> dict[str, Any]:
    """Returns the options of scheme `label` with one value each, where the study lists several to try.

    A value in `given` always wins. Otherwise an option takes its default if the study lists that, or else the
    last listed value. The exception is `l_max`, the largest Doppler shift that the receiver estimates, in
    subcarrier spacings. It takes the listed value nearest to the scheme's own choice at the operating
    `point`.
    """
    entry = study.schemes[label]
    scheme, options = scheme_class(entry.type), dict(entry.options)
    for key in scheme.variants:
        listed, default = options[key], scheme.Options.model_fields[key].default
        options[key] = default if default in listed else listed[-1]
    options |= given
    if chooses_l_max(scheme) and "l_max" not in given and None not in (listed := entry.options["l_max"]):
        free = options | {"l_max": None}
        setup = Setup(entry.type, free, study.waveform_of(label), study.channel, study.mcs_table, study.seed)
        with suppress(ValueError):  # `simulate` names what is wrong with the point
            best = setup.build(point).options.l_max
            return free if best in listed else free | {"l_max": min(listed, key=lambda at: abs(at - best))}
    return options


def _key_and_value(option: str) -> tuple[str, Any]:
    key, equals, value = option.partition("=")
    if not equals:
        raise StudyError(f"expected key=value, not {shown(option)}")
    with under(key.strip()):
        return key.strip(), parse(value).data
