"""Reads a study's `waveform` and `channel` blocks, in which a list in place of one value is a sweep.

Each swept key is an *axis*, and a *setting* is one combination of the axes' values.
"""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from ddsense.channel.names import read_name
from ddsense.channel.profile import Channel, absolute
from ddsense.channel.waveform import Waveform
from ddsense.settings.errors import StudyError, under
from ddsense.settings.fields import typed, typed_fields, validated
from ddsense.settings.keys import block
from ddsense.study.axes import is_range, real_axis
from ddsense.study.limits import MAX_SETTINGS
from ddsense.study.model import Setting, Study, Swept, setting_text

MODELS: dict[str, type[BaseModel]] = {"waveform": Waveform, "channel": Channel}


def read_swept(given: Mapping[str, Any]) -> Swept:
    """Returns all combinations of the values listed in a study's `waveform` and `channel` blocks."""
    fixed, listed = {}, {}
    for name, model in MODELS.items():
        with under(name):
            fixed[name], listed[name] = _split(model, given.get(name))
    axes = {key: axis for name in MODELS for key, axis in listed[name].items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_SETTINGS:
        last = max(name for name in MODELS if listed[name])
        raise StudyError(f"the lists give {count:,} settings; the limit is {MAX_SETTINGS}", (last,))
    settings = []
    for values in (dict(zip(axes, chosen, strict=True)) for chosen in product(*axes.values())):
        built: dict[str, Any] = {}
        for name, model in MODELS.items():
            try:
                with under(name):
                    built[name] = validated(model, fixed[name] | {key: values[key] for key in listed[name]})
            except StudyError as error:
                error.cause += f" (at {setting_text(values)})" if values else ""
                raise
        settings.append(Setting(values, **built))
    if "file" in axes:
        with under("channel", "file"):
            _check_files(axes, settings)
    blocks = {name: _resolved(settings, name, fixed[name], listed[name]) for name in MODELS}
    return Swept(axes, tuple(settings), blocks)


def _check_files(axes: dict[str, tuple[Any, ...]], settings: list[Setting]) -> None:
    if len({os.path.basename(file) for file in axes["file"]}) < len(axes["file"]):
        raise StudyError("two files have the same name, and figures show only that")
    if "rx_antennas" not in axes and len({setting.channel.rx_antennas for setting in settings}) > 1:
        raise StudyError("the files have gains for different numbers of antennas: give rx_antennas")


def files_doppler_hz(swept: Swept) -> int:
    """Returns the default maximum Doppler shift `nu_max_hz`, for channels that are read from files of paths.

    If every file has the same largest shift, rounded up to whole Hz, that is the result. Otherwise it is 0, a
    special value which means that each file is simulated with its own largest shift as `nu_max_hz`.
    """
    first, *others = {math.ceil(setting.channel.fixed_doppler_hz) for setting in swept.settings}
    return 0 if others else first


def each_at_its_doppler(study: Study) -> Iterator[Study]:
    """Yields one study for each combination of waveform and channel, with the Doppler that it really has.

    If the channels are files of paths whose largest Doppler shifts differ, a `nu_max_hz` of 0 stands for each
    file's largest shift, and is replaced by that shift here.
    """
    is_by_file = study.channel.file and not files_doppler_hz(study.swept)
    for single in study.each_setting():
        schemes = dict(single.schemes)
        for label, scheme in schemes.items():
            if is_by_file and scheme.grid.nu_max_hz == (0,):
                grid = replace(scheme.grid, nu_max_hz=(single.channel.fixed_doppler_hz,))
                schemes[label] = replace(scheme, grid=grid)
        yield replace(single, schemes=schemes)


def _split(model: type[BaseModel], given: Any) -> tuple[dict[str, Any], dict[str, tuple[Any, ...]]]:
    """Splits a `waveform` or `channel` block into its single values and its swept axes."""
    keys, axes = block(given, model.model_fields), {}
    for key, field in model.model_fields.items():
        takes_a_list = any(get_origin(kind) in (tuple, list) for kind in _kinds(field.annotation))
        value = keys.get(key)
        several = isinstance(value, list | tuple) or (_takes_numbers(field.annotation) and is_range(value))
        if several and not takes_a_list:
            with under(key):
                axes[key] = _axis(keys.pop(key), field.annotation, key)
    return typed_fields(model, keys), axes


def _kinds(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _kinds(argument)


def _takes_numbers(annotation: Any) -> bool:
    return any(kind in (int, float) for kind in _kinds(annotation))


def _axis(given: Any, annotation: Any, key: str) -> tuple[Any, ...]:
    """Returns the values of a swept key without repeats. Numbers are sorted, and words keep their order."""
    values = []
    for item in given if isinstance(given, list | tuple) else [given]:
        try:
            values.append(axis_value(item, annotation, key))
        except StudyError:
            if not _takes_numbers(annotation):
                raise
            values += [typed(number, annotation, key) for number in real_axis(item, key)]
    if not values:
        raise StudyError("the list is empty")
    if not all(isinstance(value, str | int | float) for value in values):
        raise StudyError("each value of an axis must be a number or a word")
    unique = list(dict.fromkeys(values))
    return tuple(unique if any(isinstance(value, str) for value in unique) else sorted(unique))


def axis_value(given: Any, annotation: Any, key: str) -> Any:
    """Returns a swept key's value in canonical form: a model by its standard name, a file by full path."""
    value = typed(given, annotation, key)
    if key == "file" and isinstance(value, str | os.PathLike):
        return absolute(value)
    if key != "model" or not isinstance(value, str):
        return value
    try:
        return str(read_name(value))
    except ValueError as error:
        raise StudyError(str(error)) from None


def _resolved(
    settings: list[Setting], name: str, fixed: dict[str, Any], axes: dict[str, tuple[Any, ...]]
) -> dict[str, Any]:
    """Returns the study file's block `name` (`waveform` or `channel`) for a sweep, with defaults filled in.

    `fixed` has the block's keys with one value, `axes` its swept keys, and `settings` every combination of
    the swept values. Reading the result gives the same combinations again. A value that depends on a swept
    key therefore stays as the user wrote it, such as `cyclic_prefix_us: normal` in a sweep of the subcarrier
    spacing.
    """
    model, built = MODELS[name], [getattr(setting, name) for setting in settings]
    first, *others = (part.model_dump(mode="json") for part in built)
    constant = {key: value for key, value in first.items() if all(dump.get(key) == value for dump in others)}
    if not axes:
        return constant

    def reads_back(values: dict[str, Any]) -> bool:
        with suppress(StudyError):
            chosen = ({key: setting.values[key] for key in axes} for setting in settings)
            return [validated(model, values | choice) for choice in chosen] == built
        return False

    resolved = {key: constant.get(key, value) for key, value in fixed.items()}
    for key, value in constant.items():
        resolved |= {key: value} if reads_back(resolved | {key: value}) else {}
    resolved |= {key: list(axis) for key, axis in axes.items()}
    return {key: resolved[key] for key in model.model_fields if key in resolved}
