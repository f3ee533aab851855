"""Reads a scheme's options, some of which may list several values to try, each giving a variant."""

import json
import math
from contextlib import suppress
from itertools import product
from typing import Any

from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import MAX_DOPPLER_IN_SPACINGS
from ddsense.schemes.base import Scheme
from ddsense.settings.errors import StudyError, under
from ddsense.settings.fields import typed, typed_fields, validated
from ddsense.study.axes import is_range, whole_axis
from ddsense.study.limits import MAX_VARIANTS
from ddsense.study.model import Grid, Swept


def read_options(scheme: type[Scheme], given: dict[str, Any]) -> dict[str, Any]:
    """Returns all of a scheme's options as JSON values, with a sorted list of values for each tunable one.

    Every combination of the listed values is validated.
    """
    single = {key: given[key] for key in given if key not in scheme.variants}
    try:
        return _with_variants(scheme, typed_fields(scheme.Options, single), given)
    except StudyError as error:
        if error.refuses_list and len(error.key) == 1 and error.key[0] in single:
            error.cause += _two_labels(str(error.key[0]), given)
        raise


def _two_labels(key: str, given: dict[str, Any]) -> str:
    first, second, *_ = (*(str(value)[:30] for value in given[key]), "…", "…")
    return (
        "; to compare its values, give each a label of its own with the same type, as in "
        f"{{one: {{type: …, {key}: {first}}}, other: {{type: …, {key}: {second}}}}}"
    )


def _with_variants(scheme: type[Scheme], shared: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    listed = {}
    for key in scheme.variants:
        with under(key):
            values = given[key] if key in given else _default_variants(scheme, key, shared)
            listed[key] = _variant_values(scheme, key, values)
    if (count := math.prod(map(len, listed.values()))) > MAX_VARIANTS:
        raise StudyError(f"{count} variants; the limit is {MAX_VARIANTS} a scheme")
    variants = [
        validated(scheme.Options, shared | dict(zip(listed, values, strict=True))).model_dump(mode="json")
        for values in product(*listed.values())
    ]
    return variants[0] | {key: _sorted_unique([variant[key] for variant in variants]) for key in listed}


def is_numeric(values: list[Any]) -> bool:
    """Returns whether an option's list of values has at least two entries, all of them numbers."""
    return len(values) > 1 and all(type(value) in (int, float) for value in values)


def widening_keys(scheme: type[Scheme], given: dict[str, Any], options: dict[str, Any]) -> tuple[str, ...]:
    """Returns the names of the options whose tuning, in `mode: compare`, may go beyond their listed values.

    `given` has the options that the user set, and `options` has all of them, with the defaults. An option
    qualifies if the user did not set it and its default lists several numbers to try. It must also declare a
    minimum or a maximum, since nothing else says which other values the scheme can take.
    """

    def has_bound(key: str) -> bool:
        limits = product(scheme.Options.model_fields[key].metadata, ("ge", "gt", "le", "lt"))
        return any(getattr(limit, name, None) is not None for limit, name in limits)

    defaulted = (key for key in scheme.variants if key not in given)
    return tuple(key for key in defaulted if is_numeric(options[key]) and has_bound(key))


def chooses_l_max(scheme: type[Scheme]) -> bool:
    """Returns whether the scheme has a tunable option `l_max` that it sets by itself if given no value.

    l_max is the largest Doppler shift, in subcarrier spacings, that the receiver estimates.
    """
    return "l_max" in scheme.variants and scheme.Options.model_fields["l_max"].default is None


def doppler_taps(swept: Swept, grid: Grid, waveform: Waveform | None) -> int:
    """Returns the study's largest Doppler shift in subcarrier spacings, rounded up: ⌈T·ν_max⌉.

    A scheme's `waveform`, if given, replaces the study's. The result is capped at `MAX_DOPPLER_IN_SPACINGS`,
    the largest shift that a study may have.
    """
    taps = (
        (waveform or setting.waveform).doppler_taps(setting.channel.max_doppler_hz(grid.nu_max_hz[-1]))
        for setting in swept.settings
    )
    return min(max(taps), math.ceil(MAX_DOPPLER_IN_SPACINGS))


def _default_variants(scheme: type[Scheme], key: str, shared: dict[str, Any]) -> list[Any]:
    """Returns the default values to try for the scheme's tunable option `key`.

    Values that are invalid together with the scheme's other options, `shared`, are left out, unless all are.
    A precoder, for example, rules out one type of DM-RS.
    """
    allowed = []
    for value in scheme.variants[key]:
        with suppress(ValueError):
            scheme.Options(**shared, **{key: value})
            allowed.append(value)
    return allowed or list(scheme.variants[key])


def _variant_values(scheme: type[Scheme], key: str, given: Any) -> list[Any]:
    annotation = scheme.Options.model_fields[key].annotation
    items = given if isinstance(given, list | tuple) else [given]
    if not items:
        raise StudyError("the list is empty")
    # `0,1` must not pass as one number, and `1:4` is a range.
    several = any(is_range(item) or "," in str(item) for item in items)
    if several and all(type(value) is int for value in scheme.variants[key]):
        items = whole_axis(items, key)
    return [typed(item, annotation, key) for item in items]


def _sorted_unique(values: list[Any]) -> list[Any]:
    unique = {json.dumps(value, sort_keys=True): value for value in values}
    try:
        return sorted(unique.values())
    except TypeError:
        return [unique[text] for text in sorted(unique)]
