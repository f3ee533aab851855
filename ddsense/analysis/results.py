"""Reading cubes.zarr. It needs neither the ledger nor the code of the study's schemes."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.storage import LocalStore

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.dd.ambiguity import Support
from ddsense.study.model import Sampling

FORMAT_VERSION = 1
DIMENSIONS = ("tpnr_db", "nu_max_hz", "pdr_db", "mcs", "variant")

# The paper's operating point. Figures and claims that need one cell take the nearest on the grid.
PAPER_TPNR_DB = 12.0
PAPER_NU_MAX_HZ = 2000.0

PAPERS_SCHEME = "dd_sensing"
ADDITION = "dd_turbo"
CEILING = "perfect_csi"
BASELINES = ("ofdm_symbol", "ofdm_slot")


@dataclass(frozen=True, eq=False)
class Cube:
    """One scheme label's group."""

    label: str
    data: xr.Dataset
    target_bler: float
    mcs_table: int

    @property
    def type(self) -> str:
        return self.data.attrs["type"]

    @property
    def title(self) -> str:
        """The label, with its role where that is not a competitor from the literature."""
        return self.label + {ADDITION: " (ddsense's addition)", CEILING: " (ceiling)"}.get(self.type, "")

    @property
    def options(self) -> dict[str, Any]:
        return json.loads(self.data.attrs["options"])

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling.model_validate_json(self.data.attrs["sampling"])

    @property
    def has_pilot(self) -> bool:
        return bool(np.isfinite(self.axis("pdr_db")[0]))

    @property
    def passes(self) -> int:
        return self.data.sizes["iteration"]

    def axis(self, name: str) -> list[Any]:
        return self.data.variables[name].values.tolist()

    def covers(self, **values: float) -> bool:
        return all(value in self.axis(name) for name, value in values.items())

    def support(self, nu_max_hz: float, variant: str) -> Support | None:
        if "l_max" not in self.data:
            return None
        at = self.data[["k_min", "k_max", "l_max"]].sel(nu_max_hz=nu_max_hz, variant=variant)
        return Support(int(at.k_min), int(at.k_max), int(at.l_max))

    def variants_at(self, nu_max_hz: float) -> list[str]:
        """Those that were simulated at this Doppler, the widest support first."""
        frames = self.data.frames.sel(nu_max_hz=nu_max_hz).values.sum(axis=(0, 1, 2))
        tried = [name for name, count in zip(self.axis("variant"), frames, strict=True) if count]
        return sorted(tried, key=lambda name: -getattr(self.support(nu_max_hz, name), "size", 0))


class Results:
    """A study's cubes, in the order of its study file."""

    def __init__(self, tree: xr.DataTree) -> None:
        self.version, self.commit = tree.attrs["version"], tree.attrs["commit"]
        self.study: dict[str, Any] = json.loads(tree.attrs["study"])
        self.name: str = self.study["name"]
        self.target_bler: float = self.study["target_bler"]
        self.waveform = Waveform(**self.study["waveform"])
        self.channel = Channel(**self.study["channel"])
        self.cubes = [
            Cube(label, tree.children[label].to_dataset(), self.target_bler, self.study["mcs_table"])
            for label in self.study["schemes"]
        ]
        self.nmse_sweeps = [cube for cube in self.cubes if self._is_nmse_sweep(cube)]
        self.compared = [cube for cube in self.cubes if cube not in self.nmse_sweeps]
        self.tpnr_db = most_shared((cube.axis("tpnr_db") for cube in self.compared), PAPER_TPNR_DB)
        self.nu_max_hz = most_shared(
            (cube.axis("nu_max_hz") for cube in self.covering(tpnr_db=self.tpnr_db)), PAPER_NU_MAX_HZ
        )

    def _is_nmse_sweep(self, cube: Cube) -> bool:
        """One TPNR, one MCS, and PDRs beyond those of a label of its type that sweeps the MCS."""
        pdrs = cube.axis("pdr_db")
        return len(cube.axis("tpnr_db")) == len(cube.axis("mcs")) == 1 < len(pdrs) and any(
            other.type == cube.type
            and len(other.axis("mcs")) > 1
            and (pdrs[0] < other.axis("pdr_db")[0] or pdrs[-1] > other.axis("pdr_db")[-1])
            for other in self.cubes
        )

    def title_of(self, label: str) -> str:
        return next(cube.title for cube in self.cubes if cube.label == label)

    def covering(self, **values: float) -> list[Cube]:
        """The compared schemes whose grids have these axis values."""
        return [cube for cube in self.compared if cube.covers(**values)]

    def axis(self, name: str) -> list[float]:
        """Every value that a compared scheme has on this axis."""
        return sorted({value for cube in self.compared for value in cube.axis(name)})

    @property
    def channel_name(self) -> str:
        channel = self.channel
        if channel.model == "AWGN":
            return "AWGN"
        name = f"{len(channel.paths)}-path channel" if channel.paths else channel.model
        spread = "" if channel.paths else f" {channel.delay_spread_ns:g} ns"
        return name + spread + (" (fixed gains)" if channel.gains == "fixed" else "")


def most_shared(axes: Iterable[list[float]], preferred: float) -> float:
    """Of the values that most axes have, the nearest to `preferred`."""
    counts = Counter(value for axis in axes for value in axis)
    return min(counts, key=lambda value: (-counts[value], abs(value - preferred), value))


def open_results(cubes: Path) -> Results:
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
