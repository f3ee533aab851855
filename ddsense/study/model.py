"""A resolved study: every default filled in, every axis written out, every override applied."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.knowledge import knowledge
from ddsense.montecarlo.setup import Point, Setup
from ddsense.schemes.registry import scheme_class
from ddsense.settings import Settings
from ddsense.signals.amplifier import Amplifier, amplifier_block

NO_PILOT_PDR_DB = -math.inf
MAX_FRAMES = 10**9
SLACK_DB = 1e-6  # for rounding, where distances between TPNRs are compared
_HIGHEST_CARRIER_GHZ = 300
_DOPPLER_KEYS = ("nu_max_hz", "speed_kmh", "carrier_frequency_ghz")


class Sampling(Settings):
    """How many frames a point gets. A `min_errors` of 0 asks for none."""

    mode: Literal["dense", "optimum", "threshold", "compare"] = "dense"
    min_frames: int = Field(16, ge=1, le=MAX_FRAMES)
    max_frames: int = Field(2048, ge=1, le=MAX_FRAMES)
    min_errors: int = Field(0, ge=0, le=MAX_FRAMES)
    confidence: float = Field(0.95, ge=0.5, lt=1)
    tolerance_db: float = Field(0.25, ge=0.01, le=10)  # of a required TPNR or a gain, either way

    @property
    def step_db(self) -> float:
        """`mode: threshold` simulates at multiples of this, and at the ends of the grid."""
        return self.tolerance_db / 2

    def within_tolerance(self, width_db: Any) -> Any:
        """Whether limits this far apart settle a required TPNR. Takes arrays too."""
        return width_db <= 2 * self.tolerance_db + SLACK_DB

    def risk_at_max_frames(self, among: int) -> float:
        """Of each of `among` one-sided bounds: half of its risk, since optima are reported from there."""
        risk = (1 - self.confidence) / 2 / among
        return risk if self.min_frames == self.max_frames else risk / 2

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_frames > self.max_frames:
            raise ValueError(f"min_frames ({self.min_frames}) is above max_frames ({self.max_frames})")
        return self


@dataclass(frozen=True)
class Grid:
    """Each axis is sorted and without repeats.

    Only `mode: compare` has `rate`, which leaves every MCS open, and `any_pdr`, which leaves every PDR open.
    There `bits_per_symbol` holds the modulation. The other modes keep only the MCSs that have it.
    """

    tpnr_db: tuple[float, ...]
    nu_max_hz: tuple[float, ...]
    pdr_db: tuple[float, ...]
    mcs: tuple[int, ...]
    rate: tuple[float, ...] = ()
    any_pdr: bool = False
    bits_per_symbol: tuple[int, ...] = ()

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {name: getattr(self, name) for name in Point._fields}

    @property
    def resolved(self) -> dict[str, tuple[Any, ...]]:
        """The keys that read back as this grid."""
        keys = {name: axis for name, axis in self.axes.items() if not (name == "pdr_db" and self.any_pdr)}
        keys |= {"bits_per_symbol": self.bits_per_symbol} if self.bits_per_symbol else {}
        return (
            {name: keys[name] for name in keys if name != "mcs"} | {"rate": self.rate} if self.rate else keys
        )

    @property
    def size(self) -> int:
        return math.prod(len(axis) for axis in self.axes.values())

    @property
    def corners(self) -> list[Point]:
        """With the lowest value of every axis, and with the highest."""
        return [Point(*(axis[end] for axis in self.axes.values())) for end in (0, -1)]


@dataclass(frozen=True)
class Speeds:
    """What the user gave in place of a grid's `nu_max_hz`: one speed for each of its values."""

    speed_kmh: tuple[float, ...]
    carrier_frequency_ghz: float

    @property
    def doubt(self) -> str:
        """Of a carrier that was probably given in MHz, or else ''."""
        carrier = self.carrier_frequency_ghz
        if carrier <= _HIGHEST_CARRIER_GHZ:
            return ""
        return f"{carrier:g} GHz is beyond millimetre waves; write {carrier:g} MHz if you mean that"


@dataclass(frozen=True)
class Setting:
    """`values` holds one value of each key of `waveform` and `channel` that was given as a list."""

    values: dict[str, Any]
    waveform: Waveform
    channel: Channel


@dataclass(frozen=True)
class Swept:
    """`settings` runs through `axes`, the last fastest. `blocks` reads back as the same."""

    axes: dict[str, tuple[Any, ...]]
    settings: tuple[Setting, ...]
    blocks: dict[str, dict[str, Any]]

    @classmethod
    def only(cls, setting: Setting) -> Self:
        blocks = {name: getattr(setting, name).model_dump(mode="json") for name in ("waveform", "channel")}
        return cls({}, (setting,), blocks)


def setting_text(values: dict[str, Any]) -> str:
    """Such as `delay_spread_ns=30, gains=fixed`."""
    return ", ".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in values.items()
    )


