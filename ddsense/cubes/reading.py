"""Reads a study's result arrays from cubes.zarr, without needing any other file or the schemes' code."""

import json
import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr
from zarr.storage import LocalStore

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.cubes import comparisons, tie_breaks
from ddsense.cubes.cube import Cube, Label, doppler_text
from ddsense.cubes.path_files import has_moving_paths
from ddsense.cubes.titles import titles
from ddsense.cubes.variables import CURVE_PREFIX, CURVES, describe_setting
from ddsense.nr.dmrs import SLOT_SYMBOLS
from ddsense.sampling.measured import Compared
from ddsense.signals.amplifier import Amplifier
from ddsense.study.focus import PAPER_NU_MAX_HZ, by_length, common_rate, find_focus, frame_length, most_shared
from ddsense.study.model import Setting
from ddsense.study.swept import MODELS, read_swept

FORMAT_VERSION = 2
_FRAME_NAMES: dict[float, str] = {1: "one-symbol frames", SLOT_SYMBOLS: "slots"}


class Results:
    """Holds a study's results for one combination (setting) of the swept waveform and channel parameters.

    `each_setting` gives such an object, called a view, for every combination. A view has three lists of
    schemes' results. `labels` has all schemes in the study file's order, except those that only serve to plot
    the channel estimate's NMSE. `schemes` has those of them with arrays over a grid of operating points.
    `compared` has those whose highest spectral efficiency is known at each TPNR (total SNR).

    `tpnr_db`, `nu_max_hz` and `rate` are the focus: the operating point that the figures and the report use
    where they need a single one.
    """

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree = tree
        self.version, self.commit = tree.attrs["version"], tree.attrs["commit"]
        self.study: dict[str, Any] = json.loads(tree.attrs["study"])
        self.name: str = self.study["name"]
        self.target_bler: float = self.study["target_bler"]
        self.amplifier = Amplifier(**self.study["amplifier"]) if "amplifier" in self.study else None
        self.compares: bool = self.study["sampling"]["mode"] == "compare"
        swept = read_swept(self.study)
        self.axes, self._settings = swept.axes, swept.settings
        self._views: dict[tuple[Any, ...], Results] = {}
        self._show({key: _nearest_to_default(key, axis) for key, axis in self.axes.items()})

    def _show(self, values: dict[str, Any]) -> None:
        """Makes this object show the results at these `values` of the swept waveform and channel parameters.

        The object is then cached as the view for those values.
        """
        setting: Setting = next(other for other in self._settings if other.values == values)
        self.setting, self.waveform, self.channel = setting.values, setting.waveform, setting.channel
        entries = self.study["schemes"]
        read = {label: self._label(label, self.tree.children[label]) for label in entries}
        grids = {label: result for label, result in read.items() if isinstance(result, Cube)}
        focus = find_focus(grids) if grids else None
        shown = focus.labels if focus else entries
        told = {label: read[label].knowledge for label in entries}
        self.titles = titles(entries, told) | titles({label: entries[label] for label in shown}, told)
        titled = [replace(result, title=self.titles[label]) for label, result in read.items()]
        self.labels = [result for result in titled if result.label in shown]
        self.cubes = [result for result in titled if isinstance(result, Cube)]
        if focus is None:
            self.tpnr_db, self.nu_max_hz = math.nan, most_shared([self.dopplers], PAPER_NU_MAX_HZ)
            self.rate = self.labels[0].comparisons[self.nu_max_hz, 0].rate
        else:
            self.tpnr_db, self.nu_max_hz = focus.tpnr_db, focus.nu_max_hz
            rates = [(cube.grid, cube.arrays["peak_se"]) for cube in self.schemes]
            self.rate = common_rate(self.channel, rates)
        self.nmse_sweeps = [cube for cube in self.cubes if cube not in self.labels]
        self.frame_name = ""
        self.chosen: dict[str, float] = {}
        self._views[tuple(values.values())] = self

    @property
    def schemes(self) -> list[Cube]:
        return [label for label in self.labels if isinstance(label, Cube)]

    @property
    def compared(self) -> list[Cube]:
        return [cube for cube in self.schemes if cube.has_optimum]

    def _label(self, label: str, group: xr.DataTree) -> Label:
        """Returns the results of the scheme named `label` at this view's waveform and channel.

        They are read from its stored `group`, as a `Cube` (arrays over the grid of operating points) or, in
        `mode: compare`, which has no grid, as a plain `Label`.
        """
        data = group.to_dataset(inherit=False)
        number = [setting.values for setting in self._settings].index(self.setting)
        about = self.target_bler, self.study["mcs_table"]
        if "symbols" not in data.attrs:  # before 0.3.0
            return self._earlier_cube(label, group)
        symbols, rows, waveform = data.attrs["symbols"][number], {}, self.waveform
        if "waveform" in data.attrs:
            waveform = Waveform.model_validate_json(data.attrs["waveform"])
        length = frame_length(symbols, waveform, self.waveform)
        if comparisons.GROUP in group.children:
            stored = group.children[comparisons.GROUP].to_dataset(inherit=False)
            found = comparisons.from_dataset(stored, number, math.ceil(length), self.target_bler)
            rows = {(row.nu_max_hz, row.goal): row for row in found}
        if self.compares:
            return Label(label, data, *about, symbols, rows, waveform=waveform, length=length)
        ties = {}
        if tie_breaks.GROUP in group.children:
            ties = tie_breaks.from_dataset(group.children[tie_breaks.GROUP].to_dataset(inherit=False), number)
        data = self._at_setting(data)
        return Cube(label, data, *about, symbols, rows, tie_breaks=ties, waveform=waveform, length=length)

    def _earlier_cube(self, label: str, group: xr.DataTree) -> Cube:
        """Returns a scheme's results at this view's waveform and channel, from a release before 0.3.0."""
        data = self._at_setting(group.to_dataset(inherit=False))
        data = data.rename({name: name.removeprefix(CURVE_PREFIX) for name in map(str, data.coords)})
        curves = self._earlier_cube(label, group.children[CURVES]) if CURVES in group.children else None
        bits, rate = (data.variables[name].values.flat[0] for name in ("info_bits", "peak_se"))
        symbols = max(round(bits / rate / self.waveform.time_bandwidth(1)), 1)
        about = self.target_bler, self.study["mcs_table"]
        return Cube(label, data, *about, symbols, {}, curves, waveform=self.waveform, length=symbols)

    def _at_setting(self, data: xr.Dataset) -> xr.Dataset:
        return data.isel({key: axis.index(self.setting[key]) for key, axis in self.axes.items()}, drop=True)

    def comparison(self, place: tuple[float, int] | None = None) -> dict[str, Compared]:
        """Returns each scheme's result, by its label, in one comparison of the SNRs needed for the same rate.

        `place` is the comparison's Doppler in Hz and its goal, an index into the grid's rates or MCSs. By
        default it is the Doppler and rate that the report leads with. The result is {} if the study did not
        make that comparison.
        """
        if place is None:
            rows = (row for label in self.labels for row in label.comparisons.values())
            goals = (row.goal for row in rows if math.isclose(row.rate, self.rate, rel_tol=1e-5))
            place = self.nu_max_hz, next(goals, -1)
        return {cube.label: cube.comparisons[place] for cube in self.labels if place in cube.comparisons}

    def precision(self, label: str) -> tuple[float, float]:
        """Returns the confidence level and the tolerance in dB of the SNR gains of scheme `label`."""
        about = self.tree.children[label].children[comparisons.GROUP].attrs
        return about["confidence"], about["tolerance_db"]

    def at_setting(self, **values: Any) -> "Results":
        """Returns the results at these `values` of the swept waveform and channel parameters.

        The other swept parameters keep the values that they have in this view.
        """
        values = self.setting | values
        if (key := tuple(values.values())) not in self._views:
            copy(self)._show(values)
        view = self._views[key].looking_at(**self.chosen)
        return view._only(self.labels[0].length) if self.frame_name else view

    def by_frame(self) -> list["Results"]:
        """Splits the results by frame length, into views that each hold only the schemes of one length.

        A study in `mode: compare` is not split, because it asks for all its schemes to be compared.
        """
        lengths = {label.label: label.length for label in self.labels}
        groups = by_length(lengths)
        if self.compares or len(groups) == 1:
            return [self]
        return [self._only(lengths[group[0]]) for group in groups]

    def _only(self, length: float) -> Self:
        """Returns a view of only the schemes whose frames last `length` OFDM symbols."""
        view = copy(self)
        view.labels = [label for label in self.labels if label.length == length]
        view.frame_name = _FRAME_NAMES.get(length, f"{length:g}-symbol frames")
        return view

    def each_setting(self) -> list["Results"]:
        return [self.at_setting(**setting.values) for setting in self._settings]

    def looking_at(self, **chosen: float) -> Self:
        """Returns a copy of these results that reports at the given `tpnr_db`, `nu_max_hz` or `rate`.

        These three are the focus: the operating point that figures and tables use where they need only one.
        """
        view = copy(self)
        vars(view).update(chosen, chosen=self.chosen | chosen)
        return view

    def tabulate(self, table_of: Callable[["Results"], pd.DataFrame]) -> pd.DataFrame:
        """Calls `table_of` on the results of each swept waveform and channel, and concatenates the tables.

        A column for each swept parameter is inserted after the column `scheme`.
        """
        tables = []
        for view in self.each_setting():
            tables.append(table := table_of(view).copy())
            for key, value in reversed(view.setting.items()):
                table.insert(list(table).index("scheme") + 1, key, value)
        return joined(tables)

    @property
    def searches(self) -> bool:
        """Returns whether any scheme searches for the SNR that meets the target BLER (`mode: threshold`)."""
        return not all(cube.has_optimum for cube in self.schemes)

    def covering(self, **values: float) -> list[Cube]:
        """Returns the results of the schemes whose grids contain these values, such as `tpnr_db=12`.

        Schemes in `mode: threshold`, which find no highest spectral efficiency, are left out.
        """
        return [cube for cube in self.compared if cube.covers(**values)]

    def axis(self, name: str) -> list[float]:
        """Returns the sorted values of the grid axis `name`, over all schemes not in `mode: threshold`."""
        return sorted({value for cube in self.compared for value in cube.axis(name)})

    @property
    def dopplers(self) -> list[float]:
        """Returns the sorted maximum Doppler shifts, in Hz, at which any scheme was simulated."""
        axes = [cube.axis("nu_max_hz") for cube in self.schemes] or [self.study["grid"]["nu_max_hz"]]
        return sorted({nu_max_hz for axis in axes for nu_max_hz in axis})

    @cached_property
    def speeds(self) -> dict[float, float]:
        """Returns the speed in km/h for each maximum Doppler shift in Hz.

        The mapping is empty unless the study gave speeds for all schemes, at one carrier frequency.
        """
        grid = self.study["grid"]
        if self.compares:
            return dict(zip(grid["nu_max_hz"], grid.get("speed_kmh", ()), strict=False))
        shared = grid.get("carrier_frequency_ghz")
        carriers = {
            self.study["schemes"][cube.label].get("grid", {}).get("carrier_frequency_ghz", shared)
            for cube in self.schemes
        }
        if len(carriers) > 1 or not all(cube.speeds for cube in self.schemes):
            return {}
        return {nu_max_hz: speed for cube in self.schemes for nu_max_hz, speed in cube.speeds.items()}

    @property
    def carrier_ghz(self) -> float:
        """Returns the carrier frequency in GHz. Only a study that gave speeds has one."""
        grid = self.study["grid"] | self.study["schemes"][self.labels[0].label].get("grid", {})
        return grid["carrier_frequency_ghz"]

    def doppler_text(self, nu_max_hz: float) -> str:
        if not nu_max_hz and has_moving_paths(self.tree):
            return "the file's largest shift"
        return doppler_text(nu_max_hz, self.speeds)

    def setting_name(self, without: str = "") -> str:
        """Returns the channel's name and the values of the swept parameters as text, for a title.

        The parameter `without` is left out.
        """
        named = ("model", "delay_spread_ns", "file")
        listed = {key: value for key, value in self.setting.items() if key not in named}
        # A channel's name omits defaults, but a swept value must be named even if it is the default.
        defaults = {key: field.default for key, field in Channel.model_fields.items()}
        silent = {key: defaults[key] for key in {*listed, without} - {*named[:2]} if key in defaults}
        channel = self.channel.model_copy(update=silent)
        left_out = {"model": channel.model, "delay_spread_ns": f" {channel.delay_spread_ns:g} ns"}
        name = channel.name.replace(left_out.get(without, ""), "").strip()
        others = (
            f"{describe_setting(key)[1]} {value_text(key, value)}"
            for key, value in listed.items()
            if key != without
        )
        return ", ".join(filter(None, [name, *others, "Rapp amplifier" if self.amplifier else ""]))


