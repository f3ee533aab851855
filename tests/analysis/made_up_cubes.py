"""Cubes of made-up links: the real study reader and sampling plan, with counts that follow given rates."""

import math
from dataclasses import dataclass

from ddsense.analysis.claims import write_claims
from ddsense.analysis.cubes import build_cubes, write_cubes
from ddsense.analysis.figures import write_figures
from ddsense.analysis.optimum import write_optimum
from ddsense.analysis.report import write_report
from ddsense.analysis.results import Results
from ddsense.montecarlo.counts import ENERGY_UNIT, Counts
from ddsense.study import study_from_mapping, study_yaml
from ddsense.sweep.replay import CellPlan, SchemePlan

HOSTILE = '<b>&"é'


@dataclass
class Link:
    """`bler` is one rate, or one a pass. A frame's NMSE has the standard deviation `scatter` × `nmse`."""

    bler: float | list[float]
    nmse: float = 0.1
    scatter: float = 0.1


def up_to(highest_mcs):
    """Links that never fail up to `highest_mcs(label, point)`, and always fail above it."""
    return lambda label, point: Link(0.0 if point.mcs <= highest_mcs(label, point) else 1.0)


class MadeUpLedger:
    def __init__(self, link, label, passes):
        self.link, self.label, self.passes = link, label, passes

    def find(self, key, point, start, stop):
        link, frames, one = self.link(self.label, point), stop - start, 1 / ENERGY_UNIT
        rates = link.bler if isinstance(link.bler, list) else [link.bler] * self.passes
        error = round(link.nmse * one) * frames
        counts = Counts(
            frames=frames,
            errors_by_pass=tuple(round(rate * stop) - round(rate * start) for rate in rates),
            estimate_error_by_pass=(error,) * len(rates),
            estimate_reference=round(one) * frames,
            full_error=2 * error,
            full_reference=round(one) * frames,
            first_pass_moments=(round(error * link.nmse * (1 + link.scatter**2)), error, round(one) * frames),
        )
        return [counts], []


def measure(mapping, link):
    study, measured = study_from_mapping(mapping), {}
    for label, scheme in study.schemes.items():
        plan = SchemePlan(study, label)
        for tpnr_db in scheme.grid.tpnr_db:
            for nu_max_hz in scheme.grid.nu_max_hz:
                CellPlan(plan, tpnr_db, nu_max_hz).advance(MadeUpLedger(link, label, plan.measured.passes))
        measured[label] = plan.measured
    return study, measured


def results_of(mapping, link):
    return Results(build_cubes(*measure(mapping, link)))


def write_folder(out, mapping, link, figures=True):
    """A study's folder, as the workflow's rules write it."""
    study, measured = measure(mapping, link)
    folder = out / study.name
    cubes = folder / "cubes.zarr"
    write_cubes(study, measured, cubes)
    (folder / "study.yaml").write_text(study_yaml(study), encoding="utf-8")
    write_optimum(cubes, folder / "optimum.csv")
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
