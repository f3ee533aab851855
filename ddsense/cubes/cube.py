"""Defines the classes that hold one scheme's results for one waveform and channel of a study."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial, wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ddsense.channel.waveform import Waveform
from ddsense.cubes.titles import knowledge_of
from ddsense.cubes.variables import DIMENSIONS
from ddsense.dd.ambiguity import Support
from ddsense.nr.mcs import mcs_entry
from ddsense.sampling.best_point import order_of_difficulty
from ddsense.sampling.measured import Compared, TieBreaks
from ddsense.study.model import Grid, Sampling

SENSING = ("dd_sensing", "zak_otfs")
TURBO = ("dd_turbo", "comb_turbo", "ofdm_slot_turbo")  # ddsense's own receiver
CEILING = "perfect_csi"
SHORT_CRC_BITS = 16
FAR_ABOVE_NOMINAL = 1.25

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Label:
    """Holds one scheme's results, except for the arrays over operating points that the subclass `Cube` adds.

    `label` is the scheme's name in the study. A study in `mode: compare`, which only measures the SNRs that
    schemes need for the same rate, has no such arrays.

    `comparisons` has the scheme's result in each comparison of required SNRs. Its key is the Doppler in Hz
    and an index into the study's rates or MCSs. A frame has `symbols` OFDM symbols of the scheme's
    `waveform`, and lasts as long as `length` symbols of the study's waveform.
    """

    label: str
    data: xr.Dataset
    target_bler: float
    mcs_table: int
    symbols: int
    comparisons: dict[tuple[float, int], Compared] = field(default_factory=dict, repr=False)
    title: str = field(default="", kw_only=True)
    waveform: Waveform = field(default=Waveform(), kw_only=True)
    length: float = field(default=1, kw_only=True)

    @property
    def type(self) -> str:
        return self.data.attrs["type"]

    @cached_property
    def knowledge(self) -> str:
        """Returns, in words, the genie-aided side information that the receiver is given, or ''."""
        return knowledge_of(self.data.attrs)

    @property
    def knows_more(self) -> bool:
        """Returns whether the scheme is a bound: a genie-aided receiver, which is shown but not ranked."""
        return bool(self.knowledge)

    @property
    def options(self) -> dict[str, Any]:
        return json.loads(self.data.attrs["options"])

    @property
    def support_name(self) -> str:
        """Returns the rule by which the receiver chooses the delay-Doppler taps to estimate, or '' if none.

        The rule is `window` (a fixed rectangle), `sensed` (detected from the pilot) or `known` (from the
        channel's statistics). If several were tried, they are joined, as in `sensed or window`.
        """
        return " or ".join(self.options.get("support", ["window"])) if self.type in SENSING else ""

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling.model_validate_json(self.data.attrs["sampling"])

    @property
    def passes(self) -> int:
        return self.data.sizes.get("iteration") or self.data.attrs["most_passes"]


@dataclass(frozen=True, eq=False)
class Cube(Label):
    """Holds one scheme's results, such as its BLER, as arrays over its grid of operating points.

    The axes are TPNR (total SNR), Doppler, pilot-to-data power ratio (PDR), MCS and variant (choice of
    options). `curves` is a second `Cube`, with extra points between the grid's TPNRs. Only results written by
    release 0.2.0 have it.
    """

    curves: "Cube | None" = None
    tie_breaks: TieBreaks = field(default_factory=dict, repr=False)
    _found: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def has_optimum(self) -> bool:
        """Returns whether the results give the highest spectral efficiency at each simulated SNR.

        They do unless the study is in `mode: threshold`, which only searches for the SNR that each MCS needs.
        """
        return self.sampling.mode != "threshold"

    @property
    def grid(self) -> Grid:
        axes: dict[str, Any] = {name: tuple(self.axis(name)) for name in DIMENSIONS[:4]}
        return Grid(**axes)

    @property
    def has_pilot(self) -> bool:
        return bool(np.isfinite(self.axis("pdr_db")[0]))

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """Returns the stored variables, such as `bler`, as NumPy arrays by name. Old results lack some."""
        return {str(name): variable.values for name, variable in self.data.variables.items()}

    @cached_property
    def _axes(self) -> dict[str, list[Any]]:
        return {name: self.arrays[name].tolist() for name in DIMENSIONS}

    @cached_property
    def positions(self) -> dict[str, dict[Any, int]]:
        """Returns the index of each value along each axis of the grid, as `positions[axis name][value]`."""
        return {name: {value: at for at, value in enumerate(axis)} for name, axis in self._axes.items()}

    def axis(self, name: str) -> list[Any]:
        return self._axes[name]

    def covers(self, **values: float) -> bool:
        return all(value in self.positions[name] for name, value in values.items())

    @property
    def info_bits(self) -> np.ndarray:
        """Returns the information bits in a frame, by MCS and variant (choice of options), [mcs, variant]."""
        return self.arrays["info_bits"][0, 0, 0]

    @cached_property
    def no_easier(self) -> np.ndarray:
        """Returns a mask, [MCS a, MCS b, variant], true where b's BLER is assumed to be at least a's.

        That takes a constellation and a code rate that are no smaller than a's. A variant is one choice of
        the scheme's tunable options.
        """
        order = partial(order_of_difficulty, self.axis("mcs"), self.mcs_table)
        if "code_rate" in self.arrays:
            return order(self.arrays["code_rate"], self.info_bits)
        return order(self._earlier_code_rate(), self.info_bits, 0)

    def _earlier_code_rate(self) -> np.ndarray:
        """Returns code rates, [mcs, variant], for results of release 0.1.0, which did not store them.

        Each is the MCS table's nominal code rate, by which that release ranked the MCSs' difficulty. Where
        the effective rate, CRC included, is over 25 % higher, an estimate of it is returned instead.
        """
        bits, nominal = np.array([mcs_entry(mcs, self.mcs_table) for mcs in self.axis("mcs")]).T[..., None]
        elements = self.info_bits[-1] / (bits[-1] * nominal[-1])  # closely enough, from the largest block
        real = (self.info_bits + SHORT_CRC_BITS) / bits / elements
        return np.where(real > FAR_ABOVE_NOMINAL * nominal, real, nominal)

    @cached_property
    def tried(self) -> np.ndarray:
        """Returns a mask, [nu_max_hz, variant], of the variants (choices of options) run at each Doppler."""
        return self.arrays["frames"].sum(axis=(0, 2, 3)) > 0

    def support(self, nu_max_hz: float, variant: str) -> Support | None:
        """Returns the support, the rectangle of delay-Doppler taps that the receiver estimates, or None.

        It is the largest over all SNRs and pilot powers, at this Doppler and `variant` (choice of options).
        """
        if "l_max" not in self.arrays:
            return None
        at = self.positions["nu_max_hz"][nu_max_hz], self.positions["variant"][variant]
        return Support(*(int(self.arrays[name][at]) for name in ("k_min", "k_max", "l_max")))

    def support_at(self, tpnr_db: float, nu_max_hz: float, pdr_db: float, variant: str) -> Support | None:
        """Returns the delay-Doppler taps (support) that the receiver estimated at one operating point.

        The result is None for a receiver that estimates no such taps.
        """
        widest = self.support(nu_max_hz, variant)
        if widest is None or "chosen_l_max" not in self.arrays:
            return widest
        point = {"tpnr_db": tpnr_db, "nu_max_hz": nu_max_hz, "pdr_db": pdr_db, "variant": variant}
        at = tuple(self.positions[name][value] for name, value in point.items())
        return widest._replace(l_max=int(self.arrays["chosen_l_max"][at]))

    def variants_at(self, nu_max_hz: float) -> list[str]:
        """Returns the names of the variants (choices of options) that were simulated at this Doppler.

        The one with the largest support (the most delay-Doppler taps to estimate) comes first.
        """
        tried = self.tried[self.positions["nu_max_hz"][nu_max_hz]]
        names = [name for name, yes in zip(self.axis("variant"), tried, strict=True) if yes]
        return sorted(names, key=lambda name: -getattr(self.support(nu_max_hz, name), "size", 0))

    @cached_property
    def speeds(self) -> dict[float, float]:
        """Returns the speed in km/h for each maximum Doppler shift in Hz, or {} if the study gave none."""
        if "speed_kmh" not in self.arrays:
            return {}
        return dict(zip(self.axis("nu_max_hz"), self.arrays["speed_kmh"].tolist(), strict=True))

    def doppler_text(self, nu_max_hz: float) -> str:
        return doppler_text(nu_max_hz, self.speeds)

    def with_speeds(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(speed_kmh=table.nu_max_hz.map(self.speeds)) if self.speeds else table


def doppler_text(nu_max_hz: float, speeds: dict[float, float]) -> str:
    return f"{speeds[nu_max_hz]:g} km/h ({nu_max_hz:.0f} Hz)" if nu_max_hz in speeds else f"{nu_max_hz:g} Hz"


def once_a_cube(find: Callable[[Cube], Found]) -> Callable[[Cube], Found]:
    """Decorates a function of one scheme's results (a `Cube`) so that its value is cached on that object."""

    @wraps(find)
    def kept(cube: Cube) -> Found:
        if find not in cube._found:
            cube._found[find] = find(cube)
        return cube._found[find]

    return kept