def value_text(key: str, value: Any) -> str:
    """Returns a value of the swept parameter `key` as text with its unit, such as `30 ns`."""
    if key == "file":
        return Path(value).name
    return f"{value:g} {describe_setting(key)[0]}".rstrip() if isinstance(value, float) else str(value)


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Returns the tables concatenated, without the empty ones, which would change the columns' types."""
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _nearest_to_default(key: str, axis: tuple[Any, ...]) -> Any:
    """Returns the value in `axis` nearest to the default of the waveform or channel parameter `key`.

    If they are not all numbers, it is the default itself if `axis` has it, and otherwise the first value.
    """
    default = next(model.model_fields[key].default for model in MODELS.values() if key in model.model_fields)
    if all(isinstance(value, int | float) for value in (default, *axis)):
        return min(axis, key=lambda value: abs(value - default))
    return default if default in axis else axis[0]


def read_cubes(cubes: Path) -> Results:
    if not cubes.is_dir():
        raise ValueError(f"there are no cubes at {cubes}: run the study first")
    store: Any = LocalStore(cubes, read_only=True)  # xarray takes a store, although its annotation has none
    with xr.open_datatree(store, engine="zarr") as tree:
        version = tree.attrs.get("format_version")
        if version is None:
            raise ValueError(f"{cubes} was not written by ddsense")
        if version > FORMAT_VERSION:
            raise ValueError(f"{cubes} has format {version}, from a newer ddsense: upgrade to open it")
        return Results(tree.load())
