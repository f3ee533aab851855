"""LMMSE equalisation of data that a precoder, such as a DFT, has spread over several resource elements."""

import numpy as np

from ddsense.signals.precoding import Precoded


def even_out(
    signal: Precoded,
    symbols: np.ndarray,
    sinr: np.ndarray,
    mean: np.ndarray | float = 0.0,
    variance: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Weights equalised resource elements so that undoing the precoder gives an unbiased LMMSE estimate.

    `symbols` is the equaliser's unbiased estimate of each element, with its `sinr`. `mean` and `variance` are
    the element's prior. All are in the order of `signal.elements`. The result is (symbols, SINR), with one
    SINR for all elements that share data. It is extrinsic: no data symbol's estimate depends on that symbol's
    prior.
    """
    mse_ratio = 1 / (1 + variance * sinr)  # an element's posterior variance over its prior variance
    precision = sinr * mse_ratio
    pooled = signal.pooled(precision) + np.float32(1e-30)
    return mean + (symbols - mean) * (precision / pooled), pooled / signal.pooled(mse_ratio)
