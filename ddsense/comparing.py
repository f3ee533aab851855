"""`ddsense.compare`: the SNR gains of schemes over a baseline at one rate, run in the calling process."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from ddsense.ledger.records import Records
from ddsense.montecarlo.arguments import Keys, number
from ddsense.montecarlo.loop import measure_frames
from ddsense.montecarlo.process import tuned_process
from ddsense.sampling.cell import Cell, Need
from ddsense.sampling.comparison_cell import ComparisonCell, equal_sides
from ddsense.sampling.payloads import goals_of
from ddsense.study import Study, study_from_mapping, study_warnings
from ddsense.sweep.progress import status_line
from ddsense.sweep.queue import draws_of
from ddsense.tables.comparison import comparison_table


def compare(
    schemes: Mapping[str, Any] | Sequence[Any],
    *,
    rate: float | None = None,
    mcs: int | None = None,
    nu_max_hz: float | None = None,
    tolerance_db: float = 0.05,
    seed: int = 1,
    target_bler: float = 0.1,
    confidence: float = 0.95,
    mcs_table: int = 1,
    channel: Keys = None,
    waveform: Keys = None,
    amplifier: Keys = None,
) -> pd.DataFrame:
    """Returns a table of gains: how many dB less SNR each scheme needs than the first, for one payload.

    The SNR is the TPNR, which counts the pilots' power, at which a scheme meets `target_bler`. Each scheme is
    tuned: its modulation, pilot-to-data power ratio (PDR) and variant (choice of tunable options) are those
    that need the lowest TPNR. With an `amplifier` all schemes are tuned for the net gain, which is the gain
    plus the back-off saved.

    `schemes` is as in a study file, and a `type` may be a class. In a list, a class has its name as its
    label. Give a `rate` in bit/s/Hz, or an `mcs` for the first scheme's payload and modulation. The table has
    a row for each scheme, by its label. `tolerance_db` is the half-width of each gain's confidence interval.
    Bad arguments raise ValueError.
    """
    given = {"rate": rate, "mcs": mcs, "nu_max_hz": nu_max_hz}
    keys = {
        "seed": seed,
        "target_bler": target_bler,
        "mcs_table": mcs_table,
        "channel": channel,
        "waveform": waveform,
        "amplifier": amplifier,
        "grid": {name: number(name, value) for name, value in given.items() if value is not None},
        "sampling": {"mode": "compare", "tolerance_db": tolerance_db, "confidence": confidence},
        "schemes": _labelled(schemes),
    }
    study = study_from_mapping(keys, "compare", takes_classes=True)
    if study.swept.axes:
        raise ValueError(
            f"compare takes one value of {', '.join(study.swept.axes)}: loop over the values, or give them "
            "to a study with sampling: {mode: compare}"
        )
    if nu_max_hz is None and not study.channel.file:
        raise ValueError(
            "compare needs nu_max_hz, the largest Doppler shift; only a file of paths has its own"
        )
    for warning in study_warnings(study):
        warnings.warn(warning, stacklevel=2)
    cell, sampling = cell_of(study), study.sampling
    with tuned_process(), status_line() as show:
        for _ in play(cell):
            frames = ", ".join(f"{side.label} {side.frames:,}" for side in cell.progress)
            show(f"Comparing; frames so far: {frames}")
    return comparison_table(
        cell.compared, next(iter(study.schemes)), study.mcs_table, sampling.confidence, sampling.tolerance_db
    )


def _labelled(schemes: Any) -> Any:
    """Returns `schemes` with each unlabelled class put under its own name as the label."""
    if isinstance(schemes, type):
        schemes = [schemes]
    if not isinstance(schemes, list | tuple):
        return schemes
    kinds = (item.get("type") if isinstance(item, Mapping) else item for item in schemes)
    return [
        {kind.__name__: item} if isinstance(kind, type) else item
        for kind, item in zip(kinds, schemes, strict=True)
    ]


def cell_of(study: Study) -> ComparisonCell:
    """Returns the comparison of the study's schemes at its first Doppler and payload, ready to be simulated.

    It is for a run that stores no counts (has no ledger). So each setup, a scheme with its options and
    channel, is keyed by object identity, since a class from a notebook has no lasting key.
    """
    sides = equal_sides(study.schemes, study.grid.nu_max_hz[0], goals_of(study)[0])
    return ComparisonCell(study, sides, key_of=lambda setup: str(id(setup)))


def play(cell: Cell) -> Iterator[list[Need]]:
    """Simulates frames in this process until `cell`, a part of a study that gives one answer, is finished.

    It yields so that progress can be shown. Each item is the list of requests for frames (needs) that are
    about to be simulated on shared random draws. An empty list marks the end of a round, after which the cell
    decides what to request next.
    """
    cell.advance(nothing := Records([]))
    while not cell.finished:
        for _, group in groupby(cell.needs, draws_of):
            yield (needs := list(group))
            points, first = [need.point for need in needs], needs[0]
            outcomes = measure_frames(cell.setups[first.key], points, first.frames)
            for need, outcome in zip(needs, outcomes, strict=True):
                cell.add(need, outcome)
        yield []
        cell.advance(nothing)
