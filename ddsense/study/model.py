"""Defines a study (a link, its conditions and the schemes to simulate), with all defaults filled in."""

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
    """Holds the settings that decide how many frames are simulated at each operating point.

    A `min_errors` of 0 sets no minimum on the block errors.
    """

    mode: Literal["dense", "optimum", "threshold", "compare"] = "dense"
    min_frames: int = Field(16, ge=1, le=MAX_FRAMES)
    max_frames: int = Field(2048, ge=1, le=MAX_FRAMES)
    min_errors: int = Field(0, ge=0, le=MAX_FRAMES)
    confidence: float = Field(0.95, ge=0.5, lt=1)
    tolerance_db: float = Field(0.25, ge=0.01, le=10)  # half the width of the interval of a TPNR or gain

    @property
    def step_db(self) -> float:
        """The SNR step in dB of `mode: threshold`, which searches for the SNR that meets the target BLER."""
        return self.tolerance_db / 2

    def within_tolerance(self, width_db: Any) -> Any:
        """Returns whether a confidence interval `width_db` wide is at most twice `tolerance_db`.

        The interval is that of the TPNR (total SNR) needed for the target BLER. `width_db` may be an array.
        """
        return width_db <= 2 * self.tolerance_db + SLACK_DB

    def risk_at_max_frames(self, among: int) -> float:
        """Returns the probability with which a one-sided confidence bound on a BLER is allowed to be wrong.

        The bound is the final one, after `max_frames` frames. `among` such bounds must hold together, so they
        share (1 − confidence)/2 equally (Bonferroni). If sampling may stop before `max_frames`, the result is
        halved, which leaves the other half for the bounds that are computed earlier.
        """
        risk = (1 - self.confidence) / 2 / among
        return risk if self.min_frames == self.max_frames else risk / 2

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_frames > self.max_frames:
            raise ValueError(f"min_frames ({self.min_frames}) is above max_frames ({self.max_frames})")
        return self


@dataclass(frozen=True)
class Grid:
    """Holds the TPNRs (total SNRs), Dopplers, pilot-to-data power ratios (PDRs) and MCSs to simulate.

    Each axis is sorted and without repeats. `bits_per_symbol` lists the allowed modulations, such as 2 for
    QPSK.

    Two fields serve only `mode: compare`, which tunes each scheme and measures the SNR that it needs. `rate`
    lists rates in bit/s/Hz at which to compare, in place of MCSs. `any_pdr` lets the tuning choose any PDR,
    and not only those in `pdr_db`.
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
        """The keys and values of a study file's `grid` block that would read back as this grid."""
        keys = self.axes | {"bits_per_symbol": self.bits_per_symbol, "rate": self.rate}
        unused = {"pdr_db": self.any_pdr, "mcs": self.rate}
        return {name: axis for name, axis in keys.items() if axis and not unused.get(name)}

    @property
    def size(self) -> int:
        return math.prod(len(axis) for axis in self.axes.values())

    @property
    def corners(self) -> list[Point]:
        """The grid's two extreme points: with every axis at its lowest value, and at its highest."""
        return [Point(*(axis[end] for axis in self.axes.values())) for end in (0, -1)]


@dataclass(frozen=True)
class Speeds:
    """Holds the speeds and the carrier frequency that a user gave in place of `nu_max_hz`.

    There is one speed for each Doppler of the grid.
    """

    speed_kmh: tuple[float, ...]
    carrier_frequency_ghz: float

    @property
    def carrier_warning(self) -> str:
        """A warning if the carrier frequency is so high that it was probably meant in MHz, or else ''."""
        carrier = self.carrier_frequency_ghz
        if carrier <= _HIGHEST_CARRIER_GHZ:
            return ""
        return f"{carrier:g} GHz is beyond millimetre waves; write {carrier:g} MHz if you mean that"


@dataclass(frozen=True)
class Setting:
    """Holds one combination of waveform and channel, of the several that a study may sweep.

    `values` has this combination's value of each key of `waveform` and `channel` that was given as a list.
    """

    values: dict[str, Any]
    waveform: Waveform
    channel: Channel


@dataclass(frozen=True)
class Swept:
    """Holds all the combinations of waveform and channel that a study sweeps.

    `axes` has the values of each swept key, and `settings` their Cartesian product, with the last key varying
    fastest. `blocks` has the `waveform` and `channel` blocks of a study file that would give this sweep.
    """

    axes: dict[str, tuple[Any, ...]]
    settings: tuple[Setting, ...]
    blocks: dict[str, dict[str, Any]]

    @classmethod
    def only(cls, setting: Setting) -> Self:
        blocks = {name: getattr(setting, name).model_dump(mode="json") for name in ("waveform", "channel")}
        return cls({}, (setting,), blocks)


def setting_text(values: dict[str, Any]) -> str:
    """Returns keys and values as text for a message, such as `delay_spread_ns=30, gains=fixed`."""
    return ", ".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in values.items()
    )


