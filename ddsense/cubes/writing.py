"""Writes cubes.zarr: a study's error counts and estimates as labelled arrays, a group for each scheme."""

import json
from collections.abc import Iterator, Sequence
from itertools import product, starmap
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.storage import MemoryStore

from ddsense import __version__
from ddsense.channel.waveform import Waveform
from ddsense.cubes import comparisons, path_files, tie_breaks
from ddsense.cubes.points import point_values
from ddsense.cubes.provenance import code_commit
from ddsense.cubes.reading import FORMAT_VERSION
from ddsense.cubes.variables import DESCRIPTIONS, DIMENSIONS, describe_setting
from ddsense.dd.ambiguity import Support
from ddsense.ledger.fingerprint import fingerprint
from ddsense.montecarlo.setup import Point
from ddsense.sampling.comparison_cell import rules_of
from ddsense.sampling.measured import Framing, Measured
from ddsense.schemes.base import ebn0_db
from ddsense.schemes.registry import BUILT_IN
from ddsense.study.model import Study
from ddsense.system.files import replacing

CHUNK_VALUES = 2**22
# No byte shuffling: most values are NaN or one of a few fractions, which repeat whole.
COMPRESSOR = {"id": "zstd", "level": 12}

# The dimensions and values of a variable at one setting.
Variable = tuple[tuple[str, ...], np.ndarray]


def write_cubes(
    study: Study, measured: list[dict[str, Measured]], cubes: Path, warnings: Sequence[str] = ()
) -> None:
    """Writes a study's results as labelled arrays to the Zarr store at the path `cubes`.

    `measured` has each scheme's simulated counts, for each swept combination of waveform and channel.
    `warnings` are those given at the start of the run, and are stored too.
    """
    tree = build_cubes(study, measured)
    tree.attrs["warnings"] = list(warnings)
    encoding = {
        group.path: {
            name: _encoding(variable) for name, variable in group.to_dataset(inherit=False).variables.items()
        }
        for group in tree.descendants
    }
    # Written to memory first: zarr queries the store a dozen times for each array, which is slow on disk.
    files: dict[str, Any] = {}
    tree.to_zarr(MemoryStore(files), zarr_format=2, consolidated=True, encoding=encoding)
    with replacing(cubes) as draft:
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content.to_bytes())


def build_cubes(study: Study, measured: list[dict[str, Measured]]) -> xr.DataTree:
    """Returns a study's results as a tree of labelled arrays (cubes), with a group for each scheme.

    `measured` has an entry for each swept combination of waveform and channel, which maps each scheme's label
    to its simulated counts.
    """
    about = {
        "format_version": FORMAT_VERSION,
        "study": json.dumps(study.resolved(), ensure_ascii=False),
        "version": __version__,
        "commit": code_commit(),
        **path_files.as_attributes(study),
    }
    groups = {label: _label(study, label, [counts[label] for counts in measured]) for label in study.schemes}
    return xr.DataTree(xr.Dataset(attrs=about), children=groups)


def _label(study: Study, label: str, measured: list[Measured]) -> xr.DataTree:
    """Returns the xarray group that holds all results of the scheme named `label`.

    It has attributes, arrays over the grid of operating points, and subgroups for comparisons of schemes.
    `measured` has an entry for each swept combination of waveform and channel. In `mode: compare` there is no
    grid, so the group itself holds only attributes, and the results are in its subgroup.
    """
    scheme, children = study.schemes[label], {}
    built = [
        setup.build(scheme.grid.corners[0])
        for substudy in study.each_setting()
        for setup in substudy.setups(label).values()
    ]
    about = {
        "type": scheme.type,
        "options": json.dumps(scheme.options, ensure_ascii=False),
        "sampling": scheme.sampling.model_dump_json(),
        "fingerprint": fingerprint(scheme.type),
        "title": scheme.title,
        "knowledge": study.knowledge(label),
        "symbols": [instance.symbols for instance in built[:: len(scheme.variants())]],
        "most_passes": max(instance.passes for instance in built),
    }
    if scheme.waveform:
        about["waveform"] = scheme.waveform.model_dump_json()
    if any(compared := [result.comparisons for result in measured]):
        rules = rules_of(study)
        children[comparisons.GROUP] = comparisons.as_dataset(compared, rules.confidence, rules.tolerance_db)
    if any(ties := [result.tie_breaks for result in measured]):
        children[tie_breaks.GROUP] = tie_breaks.as_dataset(ties)
    group = xr.Dataset() if study.compares else _grid(study, label, measured)
    return xr.DataTree(
        group.assign_attrs(about), {name: xr.DataTree(data) for name, data in children.items()}
    )


