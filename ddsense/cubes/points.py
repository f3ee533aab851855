"""Turns a scheme's counts of frames and errors into arrays of estimates over its operating points."""

from itertools import islice
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ddsense.cubes.variables import DIMENSIONS
from ddsense.montecarlo.counts import Counts
from ddsense.montecarlo.limits import raw_ber_interval, throughput, throughput_interval
from ddsense.sampling.intervals import bler_interval, risk_of
from ddsense.sampling.measured import Framing, PackedCounts
from ddsense.study.model import Sampling

POINTS_AT_ONCE = 20_000


def point_values(
    counted: PackedCounts, framing: Framing, axes: dict[str, Any], passes: int, sampling: Sampling
) -> dict[str, np.ndarray]:
    """Returns one scheme's measured variables, such as BLER and NMSE, by name, as arrays over its grid.

    The arrays are [tpnr_db, nu_max_hz, pdr_db, mcs, variant], and some have a last axis of receiver passes or
    transmissions. Where nothing was simulated, counts are 0 and all other variables are NaN. `framing` has
    the payloads and rates, and `axes` the values along each axis.
    """
    shape = tuple(len(axes[name]) for name in DIMENSIONS)
    positions = [{value: position for position, value in enumerate(axes[name])} for name in DIMENSIONS]
    whole: dict[str, np.ndarray] = {}
    items = counted.items()
    # The loop runs once even without any point, so that every variable exists.
    while (batch := list(islice(items, POINTS_AT_ONCE))) or not whole:
        places = [(*point, variant) for (variant, point), _ in batch]
        at = tuple(
            np.array([position[place[axis]] for place in places], int)
            for axis, position in enumerate(positions)
        )
        values = _estimates([counts for _, counts in batch], passes, sampling)
        if (most := framing.transmissions) > 1:
            values |= _throughput([counts for _, counts in batch], most, sampling)
        values["se"] = framing.peak_se[at[3:]] * (1 - values["bler"])
        values["decoder_iterations"] /= framing.code_blocks[at[3:]]
        for name, found in values.items():
            if name not in whole:
                missing = np.nan if found.dtype.kind == "f" else 0
                whole[name] = np.full((*shape, *found.shape[1:]), missing, found.dtype)
            whole[name][at] = found
    return whole


def _estimates(counted: list[Counts], passes: int, sampling: Sampling) -> dict[str, np.ndarray]:
    """Returns the BLER, the channel estimate's NMSE and other estimates with their confidence limits.

    Each array has a row for each operating point in `counted`. `passes` is the most receiver iterations.
    """

    def column(name: str, kind: type = np.float32) -> np.ndarray:
        return np.array([getattr(counts, name) for counts in counted], kind)

    def by_pass(name: str, kind: type) -> np.ndarray:
        rows = [_held(getattr(counts, name), passes) for counts in counted]
        return np.array(rows, kind).reshape(-1, passes)

    frames, errors = column("frames", np.int64), by_pass("errors_by_pass", np.int64)
    bler, nmse = errors / frames[:, None], by_pass("nmse_by_pass", np.float32)
    values = {
        "frames": frames,
        "block_errors": errors[:, -1],
        "bler": bler[:, -1],
        "bler_by_iteration": bler,
        "nmse": nmse[:, 0],
        "nmse_by_iteration": nmse,
        "nmse_full": column("nmse_full"),
        "raw_ber": column("raw_ber"),
        "support_taps": column("mean_support_taps"),
    }
    for name in ("passes", "decoder_iterations"):
        values[name] = (column(name, float) / frames).astype(np.float32)
    raw_limits = np.array([raw_ber_interval(counts, sampling.confidence) for counts in counted], np.float32)
    for name, (low, high) in {
        "bler": bler_interval(frames, errors[:, -1], sampling),
        "raw_ber": tuple(raw_limits.reshape(-1, 2).T),
        "nmse": _nmse_limits(nmse[:, 0], column("nmse_standard_error"), frames, sampling),
        "nmse_last": _nmse_limits(nmse[:, -1], column("last_nmse_standard_error"), frames, sampling),
    }.items():
        values |= {f"{name}_low": low, f"{name}_high": high}
    return values


def _throughput(counted: list[Counts], most: int, sampling: Sampling) -> dict[str, np.ndarray]:
    """Returns each operating point's HARQ throughput, its limits, and its BLER after each transmission.

    `most` is the largest number of transmissions.
    """
    blers = [tuple(errors / counts.frames for errors in counts.errors_by_transmission) for counts in counted]
    confidences = 1 - 2 * risk_of(np.array([counts.frames for counts in counted]), sampling)
    low, high = np.reshape(list(map(throughput_interval, counted, confidences)), (-1, 2)).T
    return {
        "bler_by_transmission": np.reshape([_held(bler, most) for bler in blers], (-1, most)),
        "throughput": np.array([throughput(bler) for bler in blers]),
        "throughput_low": low,
        "throughput_high": high,
    }


def _nmse_limits(
    nmse: np.ndarray, error: np.ndarray, frames: np.ndarray, sampling: Sampling
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the lower and upper confidence limits of the NMSE, given its standard `error`.

    The interval is Student's t on the NMSE's logarithm, so the limits are positive and symmetric in dB.
    """
    counts, index = np.unique(frames, return_inverse=True)
    quantile = stdtrit(counts - 1, (1 + sampling.confidence) / 2)[index].reshape(frames.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        factor = np.exp(quantile * error / np.where(nmse > 0, nmse, 1)).astype(np.float32)
        return nmse / factor, nmse * factor


def _held(by_pass: tuple, passes: int) -> tuple:
    """Pads the values after each receiver pass or transmission to the length `passes`, repeating the last."""
    return by_pass + by_pass[-1:] * (passes - len(by_pass))