@dataclass(frozen=True)
class SchemeStudy:
    """Holds one scheme (a signal and its receiver) as a study lists it: type, options, grid and sampling.

    `options` has every option as a JSON value, with a list for each tunable option. Each combination of the
    listed values is a variant, and the best variant is reported.
    """

    type: Any  # a name, or for `ddsense.compare` also a class
    options: dict[str, Any]
    grid: Grid
    sampling: Sampling
    speeds: Speeds | None = None
    has_unused_carrier: bool = field(default=False, compare=False)  # used only for a warning
    title: str = ""
    waveform: Waveform | None = None  # overrides the study's waveform
    widens: tuple[str, ...] = ()  # the variant options whose default lists a comparison may widen

    @property
    def cells(self) -> int:
        """The number of results that this scheme gives for one waveform and channel.

        There is one result (a "cell") for each pair of Doppler and TPNR (total SNR). In the modes `threshold`
        and `compare`, which search for the required TPNR, there is one for each pair of Doppler and MCS (or
        rate).
        """
        grid, seeks_tpnr = self.grid, self.sampling.mode in ("threshold", "compare")
        return len(grid.nu_max_hz) * len(grid.rate or grid.mcs if seeks_tpnr else grid.tpnr_db)

    def variants(self) -> dict[str, dict[str, Any]]:
        """Returns the full options of each variant (one choice of the tunable options), by its name."""
        scheme = scheme_class(self.type)
        defaults, named = scheme.variants, {}
        unnamed = [key for key in scheme.optional_variants if tuple(self.options[key]) == defaults[key]]
        for values in product(*(self.options[key] for key in defaults)):
            choice = dict(zip(defaults, values, strict=True))
            name = " ".join(f"{key}={value}" for key, value in choice.items() if key not in unnamed)
            named[name or "default"] = self.options | choice
        return named


@dataclass(frozen=True)
class Study:
    """Holds a whole study, with every default filled in: the link, the grid, the sampling and the schemes.

    `grid` (the operating points) and `sampling` (how many frames each gets) are only defaults: simulate from
    those of each entry in `schemes`. If the waveform or channel is swept, the properties `waveform` and
    `channel` give the first combination, and `each_setting` gives them all.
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
        """Whether the study is in `mode: compare`, which measures all schemes' SNR gains at equal rate."""
        return self.sampling.mode == "compare"

    def each_setting(self) -> list["Study"]:
        """Returns one study for each swept combination of waveform and channel, last key varying fastest."""
        return [replace(self, swept=Swept.only(setting)) for setting in self.swept.settings]

    def waveform_of(self, label: str) -> Waveform:
        return self.schemes[label].waveform or self.waveform

    def setups(self, label: str) -> dict[str, Setup]:
        """Returns what is needed to simulate each variant of the scheme `label`, by the variant's name.

        A variant is one choice of the tunable options, and its `Setup` is the scheme with those options, its
        waveform and its channel. Names look like `l_max=0`, `pilot_pattern=type2
        dmrs_symbols=4` or `default`.
        """
        scheme = self.schemes[label]
        shared = self.waveform_of(label), self.channel, self.mcs_table, self.seed, self.amplifier
        return {name: Setup(scheme.type, options, *shared) for name, options in scheme.variants().items()}

    def knowledge(self, label: str) -> str:
        """Returns, in words, the genie-aided side information that the scheme `label` is given, or ''."""
        point, setups = self.schemes[label].grid.corners[-1], self.setups(label).values()
        return min(filter(None, (knowledge(setup, point) for setup in setups)), default="")

    def candidates(self, label: str, nu_max_hz: float) -> list[str]:
        """Names the variants (choices of options) of scheme `label` to simulate at this Doppler.

        They are those for which the scheme's property `is_candidate` is true, or else only the first variant.
        """
        grid = self.schemes[label].grid
        point = Point(grid.tpnr_db[0], nu_max_hz, grid.pdr_db[0], grid.mcs[0])
        setups = self.setups(label)
        return [name for name, setup in setups.items() if setup.build(point).is_candidate] or [*setups][:1]

    def points(self, label: str) -> int:
        """Returns how many operating points the grid of the scheme `label` has in the whole study.

        The count covers each variant (choice of options) worth simulating, and each swept waveform and
        channel. `mode: compare` has no fixed points, and gives 0.
        """
        if self.compares:
            return 0
        grid = self.schemes[label].grid
        tried = sum(len(one.candidates(label, nu)) for one in self.each_setting() for nu in grid.nu_max_hz)
        return grid.size // len(grid.nu_max_hz) * tried

    def resolved(self) -> dict[str, Any]:
        """Returns the keys of a study file, as JSON values, that would read back as this study.

        Each scheme lists only those keys of `grid` and `sampling` that it overrides.
        """
        shared = _inheritable(self)
        schemes = {}
        for label, scheme in self.schemes.items():
            title = {"title": scheme.title} if scheme.title else {}
            # Written out, a default list would read back as the user's, which is never widened.
            options = {key: value for key, value in scheme.options.items() if key not in scheme.widens}
            schemes[label] = {"type": scheme.type, **title, **options}
            if scheme.waveform:
                schemes[label]["waveform"] = scheme.waveform.model_dump(mode="json")
            overrides_doppler = (scheme.speeds, scheme.grid.nu_max_hz) != (self.speeds, self.grid.nu_max_hz)
            for block, values in _inheritable(scheme).items():
                overrides = {
                    key: value
                    for key, value in values.items()
                    if (overrides_doppler and key in _DOPPLER_KEYS)
                    or value not in (shared[block].get(key), [NO_PILOT_PDR_DB])
                }
                if overrides:
                    schemes[label][block] = overrides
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
