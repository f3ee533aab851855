"""Counts of a made-up link, for benchmarks of everything but the frames."""

import math

from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.montecarlo.setup import Point


def made_up_counts(point: Point, start: int, stop: int, passes: int = 1) -> Counts:
    """They add up alike however the frames are cut, and have as many digits as real ones."""
    pilot_loss_db = point.pdr_db**2 / 20 if math.isfinite(point.pdr_db) else 0
    bler = 1 / (1 + math.exp(point.tpnr_db - point.mcs - point.nu_max_hz / 2000 - pilot_loss_db))
    errors, energy = int(bler * stop) - int(bler * start), round((stop - start) / ENERGY_UNIT)
    error = energy // 16
    return Counts(
        stop - start,
        (errors,) * passes,
        (error,) * passes,
        energy,
        error,
        energy,
        (error // 8, error, energy),
    )
