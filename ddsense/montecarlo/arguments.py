"""The arguments that `simulate` and `draw_frames` share, checked and put together."""

import warnings
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.base import Scheme

Keys = Mapping[str, Any] | None


def prepare(
    scheme: str | type[Scheme],
    point: Point,
    frames: int,
    seed: int,
    channel: Keys,
    waveform: Keys,
    options: Keys,
    mcs_table: int,
) -> tuple[Setup, Point, Scheme]:
    """Raises ValueError for a bad argument, and warns the caller's caller of a doubtful one."""
    for name, value, least in (("frames", frames, 1), ("seed", seed, 0)):
        if not (isinstance(value, Integral) and value >= least):
            raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    for name, keys in (("channel", channel), ("waveform", waveform), ("options", options)):
        if not isinstance(keys, Mapping | None):
            example = (
                f", such as {{'model': {keys!r}}}" if name == "channel" and isinstance(keys, str) else ""
            )
            raise ValueError(f"{name} must be a dict of a study's keys{example}, not {keys!r}")
    tpnr_db, nu_max_hz, pdr_db = (number(name, getattr(point, name)) for name in Point._fields[:3])
    number("mcs", point.mcs)
    number("mcs_table", mcs_table)
    point = Point(tpnr_db, nu_max_hz, pdr_db, point.mcs)
    setup = Setup(
        scheme,
        dict(options or {}),
        Waveform(**waveform or {}),
        Channel(**channel or {}),
        mcs_table,
        int(seed),
    )
    built = setup.build(point)
    for warning in setup.warnings(point) + _rate_warnings(built):
        warnings.warn(warning, stacklevel=3)
    return setup, point, built


def _rate_warnings(scheme: Scheme) -> list[str]:
    """Of one point only: a study that tries every MCS on few carriers is bound to meet some such."""
    chain = scheme.codec.chain
    if chain.code_rate <= 1:
        return []
    needed, sent = chain.layout.blocks * chain.layout.block_bits, chain.coded_bits
    return [
        f"the block has {needed} bits with its CRC and the frame {sent}: no receiver can decode one frame"
    ]


def number(name: str, value: Any) -> float:
    if not isinstance(value, Real | str) and (isinstance(value, list | tuple | range) or np.size(value) != 1):
        raise ValueError(
            f"{name} takes one number, not {value!r}: loop over the values, or give them to a study as a grid"
        )
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number, not {value!r}") from None
