"""Comparisons of required SNR that decide the paper's claims where spectral efficiencies are too close.

A scheme's highest spectral efficiency (its optimum) moves in steps of one MCS, and so cannot rank two schemes
that lie within a step. But of two schemes, the one that needs less power for the rate in question is the one
that carries more at that power.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ddsense.nr.mcs import mcs_count
from ddsense.sampling.best_point import Optimum, find_optimum
from ddsense.sampling.comparison.procedure import Outcome, run_comparison
from ddsense.sampling.comparison.sample import half_width
from ddsense.sampling.comparison.steps import Steps
from ddsense.sampling.comparison_cell import ANSWER_TOLERANCE_DB, ComparisonCell, Side, rules_of
from ddsense.sampling.measured import Measured, TieBreak
from ddsense.sampling.optimum_cell import OptimumCell
from ddsense.sampling.payloads import Goal
from ddsense.sampling.rates import shannon_db
from ddsense.study import leads
from ddsense.study.focus import PAPER_TPNR_DB, Focus, most_shared
from ddsense.study.leads import Case, Lead
from ddsense.study.model import Study

COARSE_TOLERANCE_DB = 0.4
RATE_SLOPE_MARGIN = 2.0  # a real link's TPNR can rise about twice as fast with the rate as Shannon's bound
Claim = tuple[float, list[Lead]]  # a TPNR, and the leads that must all hold at it
Place = tuple[str, float, float]  # of an optimum: its label, TPNR and Doppler


def claims_of(study: Study, focus: Focus) -> Iterator[Claim]:
    """Yields the reproduced paper's claims that the study can test, each as (total SNR in dB, leads).

    A claim holds if all its leads do. A lead says that the spectral efficiency of one case exceeds a given
    fraction of another case's, where a case is a scheme at one Doppler with a set of pilot powers. Only the
    schemes in `focus`, those of the report's main result, are considered. A scheme is left out if the study
    restricts its MCSs, or runs it in `mode: threshold`, which finds no highest spectral efficiency.
    """
    grids = {
        label: scheme.grid
        for label in focus.labels
        if (scheme := study.schemes[label]).sampling.mode != "threshold"
        and len(scheme.grid.mcs) == mcs_count(study.mcs_table)
    }
    baselines = [label for label in grids if study.schemes[label].type in leads.BASELINES]
    papers = [label for label in grids if study.schemes[label].type == leads.PAPERS_SCHEME]
    for label in () if study.channel.file else papers:  # a file's paths are the same at every Doppler
        grid = grids[label]
        tpnr_db = most_shared([grid.tpnr_db], PAPER_TPNR_DB)
        yield tpnr_db, leads.pdr_near_zero(label, grid)
        yield tpnr_db, leads.marginal_loss(label, grid)
        for baseline, other in ((baseline, grids[baseline]) for baseline in baselines):
            if shared := [tpnr_db for tpnr_db in grid.tpnr_db if tpnr_db in other.tpnr_db]:
                tpnr_db = most_shared([shared], PAPER_TPNR_DB)
                yield tpnr_db, leads.leads_over(baseline, other, label, grid, leads.slow_dopplers(other))
                yield tpnr_db, leads.leads_over(label, grid, baseline, other, leads.fast_dopplers(grid))


def places_of(claims: list[Claim]) -> set[Place]:
    """Returns the (scheme label, SNR, Doppler) of every highest spectral efficiency that these claims use."""
    cases = ((tpnr_db, case) for tpnr_db, claim in claims for lead in claim for case in lead[:2])
    return {(case.label, tpnr_db, case.nu_max_hz) for tpnr_db, case in cases}


class TieBreakCell(ComparisonCell):
    """Compares two required SNRs, to decide a claim of the paper where spectral efficiencies are too close.

    `lead` is the claim, as (ahead, behind, share). `ahead` and `behind` are each a scheme at one Doppler with
    a set of pilot powers. The claim is that at the total SNR `tpnr_db`, the spectral efficiency of `ahead`
    exceeds `share` times that of `behind`. The cell runs `behind` at `rate` bit/s/Hz and `ahead` at `share *
    rate`, and measures how many dB less SNR `ahead` needs to meet the target BLER.
    """

    def __init__(self, study: Study, tpnr_db: float, lead: Lead, rate: float) -> None:
        self._tpnr_db, self._lead = tpnr_db, lead
        ahead, behind, share = lead
        sides = {
            "behind": Side(behind.label, behind.nu_max_hz, Goal(rate), behind.pdrs_db),
            "ahead": Side(ahead.label, ahead.nu_max_hz, Goal(share * rate), ahead.pdrs_db),
        }
        super().__init__(study, sides)
        self._steps = self._coarse_then_fine()

    def _coarse_then_fine(self) -> Steps[dict[str, Outcome]]:
        """Compares the two schemes' required SNRs roughly, and again precisely if the result is close.

        It is close if sampling error or imperfect tuning could explain the sign of the gain.
        """
        coarse = replace(fine := rules_of(self._study), tolerance_db=COARSE_TOLERANCE_DB)
        participants = [replace(side, rules=coarse) for side in self._participants]
        outcomes = yield from run_comparison(participants, coarse, self._guess_db)
        if (found := self._gain(outcomes)) and abs(found.gain_db) > found.half_width_db + COARSE_TOLERANCE_DB:
            return outcomes
        return (yield from run_comparison(self._participants, fine, self._guess_db))

    def _gain(self, outcomes: dict[str, Outcome]) -> TieBreak | None:
        """Returns how much less SNR the scheme that is claimed to be better needs than the other scheme.

        It returns None if either BLER curve has no clear crossing of the target BLER. The gain's confidence
        interval is widened to allow for the rounding of the payload sizes, which shifts the two data rates.
        It is widened further if either scheme ran out of frames before its best parameters were found.
        """
        behind, ahead = (None if side.limits_db else side.sample for side in outcomes.values())
        if not (ahead and behind and ahead.crosses and behind.crosses):
            return None
        whole, share = (payload.peak_se for payload in self._payloads.values())
        width_db = half_width(self._study.sampling.confidence, ahead, behind)
        width_db += RATE_SLOPE_MARGIN * abs(float(shannon_db(share) - shannon_db(self._lead.share * whole)))
        width_db += ANSWER_TOLERANCE_DB * any(not side.is_tuned for side in outcomes.values())
        return TieBreak(whole, behind.tpnr_db - ahead.tpnr_db, width_db) if math.isfinite(width_db) else None

    @property
    def statuses(self) -> dict[str, str]:
        return {self._sides[name].label: status for name, status in super().statuses.items()}

    def add_to(self, measured: Mapping[str, Measured]) -> None:
        """Stores the measured SNR gain and its uncertainty in the results of the scheme claimed to lead.

        Nothing is stored if either BLER curve has no clear crossing of the target. The schemes' highest
        spectral efficiencies then decide the claim.
        """
        if found := self._gain(self._outcomes):
            measured[self._lead.ahead.label].tie_breaks[self._tpnr_db, self._lead] = found


def tie_breaks(study: Study, claim: Claim, cells: Mapping[Place, OptimumCell]) -> list[TieBreakCell]:
    """Returns a comparison of required SNRs for each part of the paper's `claim` that is too close to call.

    Each part says that one scheme's highest spectral efficiency, at some Doppler and pilot powers, exceeds a
    given fraction of another such spectral efficiency. `cells` holds the finished searches for these, by
    (scheme label, SNR, Doppler). The list is empty if they already refute a part, and so the whole claim.
    """
    tpnr_db, open_leads = claim[0], []

    def optimum(case: Case) -> Optimum:
        cell = cells[case.label, tpnr_db, case.nu_max_hz]
        rows = [cell.choices.grid.pdr_db.index(pdr_db) for pdr_db in case.pdrs_db]
        return find_optimum(cell.candidates.at_pdrs(rows))

    for lead in claim[1]:
        ahead, behind = optimum(lead.ahead), optimum(lead.behind)
        if ahead.se_high <= lead.share * behind.se_low > 0:
            return []
        if ahead.se_low <= lead.share * behind.se_high and (se := max(ahead.se, behind.se)):
            open_leads.append((lead, se / (1 - study.target_bler)))
    return [TieBreakCell(study, tpnr_db, *question) for question in open_leads]
