"""A resolved study: every default filled in, every axis written out, every override applied."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.registry import scheme_class
from ddsense.settings import Settings

NO_PILOT_PDR_DB = -math.inf
MAX_FRAMES = 10**9


class Sampling(Settings):
    """How many frames a point gets. A `min_errors` of 0 asks for none."""

    mode: Literal["dense", "optimum"] = "dense"
    min_frames: int = Field(16, ge=1, le=MAX_FRAMES)
    max_frames: int = Field(2048, ge=1, le=MAX_FRAMES)
    min_errors: int = Field(0, ge=0, le=MAX_FRAMES)
    confidence: float = Field(0.95, ge=0.5, lt=1)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_frames > self.max_frames:
            raise ValueError(f"min_frames ({self.min_frames}) is above max_frames ({self.max_frames})")
        return self


@dataclass(frozen=True)
class Grid:
    """Each axis is sorted and without repeats."""

    tpnr_db: tuple[float, ...]
    nu_max_hz: tuple[float, ...]
    pdr_db: tuple[float, ...]
    mcs: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(len(axis) for axis in vars(self).values())


@dataclass(frozen=True)
class SchemeStudy:
    """One label of a study. `options` is complete and holds JSON values: a list for each variant option."""

    type: str
    options: dict[str, Any]
    grid: Grid
    sampling: Sampling

    def variants(self) -> dict[str, dict[str, Any]]:
        """The complete options of each variant, by its name."""
        keys = list(scheme_class(self.type).variants)
        named = {}
        for values in product(*(self.options[key] for key in keys)):
            choice = dict(zip(keys, values, strict=True))
            name = " ".join(f"{key}={value}" for key, value in choice.items())
            named[name or "default"] = self.options | choice
        return named


@dataclass(frozen=True)
class Study:
    """`grid` and `sampling` are what the schemes inherit: simulate by each scheme's own."""

    name: str
    seed: int
    target_bler: float
    mcs_table: int
    waveform: Waveform
    channel: Channel
    grid: Grid
    sampling: Sampling
    schemes: dict[str, SchemeStudy]

    def setups(self, label: str) -> dict[str, Setup]:
        """By variant name, such as `l_max=0`, `pilot_pattern=type2 dmrs_symbols=4` or `default`."""
        scheme = self.schemes[label]
        return {
            name: Setup(scheme.type, options, self.waveform, self.channel, self.mcs_table, self.seed)
            for name, options in scheme.variants().items()
        }

    def candidates(self, label: str, nu_max_hz: float) -> list[str]:
        """The variants to try at this Doppler: those that suit it, or else the first."""
        grid = self.schemes[label].grid
        point = Point(grid.tpnr_db[0], nu_max_hz, grid.pdr_db[0], grid.mcs[0])
        setups = self.setups(label)
        return [name for name, setup in setups.items() if setup.build(point).is_candidate] or [*setups][:1]

    def points(self, label: str) -> int:
        """The grid points of all candidate variants."""
        grid = self.schemes[label].grid
        return (
            grid.size // len(grid.nu_max_hz) * sum(len(self.candidates(label, nu)) for nu in grid.nu_max_hz)
        )

    def resolved(self) -> dict[str, Any]:
        """A JSON-safe study file that reads back as this study. A scheme lists only what it overrides."""
        shared = _inheritable(self.grid, self.sampling)
        schemes = {}
        for label, scheme in self.schemes.items():
            schemes[label] = {"type": scheme.type, **scheme.options}
            for block, values in _inheritable(scheme.grid, scheme.sampling).items():
                own = {
                    key: value
                    for key, value in values.items()
                    if value not in (shared[block][key], [NO_PILOT_PDR_DB])
                }
                if own:
                    schemes[label][block] = own
        return {
            "name": self.name,
            "seed": self.seed,
            "target_bler": self.target_bler,
            "mcs_table": self.mcs_table,
            "waveform": self.waveform.model_dump(mode="json"),
            "channel": self.channel.model_dump(mode="json"),
            **shared,
            "schemes": schemes,
        }


def _inheritable(grid: Grid, sampling: Sampling) -> dict[str, dict[str, Any]]:
    return {"grid": {key: list(axis) for key, axis in vars(grid).items()}, "sampling": sampling.model_dump()}
