"""Conversion of a file's arrays of gains, delays and Doppler shifts to one canonical form of its paths.

The form does not depend on how the arrays were scaled, ordered, split or padded.
"""

from typing import NamedTuple

import numpy as np

from ddsense.channel.frame_paths import FramePaths

MAX_USED_PATHS = 512
# A last delay outside this range is not in seconds: the longest symbol takes 0.1 s, and 10 ps are 3 mm.
_LEAST_LAST_S, _MOST_LAST_S = 1e-11, 0.05
_HIGHEST_MARKER_S = -0.5  # a lower delay can mark an unused path, as −1 does in Sionna RT
_NEARLY_ALL = 0.9
_FEW_PATHS, _MANY_PATHS, _MANY_PARTS = 3, 12, 64
TRANSPOSE = "if its arrays are [paths, frames], transpose them to [frames, paths]"


class FileContent(NamedTuple):
    """Holds a file's propagation paths, sorted by delay in each frame, and the oddities found in the file."""

    paths: FramePaths
    marked_paths: int  # paths with a gain that are dropped because their delay marks them as unused
    moved_frames: int  # frames whose delays were negative, and now count from the first path
    looks_transposed: bool


def canonical_paths(gains: np.ndarray, delays_s: np.ndarray, dopplers_hz: np.ndarray) -> FileContent:
    """Returns a file's paths with the unused ones dropped, duplicates merged, and paths and frames sorted.

    The arrays have matching shapes. Raises ValueError for values that cannot be paths.
    """
    gains = gains.reshape(len(gains), -1, gains.shape[-1])
    has_gain = ~np.isnan(gains) & (gains != 0)
    marked = _marked(delays_s, used := has_gain.any(axis=1))
    used &= ~marked
    gains = np.where(has_gain & used[:, None], gains, 0)
    delays_s, dopplers_hz = (np.where(used, values, 0).astype(float) for values in (delays_s, dopplers_hz))
    _check_values(FramePaths(gains, delays_s, dopplers_hz))
    is_reference = used & (np.abs(delays_s) == np.abs(delays_s).min(where=used, initial=np.inf))

    earliest_s = delays_s.min(axis=1, keepdims=True, initial=0)
    delays_s = np.where(used, delays_s - earliest_s, np.inf)
    gains = gains.astype(np.result_type(gains, np.complex64), copy=False)
    gains /= np.abs(gains).max()
    paths = _merged(gains, delays_s, dopplers_hz)
    looks_transposed = _looks_transposed(used, is_reference, most := paths.gains.shape[2])
    if not most:
        raise ValueError("in every frame, paths of the same delay and shift cancel each other")
    if most > MAX_USED_PATHS:
        advice = f"{TRANSPOSE}. If not, keep the strongest" if looks_transposed else "keep the strongest"
        raise ValueError(f"a frame has {most:,} paths; the limit is {MAX_USED_PATHS}: {advice}")
    return FileContent(_in_order(paths), int(marked.sum()), int(np.sum(earliest_s < 0)), looks_transposed)


def _marked(delays_s: np.ndarray, has_gain: np.ndarray) -> np.ndarray:
    """Returns the mask of the entries that have a gain, but are padding and not real paths.

    A file may mark its padding with a very negative delay. The lowest such delay is taken as the marker.
    Slightly higher ones count too, since the file's author may have subtracted an offset from each frame.
    """
    candidates = has_gain & (delays_s < _HIGHEST_MARKER_S)
    return candidates & (delays_s <= float(delays_s[candidates].min(initial=0)) + _MOST_LAST_S)


def _check_values(paths: FramePaths) -> None:
    for name, values in paths._asdict().items():
        if not (is_finite := np.isfinite(values)).all():
            first = np.unravel_index(np.argmin(is_finite), values.shape)
            raise ValueError(f"{name} is {values[first]} in frame {first[0]}, on path {first[-1]}")
    gains, furthest = paths.gains, max(paths.delays_s.max(), paths.delays_s.min(), key=abs)
    if not gains.any():
        raise ValueError("no frame has a path: a gain of 0 or NaN, or a delay of -1, marks an unused one")
    if not np.iscomplexobj(gains) and gains.max() <= 0 and gains.min() < -1:
        raise ValueError("gains look like decibels, and must be amplitudes: 10**(dB/20)·exp(j·phase)")
    if abs(furthest) >= _MOST_LAST_S or 0 < abs(furthest) < _LEAST_LAST_S:
        raise ValueError(f"delays_s reaches {furthest:.3g}, which is not in seconds: 300 ns is 300e-9")


def _merged(gains: np.ndarray, delays_s: np.ndarray, dopplers_hz: np.ndarray) -> FramePaths:
    """Returns each frame's paths sorted by delay, with paths of equal delay and Doppler shift summed.

    In the arguments, an unused path has an infinite delay.
    """
    frames, antennas, columns = gains.shape
    order = (np.lexsort((dopplers_hz, delays_s)) + columns * np.arange(frames)[:, None]).ravel()
    delays_s, dopplers_hz = delays_s.ravel()[order], dopplers_hz.ravel()[order]
    is_new = np.append(True, (delays_s[1:] != delays_s[:-1]) | (dopplers_hz[1:] != dopplers_hz[:-1]))
    is_new[::columns] = True
    firsts = np.flatnonzero(is_new)
    sums = np.add.reduceat(gains.swapaxes(1, 2).reshape(-1, antennas)[order], firsts).astype(np.complex64)
    firsts, sums = firsts[has_gain := sums.any(axis=1)], sums[has_gain]

    counts = np.bincount(firsts // columns, minlength=frames)
    used = np.arange(counts.max()) < counts[:, None]
    paths = FramePaths(
        np.zeros((frames, antennas, counts.max()), np.complex64), np.zeros(used.shape), np.zeros(used.shape)
    )
    paths.gains.swapaxes(1, 2)[used] = sums
    paths.delays_s[used], paths.dopplers_hz[used] = delays_s[firsts], dopplers_hz[firsts]
    return paths


def _in_order(paths: FramePaths) -> FramePaths:
    """Returns the frames sorted by content, so that a seed draws the same frames from a shuffled file."""
    by_gains = (paths.gains[:, 0] * np.exp(1j * np.arange(1, paths.gains.shape[2] + 1))).real.sum(axis=1)
    order = np.lexsort((by_gains, paths.dopplers_hz.sum(axis=1), paths.delays_s.sum(axis=1)))
    return FramePaths(*(values[order] for values in paths))


def _looks_transposed(used: np.ndarray, is_reference: np.ndarray, most_paths: int) -> bool:
    """Returns whether a file's arrays seem to be [paths, frames] instead of [frames, paths].

    `used` marks the entries that hold a path. `is_reference` marks those at the reference delay, from which
    the other delays count. `most_paths` is the largest number of distinct paths in a row.

    Each frame usually has a path at the reference delay, so the arrays look transposed if the columns have
    one and the rows do not. If that test is undecided, they look transposed if there are many paths in a row,
    and more than there are rows.
    """
    rows, columns = (int(used.any(axis=axis).sum()) for axis in (1, 0))
    in_rows, in_columns = (
        np.count_nonzero(is_reference.any(axis=axis)) > _NEARLY_ALL * count
        for axis, count in ((1, rows), (0, columns))
    )
    widest = used.sum(axis=1).max()  # before merging, which would join the transposed frames of one tap
    if in_rows != in_columns:
        return bool(in_columns and (most_paths > _FEW_PATHS or widest > _MANY_PATHS))
    return bool(most_paths > max(rows, _MANY_PATHS) or (most_paths == 1 and widest > max(rows, _MANY_PARTS)))
