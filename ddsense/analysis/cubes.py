"""cubes.zarr: the counts of a study and what follows from them, one group a scheme label."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit
from zarr.storage import LocalStore

from ddsense import __version__
from ddsense.analysis.files import replacing
from ddsense.analysis.provenance import code_commit
from ddsense.analysis.results import DIMENSIONS, FORMAT_VERSION
from ddsense.dd.ambiguity import Support
from ddsense.montecarlo.setup import Point
from ddsense.study.model import SchemeStudy, Study
from ddsense.sweep.fingerprint import fingerprint
from ddsense.sweep.intervals import bler_interval
from ddsense.sweep.replay import Measured

DESCRIPTIONS = {
    "tpnr_db": ("dB", "total transmit power to noise ratio"),
    "nu_max_hz": ("Hz", "maximum Doppler shift"),
    "pdr_db": ("dB", "pilot to data power ratio"),
    "mcs": ("1", "MCS index"),
    "variant": ("1", "variant of the scheme"),
    "iteration": ("1", "pass of the receiver"),
    "frames": ("1", "frames simulated"),
    "block_errors": ("1", "frames with a wrong payload"),
    "bler": ("1", "block error rate"),
    "bler_low": ("1", "lower limit of the block error rate"),
    "bler_high": ("1", "upper limit of the block error rate"),
    "nmse": ("1", "NMSE of the first channel estimate"),
    "nmse_low": ("1", "lower limit of the NMSE"),
    "nmse_high": ("1", "upper limit of the NMSE"),
    "nmse_full": ("1", "NMSE of the whole frequency-domain relation, last pass"),
    "bler_by_iteration": ("1", "block error rate after each pass"),
    "nmse_by_iteration": ("1", "NMSE of each pass"),
    "info_bits": ("bit", "information bits a frame"),
    "se": ("bit/s/Hz", "spectral efficiency"),
    "peak_se": ("bit/s/Hz", "spectral efficiency without block errors"),
    "k_min": ("1", "first delay tap of the support"),
    "k_max": ("1", "last delay tap of the support"),
    "l_max": ("1", "last Doppler tap of the support"),
}
CHUNK_VALUES = 2**22
# No byte shuffling: most values are NaN or one of a few fractions, which repeat whole.
COMPRESSOR = {"id": "zstd", "level": 12}


def write_cubes(study: Study, measured: dict[str, Measured], cubes: Path) -> None:
    tree = build_cubes(study, measured)
    encoding = {
        group.path: {name: _encoding(variable) for name, variable in group.variables.items()}
        for group in tree.children.values()
    }
    with replacing(cubes) as draft:
        # A store and not a path, which zarr would read as a URL and cut at a ? or #.
        tree.to_zarr(LocalStore(draft), zarr_format=2, consolidated=True, encoding=encoding)


def build_cubes(study: Study, measured: dict[str, Measured]) -> xr.DataTree:
    about = {
        "format_version": FORMAT_VERSION,
        "study": json.dumps(study.resolved(), ensure_ascii=False),
        "version": __version__,
        "commit": code_commit(),
    }
    groups = {label: xr.DataTree(_group(study, label, measured[label])) for label in study.schemes}
    return xr.DataTree(xr.Dataset(attrs=about), children=groups)


def _group(study: Study, label: str, measured: Measured) -> xr.Dataset:
    scheme = study.schemes[label]
    axes = {**vars(scheme.grid), "variant": measured.variants}
    variables = {
        name: ((*DIMENSIONS, "iteration")[: values.ndim], values)
        for name, values in _point_values(scheme, measured, [axes[name] for name in DIMENSIONS]).items()
    }
    group = xr.Dataset(
        {**variables, "peak_se": (("mcs", "variant"), measured.peak_se), **_supports(study, label)},
        coords={
            **{name: np.array(axes[name], float) for name in ("tpnr_db", "nu_max_hz", "pdr_db")},
            "mcs": np.array(axes["mcs"]),
            "variant": np.array(axes["variant"]),
            "iteration": np.arange(1, measured.passes + 1),
        },
        attrs={
            "type": scheme.type,
            "options": json.dumps(scheme.options, ensure_ascii=False),
            "sampling": scheme.sampling.model_dump_json(),
            "fingerprint": fingerprint(scheme.type),
        },
    )
    for name, variable in group.variables.items():
        variable.attrs["units"], variable.attrs["long_name"] = DESCRIPTIONS[str(name)]
    return group


def _point_values(scheme: SchemeStudy, measured: Measured, axes: list[tuple]) -> dict[str, np.ndarray]:
    shape, passes = tuple(len(axis) for axis in axes), measured.passes
    positions = [{value: position for position, value in enumerate(axis)} for axis in axes]
    frames, errors_by_pass = np.zeros(shape, np.int64), np.zeros((*shape, passes), np.int64)
    nmse_by_pass = np.full((*shape, passes), np.nan, np.float32)
    nmse_full, nmse_error = np.full((2, *shape), np.nan, np.float32)
    for (variant, point), counts in measured.counts.items():
        at = tuple(position[value] for position, value in zip(positions, (*point, variant), strict=True))
        frames[at], nmse_full[at], nmse_error[at] = (
            counts.frames,
            counts.nmse_full,
            counts.nmse_standard_error,
        )
        errors_by_pass[at] = _held(counts.errors_by_pass, passes)
        nmse_by_pass[at] = _held(counts.nmse_by_pass, passes)

    errors, nmse = errors_by_pass[..., -1], nmse_by_pass[..., 0]
    low, high = bler_interval(frames, errors, scheme.sampling)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        bler_by_pass = errors_by_pass / frames[..., None]
        # Student's t on the logarithm, so that the limits are positive and symmetric in dB.
        quantile = stdtrit(frames - 1, (1 + scheme.sampling.confidence) / 2)
        spread = np.exp(quantile * nmse_error / np.where(nmse > 0, nmse, 1)).astype(np.float32)
    return {
        "frames": frames,
        "block_errors": errors,
        "bler": bler_by_pass[..., -1],
        "bler_low": low,
        "bler_high": high,
        "nmse": nmse,
        "nmse_low": nmse / spread,
        "nmse_high": nmse * spread,
        "nmse_full": nmse_full,
        "bler_by_iteration": bler_by_pass,
        "nmse_by_iteration": nmse_by_pass,
        "info_bits": np.broadcast_to(measured.info_bits, shape),
        "se": measured.peak_se * (1 - bler_by_pass[..., -1]),
    }


def _held(by_pass: tuple, passes: int) -> tuple:
    """A variant with fewer passes keeps its last value."""
    return by_pass + by_pass[-1:] * (passes - len(by_pass))


def _supports(study: Study, label: str) -> dict[str, Any]:
    """The support S of a scheme that senses on one, which the closed form and the claims need."""
    grid, setups = study.schemes[label].grid, study.setups(label).values()
    points = [Point(grid.tpnr_db[0], nu_max_hz, grid.pdr_db[0], grid.mcs[0]) for nu_max_hz in grid.nu_max_hz]
    supports = [[getattr(setup.build(point), "support", None) for setup in setups] for point in points]
    if not all(isinstance(support, Support) for row in supports for support in row):
        return {}
    return {
        name: (("nu_max_hz", "variant"), [[getattr(support, name) for support in row] for row in supports])
        for name in ("k_min", "k_max", "l_max")
    }


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    """One chunk a variable where that is small enough, since cluster file systems dislike many files."""
    rows = min(len(variable), max(1, CHUNK_VALUES * len(variable) // variable.size))
    return {"chunks": (rows, *variable.shape[1:]), "compressors": (COMPRESSOR,)}
