"""Counts of a made-up link, for benchmarks of everything but the frames."""

import math
from pathlib import Path

from ddsense.ledger.records import Record, encode_records
from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.montecarlo.setup import Point
from ddsense.sampling.plan import Plan
from ddsense.study import Study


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


class Inventor:
    """Stands in for the ledger of one cell, and notes what it makes up."""

    def __init__(self, passes: int) -> None:
        self.passes = passes
        self.records: list[Record] = []

    def find(self, key: str, point: Point, start: int, stop: int) -> tuple[list[Counts], list[range]]:
        counts = made_up_counts(point, start, stop, self.passes)
        self.records.append(Record(key, point, range(start, stop), counts))
        return [counts], []


def fill_ledger(study: Study, out: Path) -> int:
    """Returns the number of records."""
    plan, records = Plan(study), 0
    with plan.open_ledger(out) as ledger:
        for cell in plan.cells:
            cell.advance(inventor := Inventor(cell.choices.framing.passes))
            ledger.append(encode_records(inventor.records))
            records += len(inventor.records)
    return records
