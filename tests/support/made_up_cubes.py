"""Cubes of made-up links: the real study reader and sampling plan, with counts that follow given rates."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from made_up_frames import uniforms
from scipy.special import ndtri

from ddsense.claims import write_claims
from ddsense.cubes.reading import Results
from ddsense.cubes.writing import build_cubes, write_cubes
from ddsense.ledger.records import Records
from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.report.figures import write_figures
from ddsense.report.page import write_report
from ddsense.sampling.cell import SORTING
from ddsense.sampling.comparison_cell import ComparisonCell
from ddsense.sampling.plan import Plan
from ddsense.study import study_from_mapping, study_yaml
from ddsense.tables.writing import write_tables

HOSTILE = '<b>&"é'


@dataclass
class Link:
    """`bler` is one rate, or one a pass. A frame's NMSE has the standard deviation `scatter` × `nmse`."""

    bler: float | list[float]
    nmse: float = 0.1
    scatter: float = 0.1
    last_nmse: float | None = None  # of the passes after the first


def up_to(highest_mcs):
    """Links that never fail up to `highest_mcs(label, point)`, and always fail above it."""
    return lambda label, point: Link(0.0 if point.mcs <= highest_mcs(label, point) else 1.0)


class MadeUpLedger:
    """A `link` that takes a third argument is also given the setup. `luck` has each label's frames."""

    def __init__(self, link, choices, luck=None):
        self.link, self.label, self.setups = link, choices.label, choices.setups
        self.luck, self.passes = luck and luck[choices.label], choices.framing.passes
        self.takes_setup = link.__code__.co_argcount == 3

    def errors(self, rate, start, stop):
        if self.luck is None:
            return round(rate * stop) - round(rate * start)
        return int((self.luck[start:stop] < rate).sum())

    def find(self, key, point, start, stop):
        link = self.link(self.label, point, *[self.setups[key]] * self.takes_setup)
        frames, one = stop - start, 1 / ENERGY_UNIT
        rates = link.bler if isinstance(link.bler, list) else [link.bler] * self.passes
        error, last = (round(nmse * one) * frames for nmse in (link.nmse, link.last_nmse or link.nmse))
        first_moments, last_moments = (
            (round(total**2 / frames / one * (1 + link.scatter**2)), total, round(one) * frames)
            for total in (error, last)
        )
        counts = Counts(
            frames=frames,
            errors_by_pass=tuple(self.errors(rate, start, stop) for rate in rates),
            estimate_error_by_pass=(error, *(last,) * (len(rates) - 1)),
            estimate_reference=round(one) * frames,
            full_error=2 * error,
            full_reference=round(one) * frames,
            first_pass_moments=first_moments,
            last_pass_moments=last_moments,
        )
        return [counts], []


def made_up_outcomes(link, cell, seed, need):
    """A frame fails if its fade ranks below the link's BLER."""
    ranks = uniforms(need.frames, seed)
    if need.label == SORTING:
        return np.rint(160 + 15 * ndtri(ranks)).clip(0, 255).astype(np.uint8).tobytes()
    bler = link(need.label, need.point, *[cell.setups[need.key]] * (link.__code__.co_argcount == 3)).bler
    return (ranks < (bler[-1] if isinstance(bler, list) else bler)).tobytes()


def play(cell, outcomes_of):
    while cell.advance(Records([])) or not cell.finished:
        for need in cell.needs:
            cell.add(need, outcomes_of(need))


def measure(mapping, link, luck=None):
    study = study_from_mapping(mapping)
    plan = Plan(study)
    for stage in (lambda: plan.cells, lambda: plan.add_tie_breaks(out=None)):
        for cell in stage():
            if isinstance(cell, ComparisonCell):
                seed = hash(min(map(min, luck.values()))) if luck else 0
                play(cell, partial(made_up_outcomes, link, cell, seed))
            else:
                cell.advance(MadeUpLedger(link, cell.choices, luck))
    return study, plan.measured()


def results_of(mapping, link, luck=None):
    return Results(build_cubes(*measure(mapping, link, luck)))


def write_tables_in(folder, cubes=None):
    write_tables(
        cubes or folder / "cubes.zarr",
        *(folder / f"{name}.csv" for name in ("optimum", "required_tpnr", "gain")),
    )


def write_folder(out, mapping, link, figures=True):
    """A study's folder, as the workflow's rules write it."""
    study, measured = measure(mapping, link)
    folder = out / study.name
    cubes = folder / "cubes.zarr"
    write_cubes(study, measured, cubes)
    (folder / "study.yaml").write_text(study_yaml(study), encoding="utf-8")
    write_tables_in(folder)
    write_claims(cubes, folder / "claims.csv")
    if figures:
        write_figures(cubes, folder / "figures")
    write_report(cubes, folder / "claims.csv", folder / "figures", folder / "report.html")
    return folder


def waterfall(label, point):
    """A smooth link with a best PDR of 0 dB, which Doppler harms. Each label has its own strength."""
    strength = {"perfect_csi": 9, "dd_turbo": 6, "dd_sensing": 2}.get(label, len(label) % 3)
    pilot_loss = point.pdr_db**2 / 12 if math.isfinite(point.pdr_db) else 0
    margin = 0.7 * point.tpnr_db + strength - point.nu_max_hz / 900 - pilot_loss - point.mcs
    nmse = 0.13 * (10 ** (-point.pdr_db / 10) + 10 ** (-point.tpnr_db / 10)) if pilot_loss else 0.14
    return Link(1 / (1 + math.exp(min(margin, 50) / 1.2)), nmse)
