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
    that need the lowest TPNR. With an `amplifier`, the tuning minimises the TPNR plus the amplifier's
    back-off instead.

    `schemes` maps labels to schemes, as in `{"ofdm": "ofdm_symbol", "mine": MyScheme}`. A scheme is a
    built-in name, a class, or a dict with one of those under "type" and the scheme's options. In a list of
    schemes, the names serve as labels. Give either a `rate` in bit/s/Hz or an `mcs`. With `mcs`, all schemes
    send the payload and modulation that the first scheme has at that MCS. The table has a row for each
    scheme, by its label. `tolerance_db` is the half-width of each gain's confidence interval. Bad arguments
    raise ValueError.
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
    """Returns the list `schemes`, with each scheme whose type is a class wrapped as {class name: scheme}."""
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

    Its error counts must not be stored on disk. It identifies each simulated scheme by Python's `id`, which
    is valid only in this process, so that classes defined in a notebook can be compared too.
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