def _grid(study: Study, label: str, measured: list[Measured]) -> xr.Dataset:
    """Returns the results of scheme `label` (BLER, NMSE and so on) as a dataset of arrays with units.

    The dimensions are the swept waveform and channel parameters, then TPNR (total SNR), Doppler,
    pilot-to-data power ratio (PDR), MCS and variant (choice of options).
    """
    scheme, settings = study.schemes[label], study.swept.axes
    framings = [result.framing for result in measured if result.framing]
    tpnrs = {*scheme.grid.tpnr_db, *(tpnr_db for result in measured for tpnr_db in result.counts.tpnrs_db)}
    axes = scheme.grid.axes | {"tpnr_db": tuple(sorted(tpnrs)), "variant": framings[0].variants}
    passes = max(framing.passes for framing in framings)
    by_setting = [
        {
            name: ((*DIMENSIONS, name.rpartition("_by_")[2])[: values.ndim], values)
            for name, values in point_values(counted.counts, framing, axes, passes, scheme.sampling).items()
        }
        | _frame_values(framing, axes, substudy.waveform_of(label))
        | _supports(substudy, label, axes)
        for substudy, counted, framing in zip(study.each_setting(), measured, framings, strict=True)
    ]
    variables = {}
    for name in list(by_setting[0]):
        dimensions, arrays = by_setting[0][name][0], [found.pop(name)[1] for found in by_setting]
        shape = *map(len, settings.values()), *arrays[0].shape
        variables[name] = (*settings, *dimensions), np.reshape(arrays, shape) if settings else arrays[0]
    coordinates: dict[str, Any] = {
        **{name: np.array(axis) for name, axis in settings.items()},
        **{name: np.array(axes[name], float) for name in ("tpnr_db", "nu_max_hz", "pdr_db")},
        "mcs": np.array(axes["mcs"]),
        "variant": np.array(axes["variant"]),
        "iteration": np.arange(1, passes + 1),
    }
    if (most := framings[0].transmissions) > 1:
        coordinates["transmission"] = np.arange(1, most + 1)
    if scheme.speeds:
        coordinates["speed_kmh"] = "nu_max_hz", list(scheme.speeds.speed_kmh)
    group = xr.Dataset(variables, coordinates)
    for key, variable in group.variables.items():
        units, words = describe_setting(str(key)) if key in settings else DESCRIPTIONS[str(key)]
        variable.attrs.update(units=units or "1", long_name=words)
    return group


def _frame_values(framing: Framing, axes: dict[str, Any], waveform: Waveform) -> dict[str, Variable]:
    """Returns the variables that need no simulation: payload, Eb/N0, rate, code rate and frame duration."""
    shape = tuple(len(axes[name]) for name in DIMENSIONS)
    tpnr_db = np.reshape(axes["tpnr_db"], (-1, 1, 1, 1, 1))
    per_bit_db = ebn0_db(tpnr_db, framing.symbols * waveform.carriers, framing.info_bits)
    return {
        "info_bits": (DIMENSIONS, np.broadcast_to(framing.info_bits, shape)),
        "ebn0_db": (DIMENSIONS, np.broadcast_to(per_bit_db, shape)),
        "peak_se": (("mcs", "variant"), framing.peak_se),
        "code_rate": (("mcs", "variant"), framing.code_rate),
        "frame_us": (("variant",), framing.symbols[0] * waveform.period_s * 1e6),
    }


def _supports(study: Study, label: str, axes: dict[str, Any]) -> dict[str, Variable]:
    """Returns the arrays that describe the support: the delay-Doppler taps that a receiver estimates.

    The result is {} if the receiver of scheme `label` has no support. The paper's closed form for the channel
    estimate's NMSE needs the support, as do the tests of its claims.
    """
    grid, setups = study.schemes[label].grid, study.setups(label).values()
    points = [grid.corners[0]._replace(nu_max_hz=nu_max_hz) for nu_max_hz in axes["nu_max_hz"]]
    supports = [[getattr(setup.build(point), "support", None) for setup in setups] for point in points]
    if not all(isinstance(support, Support) for row in supports for support in row):
        return {}
    by_variant, variables = ("nu_max_hz", "variant"), dict[str, Variable]()
    for name in ("k_min", "k_max", "l_max"):
        variables[name] = by_variant, np.array([[getattr(item, name) for item in row] for row in supports])
    if study.schemes[label].type in BUILT_IN and study.knowledge(label):
        # A known support keeps the most taps at the highest TPNR and PDR, which is the last corner.
        points = [grid.corners[-1]._replace(nu_max_hz=nu_max_hz) for nu_max_hz in axes["nu_max_hz"]]
        schemes: list[list[Any]] = [[setup.build(point) for setup in setups] for point in points]
        aliased = [[scheme.receiver.aliased_taps for scheme in row] for row in schemes]
        variables["aliased_taps"] = by_variant, np.array(aliased)
    if any(setup.options.get("l_max") is None for setup in setups):  # the receiver chooses, point by point
        points = list(starmap(Point, product(*(axes[name] for name in DIMENSIONS[:3]), grid.mcs[:1])))
        built: Iterator[Any] = (setup.build(point) for point in points for setup in setups)
        dimensions = *DIMENSIONS[:3], "variant"
        chosen = np.reshape([item.support.l_max for item in built], [len(axes[name]) for name in dimensions])
        variables["chosen_l_max"] = dimensions, chosen
        variables["l_max"] = by_variant, chosen.max(axis=(0, 2))
    return variables


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """Returns a variable's Zarr chunk shape and compressor.

    A variable is a single chunk if it is small enough, since cluster file systems are slow with many files.
    """
    chunks, room = [], CHUNK_VALUES
    for length in reversed(variable.shape):
        chunks.append(max(min(length, room), 1))
        room //= max(length, 1)
    return {"chunks": tuple(reversed(chunks)), "compressors": (COMPRESSOR,)}
