"""cubes.zarr: the counts of a study and what follows from them, one group a scheme label."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit
from zarr.storage import LocalStore

from ddsense import __version__
from ddsense.analysis.files import replacing
from ddsense.analysis.provenance import code_commit
from ddsense.analysis.results import FORMAT_VERSION
from ddsense.analysis.variables import (
    CURVE_PREFIX,
    CURVES,
    DESCRIPTIONS,
    DIMENSIONS,
    FROM_COUNTS,
    describe_setting,
)
from ddsense.dd.ambiguity import Support
from ddsense.montecarlo.limits import raw_ber_interval
from ddsense.montecarlo.setup import Point
from ddsense.study.model import Sampling, Study
from ddsense.sweep.fingerprint import fingerprint
from ddsense.sweep.intervals import bler_interval
from ddsense.sweep.scheme_plan import Measured

CHUNK_VALUES = 2**22
# No byte shuffling: most values are NaN or one of a few fractions, which repeat whole.
COMPRESSOR = {"id": "zstd", "level": 12}
_NOT_SIMULATED = np.float32("nan")

# A variable at one setting: its dimensions and values.
Variable = tuple[tuple[str, ...], np.ndarray]


def write_cubes(study: Study, measured: list[dict[str, Measured]], cubes: Path) -> None:
    tree = build_cubes(study, measured)
    encoding = {
        group.path: {
            name: _encoding(variable) for name, variable in group.to_dataset(inherit=False).variables.items()
        }
        for group in tree.descendants
    }
    with replacing(cubes) as draft:
        # A store and not a path, which zarr would read as a URL and cut at a ? or #.
        tree.to_zarr(LocalStore(draft), zarr_format=2, consolidated=True, encoding=encoding)


def build_cubes(study: Study, measured: list[dict[str, Measured]]) -> xr.DataTree:
    """`measured` is by setting and label."""
    about = {
        "format_version": FORMAT_VERSION,
        "study": json.dumps(study.resolved(), ensure_ascii=False),
        "version": __version__,
        "commit": code_commit(),
    }
    groups = {label: _label(study, label, [each[label] for each in measured]) for label in study.schemes}
    return xr.DataTree(xr.Dataset(attrs=about), children=groups)


def _label(study: Study, label: str, measured: list[Measured]) -> xr.DataTree:
    scheme, children = study.schemes[label], {}
    if curves := [replace(each, counts=each.curves) for each in measured if any(m.curves for m in measured)]:
        dopplers = sorted({point.nu_max_hz for each in curves for _, point in each.counts})
        group = _group(study, label, curves, scheme.sampling.for_curves(), dopplers)
        renamed = {name: CURVE_PREFIX + name for name in (*DIMENSIONS, "speed_kmh") if name in group.coords}
        children[CURVES] = xr.DataTree(group.rename(renamed))
    return xr.DataTree(_group(study, label, measured, scheme.sampling, [*scheme.grid.nu_max_hz]), children)


def _group(
    study: Study, label: str, measured: list[Measured], sampling: Sampling, dopplers: list[float]
) -> xr.Dataset:
    scheme, settings = study.schemes[label], study.swept.axes
    tpnrs = {*scheme.grid.tpnr_db, *(point.tpnr_db for each in measured for _, point in each.counts)}
    axes = vars(scheme.grid) | {"tpnr_db": sorted(tpnrs), "nu_max_hz": dopplers}
    axes["variant"] = measured[0].framing.variants
    passes = max(each.framing.passes for each in measured)
    by_setting = [
        _point_values(counted, axes, passes, sampling)
        | _frame_values(counted, axes, each)
        | _supports(each, label, dopplers)
        for each, counted in zip(study.each_setting(), measured, strict=True)
    ]
    variables = {}
    for name in list(by_setting[0]):
        dimensions, stacked = by_setting[0][name][0], np.stack([each.pop(name)[1] for each in by_setting])
        shape = *map(len, settings.values()), *stacked.shape[1:]
        variables[name] = (*settings, *dimensions), stacked.reshape(shape)
    coordinates: dict[str, Any] = {
        **{name: np.array(axis) for name, axis in settings.items()},
        **{name: np.array(axes[name], float) for name in ("tpnr_db", "nu_max_hz", "pdr_db")},
        "mcs": np.array(axes["mcs"]),
        "variant": np.array(axes["variant"]),
        "iteration": np.arange(1, passes + 1),
    }
    if scheme.speeds:
        speed_at = dict(zip(scheme.grid.nu_max_hz, scheme.speeds.speed_kmh, strict=True))
        coordinates["speed_kmh"] = "nu_max_hz", [speed_at[nu_max_hz] for nu_max_hz in dopplers]
    about = {
        "type": scheme.type,
        "options": json.dumps(scheme.options, ensure_ascii=False),
        "sampling": sampling.model_dump_json(),
        "fingerprint": fingerprint(scheme.type),
    }
    group = xr.Dataset(variables, coordinates, about)
    for key, variable in group.variables.items():
        units, words = describe_setting(str(key)) if key in settings else DESCRIPTIONS[str(key)]
        variable.attrs.update(units=units or "1", long_name=words)
    return group


def _point_values(
    measured: Measured, axes: dict[str, Any], passes: int, sampling: Sampling
) -> dict[str, Variable]:
    shape, counted = tuple(len(axes[name]) for name in DIMENSIONS), measured.counts.values()
    positions = [{value: position for position, value in enumerate(axes[name])} for name in DIMENSIONS]
    places = [(*point, variant) for variant, point in measured.counts]
    at = tuple(
        np.array([position[place[number]] for place in places], int)
        for number, position in enumerate(positions)
    )

    def spread(values: list[Any], *inner: int, empty: Any = _NOT_SIMULATED) -> np.ndarray:
        """From a value for each simulated point to the whole grid."""
        whole = np.full((*shape, *inner), empty)
        whole[at] = np.reshape(values, (len(places), *inner))
        return whole

    frames = spread([counts.frames for counts in counted], empty=0)
    errors_by_pass = spread([_held(counts.errors_by_pass, passes) for counts in counted], passes, empty=0)
    nmse_by_pass = spread([_held(counts.nmse_by_pass, passes) for counts in counted], passes)
    with np.errstate(invalid="ignore"):
        bler_by_pass = errors_by_pass / frames[..., None]
    values = {
        "frames": frames,
        "block_errors": errors_by_pass[..., -1],
        "bler": bler_by_pass[..., -1],
        "nmse": nmse_by_pass[..., 0],
        "bler_by_iteration": bler_by_pass,
        "nmse_by_iteration": nmse_by_pass,
        "se": measured.framing.peak_se * (1 - bler_by_pass[..., -1]),
        "decoder_iterations": spread([counts.decoder_iterations / counts.frames for counts in counted])
        / measured.framing.code_blocks.astype(np.float32),
        **{name: spread([value(counts) for counts in counted]) for name, value in FROM_COUNTS.items()},
    }
    raw_limits = spread([raw_ber_interval(counts, sampling.confidence) for counts in counted], 2)
    first_error = spread([counts.nmse_standard_error for counts in counted])
    last_error = spread([counts.last_nmse_standard_error for counts in counted])
    for name, (low, high) in {
        "bler": bler_interval(frames, values["block_errors"], sampling),
        "raw_ber": (raw_limits[..., 0], raw_limits[..., 1]),
        "nmse": _nmse_limits(nmse_by_pass[..., 0], first_error, frames, sampling),
        "nmse_last": _nmse_limits(nmse_by_pass[..., -1], last_error, frames, sampling),
    }.items():
        values |= {f"{name}_low": low, f"{name}_high": high}
    if sampling.mode == "threshold":
        drawn = set(measured.waterfall)
        values["waterfall"] = spread([place in drawn for place in measured.counts], empty=False)
    return {name: ((*DIMENSIONS, "iteration")[: array.ndim], array) for name, array in values.items()}


def _nmse_limits(
    nmse: np.ndarray, error: np.ndarray, frames: np.ndarray, sampling: Sampling
) -> tuple[np.ndarray, np.ndarray]:
    """Student's t on the logarithm, so that the limits are positive and symmetric in dB."""
    counts, index = np.unique(frames, return_inverse=True)
    quantile = stdtrit(counts - 1, (1 + sampling.confidence) / 2)[index].reshape(frames.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        factor = np.exp(quantile * error / np.where(nmse > 0, nmse, 1)).astype(np.float32)
        return nmse / factor, nmse * factor


def _held(by_pass: tuple, passes: int) -> tuple:
    """A variant with fewer passes keeps its last value."""
    return by_pass + by_pass[-1:] * (passes - len(by_pass))


def _frame_values(measured: Measured, axes: dict[str, Any], study: Study) -> dict[str, Variable]:
    """What is known of a point without simulating it."""
    framing, waveform = measured.framing, study.waveform
    shape = tuple(len(axes[name]) for name in DIMENSIONS)
    per_bit_db = 10 * np.log10(framing.symbols * waveform.carriers / framing.info_bits)
    ebn0_db = np.reshape(axes["tpnr_db"], (-1, 1, 1, 1, 1)) + per_bit_db
    return {
        "info_bits": (DIMENSIONS, np.broadcast_to(framing.info_bits, shape)),
        "ebn0_db": (DIMENSIONS, np.broadcast_to(ebn0_db, shape)),
        "peak_se": (("mcs", "variant"), framing.peak_se),
        "code_rate": (("mcs", "variant"), framing.code_rate),
        "frame_us": (("variant",), framing.symbols[0] * (waveform.symbol_s + waveform.prefix_s) * 1e6),
    }


def _supports(study: Study, label: str, dopplers: list[float]) -> dict[str, Variable]:
    """The support S of a scheme that senses on one, which the closed form and the claims need."""
    grid, setups = study.schemes[label].grid, study.setups(label).values()
    points = [Point(grid.tpnr_db[0], nu_max_hz, grid.pdr_db[0], grid.mcs[0]) for nu_max_hz in dopplers]
    supports = [[getattr(setup.build(point), "support", None) for setup in setups] for point in points]
    if not all(isinstance(support, Support) for row in supports for support in row):
        return {}
    return {
        name: (
            ("nu_max_hz", "variant"),
            np.array([[getattr(each, name) for each in row] for row in supports]),
        )
        for name in ("k_min", "k_max", "l_max")
    }


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """One chunk a variable where that is small enough, since cluster file systems dislike many files."""
    chunks, room = [], CHUNK_VALUES
    for length in reversed(variable.shape):
        chunks.append(min(length, max(1, room)))
        room //= length
    return {"chunks": tuple(reversed(chunks)), "compressors": (COMPRESSOR,)}
