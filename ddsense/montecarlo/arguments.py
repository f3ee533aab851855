"""Validates the arguments that `simulate` and `draw_frames` share."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.code_rate import fails_without_noise
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.base import Scheme
from ddsense.schemes.registry import scheme_class
from ddsense.settings.errors import StudyError, under
from ddsense.settings.fields import typed_fields, validated
from ddsense.settings.keys import knowing
from ddsense.signals.amplifier import Amplifier

Keys = Mapping[str, Any] | None
_HOMES = (
    dict.fromkeys(Amplifier.model_fields, "under amplifier")
    | dict.fromkeys(Waveform.model_fields, "under waveform")
    | dict.fromkeys(Channel.model_fields, "under channel")
    | dict.fromkeys(Scheme.Options.model_fields, "under options")
    | dict.fromkeys((*Point._fields, "frames", "seed", "mcs_table"), "among the call's own arguments")
)


def prepare(
    scheme: str | type[Scheme],
    point: Point,
    frames: int,
    seed: int,
    channel: Keys,
    waveform: Keys,
    options: Keys,
    mcs_table: int,
    amplifier: Keys,
) -> tuple[Setup, Point, Scheme]:
    """Validates a simulation's arguments, and returns the setup, the operating point and the built scheme.

    The setup is the scheme's type with its options, waveform, channel and seed. Raises ValueError for a bad
    argument. Warnings about questionable ones point at the user's call.
    """
    for name, value, least in (("frames", frames, 1), ("seed", seed, 0)):
        if _is_boolean(value) or not (isinstance(value, Integral) and value >= least):
            raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    blocks = {"channel": channel, "waveform": waveform, "options": options, "amplifier": amplifier}
    for name, keys in blocks.items():
        if not isinstance(keys, Mapping | None):
            is_model = name in ("channel", "amplifier") and isinstance(keys, str)
            example = f", such as {{'model': {keys!r}}}" if is_model else ""
            raise ValueError(f"{name} must be a dict of a study's keys{example}, not {keys!r}")
    tpnr_db, nu_max_hz, pdr_db = (number(name, getattr(point, name)) for name in Point._fields[:3])
    number("mcs", point.mcs)
    number("mcs_table", mcs_table)
    point = Point(tpnr_db, nu_max_hz, pdr_db, point.mcs)
    setup = Setup(
        scheme,
        _readable("options", scheme_class(scheme).Options, options),
        Waveform(**_readable("waveform", Waveform, waveform)),
        Channel(**_readable("channel", Channel, channel)),
        mcs_table,
        int(seed),
        None if amplifier is None else Amplifier(**_readable("amplifier", Amplifier, amplifier)),
    )
    built = setup.build(point)
    for warning in setup.warnings(point) + _rate_warnings(built):
        warnings.warn(warning, stacklevel=3)
    return setup, point, built


def _readable(name: str, model: type[BaseModel], given: Keys) -> dict[str, Any]:
    """Returns the settings `given`, in a form that the pydantic `model` accepts.

    Values that it rejects are converted as in a study file, or raise a ValueError that names the cause.
    """
    keys = dict(given or {})
    with suppress(ValidationError):
        _refuse_booleans(name, keys, model.model_validate(keys))
        return keys
    plain = {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in keys.items()}
    try:
        with under(name), knowing(_HOMES):
            validated(model, keys := typed_fields(model, plain))
    except StudyError as error:
        hint = "; loop over the values, or give them to a study" if error.refuses_list else ""
        raise ValueError(f"{error}{hint}") from None
    return keys


def _refuse_booleans(name: str, given: Any, taken: Any) -> None:
    """Raises ValueError where pydantic turned a True or False in `given` into a number in `taken`."""
    if _is_boolean(given) and isinstance(taken, Real) and not _is_boolean(taken):
        raise ValueError(f"{name} must be a number, not {given!r}")
    if isinstance(given, Mapping) and isinstance(taken, BaseModel | Mapping):
        for key, value in dict(taken).items():
            _refuse_booleans(f"{name}.{key}", given.get(key), value)
    elif isinstance(given, list | tuple | np.ndarray) and isinstance(taken, list | tuple):
        for index, pair in enumerate(zip(given, taken, strict=False)):
            _refuse_booleans(f"{name}[{index}]", *pair)


def _is_boolean(value: Any) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.dtype(bool)


def _rate_warnings(scheme: Scheme) -> list[str]:
    if not fails_without_noise(scheme):
        return []
    chain = scheme.codec.chain
    needed, sent = chain.layout.blocks * chain.layout.block_bits, chain.coded_bits
    return [
        f"the block has {needed} bits with its CRC and the frame {sent}, "
        f"a code rate of {chain.code_rate:.3f}: no receiver can decode one frame, even without noise"
    ]


def number(name: str, value: Any) -> float:
    if not isinstance(value, Real | str) and (isinstance(value, list | tuple | range) or np.size(value) != 1):
        raise ValueError(
            f"{name} takes one number, not {value!r}: loop over the values, or give them to a study as a grid"
        )
    if not _is_boolean(value):
        with suppress(TypeError, ValueError):
            return float(value)
    raise ValueError(f"{name} must be a number, not {value!r}")
