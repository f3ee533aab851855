"""Splits a study into cells, the independent parts that each give one answer, and collects their results.

Stored counts that no cell asks for are ignored.
"""

from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path

from ddsense.ledger.store import Ledger
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.setup import Setup
from ddsense.sampling.cell import Cell, Stored
from ddsense.sampling.choices import Choices
from ddsense.sampling.comparison_cell import ComparisonCell, equal_sides
from ddsense.sampling.grid_cell import GridCell
from ddsense.sampling.measured import Framing, Measured
from ddsense.sampling.optimum_cell import OptimumCell
from ddsense.sampling.payloads import Goal, goals_of
from ddsense.sampling.threshold_cell import ThresholdCell
from ddsense.sampling.tie_breaks import Place, claims_of, places_of, tie_breaks
from ddsense.study.focus import Focus, answered, by_length, common_rate, find_focus, frame_length
from ddsense.study.model import Study


class Plan:
    """Holds all cells of a study: the independent parts that each give one answer.

    An example of an answer is one scheme's highest spectral efficiency at one SNR and Doppler. In the list
    `cells`, those that can share random channels, data and noise are next to each other. `setups` holds the
    schemes with their options and channel, by their keys in the ledger of simulated counts. `add_tie_breaks`
    later adds cells where the results are too close to decide a claim of the reproduced paper.
    """

    def __init__(self, study: Study) -> None:
        self.study, self._focus = study, find_focus(study.schemes)
        self._studies = study.each_setting()
        self._settings = [self._plan_setting(setting) for setting in self._studies]
        self._claims = [] if study.compares else list(claims_of(study, self._focus))
        self.cells: list[Cell] = []
        self.setups: dict[str, Setup | Fades] = {}
        self._enter(cell for _, cells in self._settings for cell in cells)

    def _enter(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            cell.number = len(self.cells)
            self.cells.append(cell)
            self.setups.update(cell.setups)

    def _plan_setting(self, study: Study) -> tuple[dict[str, Framing], list[Cell]]:
        """Plans the simulations for one setting of the swept waveform and channel parameters.

        It returns each scheme's payload sizes and rates (`Framing`) by label, and the cells: the parts of the
        study that each give one answer. Comparisons of schemes come first, since they take the most rounds.
        """
        if study.compares:
            return {}, list(_comparisons(study, self._focus))
        choices = [Choices(study, label) for label in study.schemes]
        framings = {entry.label: entry.framing for entry in choices}
        cells = [cell for entry in choices for cell in _cells(entry, self._focus)]
        cells.sort(key=lambda cell: cell.nu_max_hz)
        return framings, [*_answers(study, self._focus, framings), *cells]

    def open_ledger(self, out: Path) -> Ledger:
        return Ledger(out, self.setups.values())

    def advance(self, stored: Stored) -> None:
        for cell in self.cells:
            cell.advance(stored)

    def shard(self, shard: int, shards: int) -> list[Cell]:
        """Returns the parts of the study (cells) that job number `shard`, out of `shards` jobs, simulates.

        Cells are dealt to the jobs in turn, except for those that test the claims of the reproduced paper.
        For each setting of the swept parameters, these all go to one job, which needs their results to plan
        further comparisons where a claim is too close to call.
        """
        homes: dict[int, int] = {}
        for setting in range(len(self._settings)):
            homes |= {cell.number: setting for cell in self._claimed_optima(setting).values()}
        return [cell for cell in self.cells if homes.get(cell.number, cell.number) % shards == shard]

    def _claimed_optima(self, setting: int) -> dict[Place, OptimumCell]:
        places, cells = places_of(self._claims), self._settings[setting][1]
        optima = (cell for cell in cells if isinstance(cell, OptimumCell))
        return {at: cell for cell in optima if (at := (cell.label, cell.tpnr_db, cell.nu_max_hz)) in places}

    def add_tie_breaks(self, out: Path, shard: int = 0, shards: int = 1) -> list[Cell]:
        """Adds and returns the comparisons of schemes that decide the paper's close claims (tie-breaks).

        A claim is close if the schemes' highest spectral efficiencies leave it undecided. This covers those
        settings of the swept parameters that belong to job number `shard` of `shards`, and whose spectral
        efficiencies have been found. `out` is the results folder with the stored counts.
        """
        added: list[Cell] = []
        ledger = cache(partial(self.open_ledger, out))
        for setting in range(shard, len(self._settings), shards):
            optima = self._claimed_optima(setting)
            for place, cell in optima.items():
                if not cell.finished:  # but a worker may have finished a copy of it
                    optima[place] = _optimum_cell(cell.choices, self._focus, *place[1:])
                    optima[place].advance(ledger())
            if all(cell.finished for cell in optima.values()):
                study = self._studies[setting]
                cells = [cell for claim in self._claims for cell in tie_breaks(study, claim, optima)]
                self._settings[setting][1].extend(cells)
                added += cells
        self._enter(added)
        return added

    def replay(self, out: Path) -> Ledger:
        """Takes every part of the study as far as the counts stored under `out` allow, without simulating.

        That includes the comparisons that decide the paper's close claims. It returns the ledger of those
        counts.
        """
        self.advance(ledger := self.open_ledger(out))
        if self.add_tie_breaks(out):
            self.advance(ledger := self.open_ledger(out))
        return ledger

    def notices(self, ledger: Ledger) -> list[str]:
        changed = (label for cell in self.cells for label in cell.labels_of(ledger.outdated))
        return [
            f"The code of {label} has changed: its earlier counts are kept, but not reused."
            for label in dict.fromkeys(changed)
        ]

    def measured(self) -> list[dict[str, Measured]]:
        """Returns the finished results, as a dictionary by scheme label for each setting of the study.

        A setting is one combination of the swept waveform and channel parameters.
        """
        found = []
        for framings, cells in self._settings:
            found.append({label: Measured(framings.get(label)) for label in self.study.schemes})
            for cell in cells:
                cell.add_to(found[-1])
        return found


def _cells(choices: Choices, focus: Focus) -> Iterator[GridCell]:
    grid = choices.grid
    if choices.sampling.mode == "threshold":
        yield from (ThresholdCell(choices, *at) for at in product(grid.nu_max_hz, grid.mcs))
        return
    for nu_max_hz, tpnr_db in product(grid.nu_max_hz, grid.tpnr_db):
        yield _optimum_cell(choices, focus, tpnr_db, nu_max_hz)


def _optimum_cell(choices: Choices, focus: Focus, tpnr_db: float, nu_max_hz: float) -> OptimumCell:
    """Returns the search (cell) for one scheme's highest spectral efficiency at one SNR and Doppler.

    At the `focus`, the operating point that the report leads with, it also finds the best at each
    pilot-to-data power ratio, for a figure.
    """
    has_figure = choices.label in focus.labels and len(choices.grid.pdr_db) > 1 < len(choices.grid.mcs)
    in_focus = (tpnr_db, nu_max_hz) == (focus.tpnr_db, focus.nu_max_hz)
    return OptimumCell(choices, tpnr_db, nu_max_hz, each_pdr=has_figure and in_focus)


def _comparisons(study: Study, focus: Focus) -> Iterator[ComparisonCell]:
    """Yields a comparison of all schemes for each Doppler and data rate of a study in `mode: compare`.

    At the Doppler that the report leads with (`focus`), the first rate also gets whole BLER curves.
    """
    for nu_max_hz, (position, goal) in product(study.grid.nu_max_hz, enumerate(goals_of(study))):
        sides = equal_sides(study.schemes, nu_max_hz, goal)
        yield ComparisonCell(study, sides, position, waterfalls=nu_max_hz == focus.nu_max_hz and not position)


def _answers(study: Study, focus: Focus, framings: dict[str, Framing]) -> Iterator[ComparisonCell]:
    """Yields the comparisons of schemes that give the report's main result, outside `mode: compare`.

    There is one for each frame length, at the operating point that the report leads with (`focus`). They give
    the SNR gains that the report quotes, and BLER curves unless `mode: dense` gives those. `framings` holds
    each scheme's rates and frame lengths.
    """
    rates = [(study.schemes[label].grid, framings[label].peak_se) for label in focus.labels]
    goal, taking_part = Goal(common_rate(study.channel, rates)), answered(study.schemes, focus)
    lengths = {
        label: frame_length(int(framings[label].symbols[0, 0]), study.waveform_of(label), study.waveform)
        for label in focus.labels
    }
    for group in by_length(lengths):
        labels = [label for label in group if label in taking_part]
        waterfalls = any(study.schemes[label].sampling.mode != "dense" for label in labels)
        if len(labels) > 1 or waterfalls:
            yield ComparisonCell(study, equal_sides(labels, focus.nu_max_hz, goal), waterfalls=waterfalls)


def measure(study: Study, out: Path) -> list[dict[str, Measured]]:
    """Returns a study's results from the ledger of simulated counts under `out`, without simulating.

    There is a dictionary by scheme label for each setting of the swept waveform and channel parameters.
    Raises ValueError if the ledger lacks any counts.
    """
    plan = Plan(study)
    ledger = plan.replay(out)
    if unfinished := sum(not cell.finished for cell in plan.cells):
        raise ValueError(
            f"the ledger in {ledger.folder} lacks counts for {unfinished} of {len(plan.cells)} cells: "
            "run the study again to simulate them"
        )
    return plan.measured()
