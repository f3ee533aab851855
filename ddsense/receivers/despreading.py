"""Linear MMSE across the elements over which a precoder has spread the data."""

import numpy as np

from ddsense.signals.precoding import Precoded


def even_out(
    signal: Precoded,
    symbols: np.ndarray,
    sinr: np.ndarray,
    mean: np.ndarray | float = 0.0,
    variance: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """An equaliser's (element + noise, SINR) → the same with even noise on those that share data.

    All are in the order of `signal.elements`. `mean` and `variance` are what is believed beforehand. Undoing
    the precoder then gives the data's unbiased LMMSE estimate, free of their own prior.
    """
    left = 1 / (1 + variance * sinr)  # of an element's variance, once it is observed
    precision = sinr * left
    pooled = signal.pooled(precision) + np.float32(1e-30)
    return mean + (symbols - mean) * (precision / pooled), pooled / signal.pooled(left)
