"""Energies of complex64 arrays, one a frame, without temporaries."""

import numpy as np


def mean_power(values: np.ndarray) -> np.ndarray:
    """[frames, ...] → [frames]."""
    flat = np.ascontiguousarray(values).reshape(len(values), -1)
    parts = flat.view(flat.real.dtype)
    return np.vecdot(parts, parts) / flat.shape[1]
