"""Counts of a made-up link, for benchmarks of everything but the frames."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ddsense.ledger.records import Record, encode_records
from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.setup import Point, Setup
from ddsense.sampling.grid_cell import GridCell
from ddsense.sampling.plan import Plan
from ddsense.study import Study


def made_up_bler(point: Point) -> float:
    pilot_loss_db = point.pdr_db**2 / 20 if math.isfinite(point.pdr_db) else 0
    return 1 / (1 + math.exp(point.tpnr_db - point.mcs - point.nu_max_hz / 2000 - pilot_loss_db))


def made_up_frames(setup: Setup | Fades, point: Point, frames: Sequence[int]) -> Counts | bytes:
    """In place of `measure_frames`. Multiples of the golden ratio rank the frames' fades."""
    if isinstance(setup, Setup) and isinstance(frames, range):
        return made_up_counts(point, frames.start, frames.stop)
    ranks = np.array(frames, np.uint64) * np.uint64(0x9E3779B97F4A7C15) / 2.0**64
    return (
        (255 * ranks).astype(np.uint8) if isinstance(setup, Fades) else ranks < made_up_bler(point)
    ).tobytes()


def made_up_counts(point: Point, start: int, stop: int, passes: int = 1) -> Counts:
    """They add up alike however the frames are cut, and have as many digits as real ones."""
    bler = made_up_bler(point)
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


class Inventor:
    """Stands in for the ledger of one cell, and notes what it makes up."""

    def __init__(self, passes: int) -> None:
        self.passes = passes
        self.records: list[Record] = []

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]:
        counts = made_up_counts(point, start, stop, self.passes)
        self.records.append(Record(key, point, range(start, stop), counts))
        return [counts], []

    def outcomes(self, key: str, point: Point) -> list[tuple[np.ndarray, np.ndarray]]:
        return []


def fill_ledger(study: Study, out: Path) -> int:
    """Returns the number of records."""
    plan, records = Plan(study), 0
    with plan.open_ledger(out) as ledger:
        for cell in plan.cells:
            inventor = Inventor(cell.choices.framing.passes if isinstance(cell, GridCell) else 1)
            cell.advance(inventor)
            while not cell.finished:  # a comparison
                for need in cell.needs:
                    cell.add(need, found := made_up_frames(cell.setups[need.key], need.point, need.frames))
                    inventor.records.append(Record(*need[1:], found))
                cell.advance(inventor)
            ledger.append(encode_records(inventor.records))
            records += len(inventor.records)
    return records
