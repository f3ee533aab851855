"""Path profiles: TDL-A to E (3GPP TR 38.901 v16.1, 7.7.2), AWGN, or a user's own list."""

import csv
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ddsense.settings import Settings

MAX_PATHS = 128
LINE_OF_SIGHT_DOPPLER = 0.7  # of ν_max, TR 38.901 7.7.2


class Path(Settings):
    """One path. Without `doppler_hz` its shift is drawn every frame as ν_max·cos θ."""

    delay_ns: float = Field(ge=0)
    power_db: float = Field(0.0, ge=-200, le=200)
    doppler_hz: float | None = None


class Channel(Settings):
    """The `channel` block of a study. Giving `paths` selects the model `paths`."""

    model: Literal["TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E", "AWGN", "paths"] = "TDL-C"
    delay_spread_ns: float = Field(300.0, ge=0)
    paths: tuple[Path, ...] = Field((), max_length=MAX_PATHS)
    gains: Literal["rayleigh", "fixed"] = "rayleigh"

    @model_validator(mode="before")
    @classmethod
    def _infer_model(cls, given: Any) -> Any:
        return {"model": "paths", **given} if isinstance(given, dict) and given.get("paths") else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "paths" and not self.paths:
            raise ValueError("model 'paths' needs a list under paths")
        if self.model != "paths" and self.paths:
            raise ValueError(f"paths cannot be combined with model {self.model}; leave model out")
        if 0 < self.delay_spread_ns < 0.01:
            raise ValueError(
                f"delay_spread_ns is {self.delay_spread_ns:g}, which looks like seconds; "
                f"in nanoseconds that is {self.delay_spread_ns * 1e9:g}"
            )
        return self

    @property
    def max_delay_s(self) -> float:
        return float(path_profile(self).delays_s.max())

    def max_doppler_hz(self, nu_max_hz: float) -> float:
        """The largest shift that any path can have: a fixed Doppler may exceed the grid's ν_max."""
        return max([nu_max_hz, *(abs(path.doppler_hz or 0.0) for path in self.paths)])


@dataclass(frozen=True)
class PathProfile:
    """One entry a path. The powers sum to 1."""

    delays_s: np.ndarray
    powers: np.ndarray
    line_of_sight: np.ndarray
    fixed_dopplers_hz: np.ndarray  # NaN where the shift follows ν_max


@lru_cache(maxsize=32)
def path_profile(channel: Channel) -> PathProfile:
    if channel.model == "AWGN":
        rows = [(0.0, 0.0, True, 0.0)]
    elif channel.model == "paths":
        rows = [
            (path.delay_ns, path.power_db, False, np.nan if path.doppler_hz is None else path.doppler_hz)
            for path in channel.paths
        ]
    else:
        table = files("ddsense.channel").joinpath("tdl.csv").read_text(encoding="utf-8")
        rows = [
            (float(delay) * channel.delay_spread_ns, float(power), fading == "los", np.nan)
            for model, delay, power, fading in csv.reader(table.splitlines())
            if model == channel.model
        ]
    delays_ns, powers_db, line_of_sight, dopplers = (np.array(column) for column in zip(*rows, strict=True))
    powers = 10 ** (powers_db / 10)
    return PathProfile(delays_ns * 1e-9, powers / powers.sum(), line_of_sight, dopplers)