@dataclass(frozen=True)
class SchemeStudy:
    """One label of a study. `options` is complete and holds JSON values: a list for each variant option."""

    type: Any  # a name, or for `ddsense.compare` also a class
    options: dict[str, Any]
    grid: Grid
    sampling: Sampling
    speeds: Speeds | None = None
    has_unused_carrier: bool = field(default=False, compare=False)  # for a warning alone
    title: str = ""
    waveform: Waveform | None = None  # in place of the study's
    widens: tuple[str, ...] = ()  # the variant options whose default lists a comparison may widen

    @property
    def cells(self) -> int:
        """At one setting: one for each Doppler and TPNR, or where the TPNR is sought, each MCS or rate."""
        grid, seeks_tpnr = self.grid, self.sampling.mode in ("threshold", "compare")
        return len(grid.nu_max_hz) * len(grid.rate or grid.mcs if seeks_tpnr else grid.tpnr_db)

    def variants(self) -> dict[str, dict[str, Any]]:
        """The complete options of each variant, by its name."""
        scheme = scheme_class(self.type)
        keys, named = list(scheme.variants), {}
        unnamed = [
            key for key in scheme.optional_variants if tuple(self.options[key]) == scheme.variants[key]
        ]
        for values in product(*(self.options[key] for key in keys)):
            choice = dict(zip(keys, values, strict=True))
            name = " ".join(f"{key}={value}" for key, value in choice.items() if key not in unnamed)
            named[name or "default"] = self.options | choice
        return named


@dataclass(frozen=True)
class Study:
    """`grid` and `sampling` are what the schemes inherit: simulate by each scheme's own.

    Where `waveform` or `channel` has lists, simulate each of `each_setting`: the study itself stands for the
    first.
    """

    name: str
    seed: int
    target_bler: float
    mcs_table: int
    swept: Swept
    grid: Grid
    sampling: Sampling
    schemes: dict[str, SchemeStudy]
    speeds: Speeds | None = None
    amplifier: Amplifier | None = None
    reading_warnings: tuple[str, ...] = field(default=(), compare=False)  # about how its file is written

    @property
    def setting(self) -> dict[str, Any]:
        return self.swept.settings[0].values

    @property
    def waveform(self) -> Waveform:
        return self.swept.settings[0].waveform

    @property
    def channel(self) -> Channel:
        return self.swept.settings[0].channel

    @property
    def compares(self) -> bool:
        """Whether it is in `mode: compare`, which then holds for all its schemes."""
        return self.sampling.mode == "compare"

    def each_setting(self) -> list["Study"]:
        """Studies without lists, in the order of the cubes."""
        return [replace(self, swept=Swept.only(setting)) for setting in self.swept.settings]

    def waveform_of(self, label: str) -> Waveform:
        return self.schemes[label].waveform or self.waveform

    def setups(self, label: str) -> dict[str, Setup]:
        """By variant name, such as `l_max=0`, `pilot_pattern=type2 dmrs_symbols=4` or `default`."""
        scheme, waveform = self.schemes[label], self.waveform_of(label)
        return {
            name: Setup(
                scheme.type, options, waveform, self.channel, self.mcs_table, self.seed, self.amplifier
            )
            for name, options in scheme.variants().items()
        }

    def knowledge(self, label: str) -> str:
        """Returns what any variant of this label is told that no real receiver could know, or ''."""
        point = self.schemes[label].grid.corners[-1]
        return min(
            filter(None, (knowledge(setup, point) for setup in self.setups(label).values())), default=""
        )

    def candidates(self, label: str, nu_max_hz: float) -> list[str]:
        """The variants to try at this Doppler: those that suit it, or else the first."""
        grid = self.schemes[label].grid
        point = Point(grid.tpnr_db[0], nu_max_hz, grid.pdr_db[0], grid.mcs[0])
        setups = self.setups(label)
        return [name for name, setup in setups.items() if setup.build(point).is_candidate] or [*setups][:1]

    def points(self, label: str) -> int:
        """The grid points of all candidate variants, at all settings. `mode: compare` has none."""
        if self.compares:
            return 0
        grid = self.schemes[label].grid
        tried = sum(len(each.candidates(label, nu)) for each in self.each_setting() for nu in grid.nu_max_hz)
        return grid.size // len(grid.nu_max_hz) * tried

    def resolved(self) -> dict[str, Any]:
        """A JSON-safe study file that reads back as this study. A scheme lists only what it overrides."""
        shared = _inheritable(self)
        schemes = {}
        for label, scheme in self.schemes.items():
            title = {"title": scheme.title} if scheme.title else {}
            # Written out, a default list would read back as the user's, which is never widened.
            options = {key: value for key, value in scheme.options.items() if key not in scheme.widens}
            schemes[label] = {"type": scheme.type, **title, **options}
            if scheme.waveform:
                schemes[label]["waveform"] = scheme.waveform.model_dump(mode="json")
            own_doppler = (scheme.speeds, scheme.grid.nu_max_hz) != (self.speeds, self.grid.nu_max_hz)
            for block, values in _inheritable(scheme).items():
                own = {
                    key: value
                    for key, value in values.items()
                    if (own_doppler and key in _DOPPLER_KEYS)
                    or value not in (shared[block].get(key), [NO_PILOT_PDR_DB])
                }
                if own:
                    schemes[label][block] = own
        return {
            "name": self.name,
            "seed": self.seed,
            "target_bler": self.target_bler,
            "mcs_table": self.mcs_table,
            **self.swept.blocks,
            **amplifier_block(self.amplifier),
            **shared,
            "schemes": schemes,
        }


def _inheritable(owner: Study | SchemeStudy) -> dict[str, dict[str, Any]]:
    grid = owner.grid.resolved | (vars(owner.speeds) if owner.speeds else {})
    return {
        "grid": {key: list(value) if isinstance(value, tuple) else value for key, value in grid.items()},
        "sampling": owner.sampling.model_dump(),
    }
