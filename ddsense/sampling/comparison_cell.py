"""Runs a comparison of schemes as one part (cell) of a study, reusing stored frames and requesting others."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ddsense.ledger.records import numbers_of
from ddsense.ledger.store import setup_key
from ddsense.montecarlo.fades import Fades
from ddsense.montecarlo.setup import Point, Setup
from ddsense.montecarlo.transmitter import Peaks, operating_point, peaks_of
from ddsense.sampling.cell import SORTING, Cell, Need, Progress, Stored
from ddsense.sampling.comparison.participant import Participant, Rules
from ddsense.sampling.comparison.procedure import Outcome, run_comparison
from ddsense.sampling.comparison.steps import Choice, Decode, Sort
from ddsense.sampling.measured import Compared, Measured
from ddsense.sampling.payloads import Goal, payload_of
from ddsense.sampling.rates import shannon_db
from ddsense.sampling.widening import edges_of
from ddsense.schemes.base import Scheme
from ddsense.study.focus import gap_db
from ddsense.study.grids import COMPARE_SPAN_DB
from ddsense.study.model import Study

ANY_PDR_DB = np.arange(-30, 30.1, 0.25)
# Outside `mode: compare`, a study quotes one gain. It gets this tolerance, and this many times max_frames.
ANSWER_TOLERANCE_DB, ANSWER_FRAMES_FACTOR = 0.15, 8
LEAST_MAX_FRAMES = 16
FRAMES_PER_NEED = 4096


def rules_of(study: Study) -> Rules:
    """Returns the target BLER, precision, frame limit and SNR range for a study's comparisons of schemes."""
    sampling, span_db = study.sampling, (study.grid.tpnr_db[0], study.grid.tpnr_db[-1])
    tolerance_db, most = sampling.tolerance_db, sampling.max_frames
    if not study.compares:
        tolerance_db, span_db = min(tolerance_db, ANSWER_TOLERANCE_DB), COMPARE_SPAN_DB
        most = ANSWER_FRAMES_FACTOR * max(scheme.sampling.max_frames for scheme in study.schemes.values())
    return Rules(study.target_bler, tolerance_db, sampling.confidence, max(most, LEAST_MAX_FRAMES), span_db)


class Side(NamedTuple):
    """Says at which Doppler and data rate (`goal`) the scheme `label` takes part in a comparison.

    If `pdrs_db` is given, the scheme chooses among those pilot-to-data power ratios instead of the study's.
    """

    label: str
    nu_max_hz: float
    goal: Goal
    pdrs_db: tuple[float, ...] = ()


def equal_sides(labels: Iterable[str], nu_max_hz: float, goal: Goal) -> dict[str, Side]:
    """Enters each scheme in `labels` into a comparison at the same Doppler and data rate (`goal`).

    It returns each scheme's entry (`Side`) by its label.
    """
    return {label: Side(label, nu_max_hz, goal) for label in labels}


class _FrameResults:
    """Caches one byte for each frame of an operating point: its fading level, or whether it failed."""

    def __init__(self, parts: list[tuple[np.ndarray, np.ndarray]]) -> None:
        self.parts = parts
        self._frames, self._bytes = np.array([np.iinfo(np.int64).max]), np.zeros(1, np.uint8)

    def look_up(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the result byte of each of these frame numbers, and a mask of the frames that have one."""
        if self.parts:
            numbers, values = map(np.concatenate, zip((self._frames, self._bytes), *self.parts, strict=True))
            order = np.argsort(numbers, kind="stable")
            self._frames, self._bytes, self.parts = numbers[order], values[order], []
        at = np.searchsorted(self._frames, frames)
        return self._bytes[at], self._frames[at] == frames


class ComparisonCell(Cell):
    """Runs one comparison, which tunes several schemes and measures the SNR that each of them needs.

    `sides` maps a name to each compared scheme's label, Doppler and data rate. `study` must have a single
    setting of the swept waveform and channel parameters, and `position` is the index of the compared rate or
    MCS in the study's list of them. With `waterfalls`, whole BLER curves are simulated too.

    For stratified sampling, frames are grouped by how deeply their channels fade, which is judged at the
    Doppler and rate of the first entry of `sides`. The object cannot be pickled, so it stays in the main
    process, and only its requests for frames go to the workers.
    """

    mode = "compare"

    def __init__(
        self,
        study: Study,
        sides: Mapping[str, Side],
        position: int = 0,
        waterfalls: bool = False,
        key_of: Callable[[Setup | Fades], str] = setup_key,
    ) -> None:
        self._study, self._sides, self._position = study, sides, position
        _, self._nu_max_hz, goal, _ = next(iter(sides.values()))
        self._payloads = {name: payload_of(study, *side[:3]) for name, side in sides.items()}
        named: dict[tuple[str, str | int], Setup | Fades] = {}
        rules, participants = rules_of(study), []
        for label, (symbols, _, _, setups, formats, wider, _) in self._payloads.items():
            grid = study.schemes[sides[label].label].grid
            pdrs_db = np.array(sides[label].pdrs_db or (ANY_PDR_DB if grid.any_pdr else grid.pdr_db))
            backoff_db = cache(partial(self._backoff_db, label))
            error_db = cache(partial(self._backoff_error_db, label))
            participants.append(
                Participant(label, symbols, formats, pdrs_db, rules, backoff_db, error_db, cache(wider))
            )
            named |= {(label, variant): setup for variant, setup in setups.items()}
            named[SORTING, symbols] = Fades(study.waveform, study.channel, study.seed, symbols, goal.rate)
        self._keys = {name: key_of(setup) for name, setup in named.items()}
        self.setups = {self._keys[name]: setup for name, setup in named.items()}
        self._participants = participants
        self._guess_db = float(shannon_db(goal.rate)) + gap_db(study.channel)
        self._steps = run_comparison(participants, rules, self._guess_db, waterfalls)
        self._wanted: list[Sort | Decode] | None = None
        self._known: dict[tuple[str, Point], _FrameResults] = {}
        self._needs: list[Need] = []
        self._needed: Counter[str] = Counter()
        self._outcomes: dict[str, Outcome] = {}

    @property
    def needs(self) -> list[Need]:
        return self._needs

    def advance(self, stored: Stored) -> None:
        while not (self.frames_needed or self.finished):
            answers = None if self._wanted is None else [self._answer(request) for request in self._wanted]
            try:
                self._wanted = self._steps.send(answers)  # type: ignore[arg-type]
            except StopIteration as end:
                self._outcomes, self.finished, self._wanted, self._known = end.value, True, [], {}
            self._needs = self._lacking(self._wanted or [], stored)
            for need in self._needs:
                self._needed[need.label] += len(need.frames)
            self.frames_needed = self._needed.total()

    def add(self, need: Need, counts: bytes) -> None:
        known = self._known[need.key, need.point]
        known.parts.append((numbers_of(need.frames), np.frombuffer(counts, np.uint8)))
        self._needed[need.label] -= len(counts)
        self.frames_needed -= len(counts)

    def setup_of(self, label: str, variant: str) -> Setup:
        return self._payloads[label].setups[variant]

    def _place(self, wanted: Sort | Decode) -> tuple[str, Point]:
        """Returns the key and the operating point under which the ledger stores a request's results."""
        if isinstance(wanted, Sort):
            return self._keys[SORTING, wanted.symbols], Point(0.0, self._nu_max_hz, 0.0, 0)
        variant, mcs, pdr_db = wanted.choice
        nu_max_hz = self._sides[wanted.label].nu_max_hz
        return self._keys[wanted.label, variant], Point(wanted.tpnr_db, nu_max_hz, pdr_db, mcs)

    def _point(self, label: str, choice: Choice) -> Point:
        return Point(self._guess_db, self._sides[label].nu_max_hz, choice.pdr_db, choice.mcs)

    def _built(self, label: str, choice: Choice) -> Scheme:
        return self.setup_of(label, choice.variant).build(self._point(label, choice))

    def _backoff_error_db(self, label: str, choice: Choice) -> float:
        return peaks_of(self._built(label, choice), self._study.amplifier).backoff_error_db

    def _backoff_db(self, label: str, choice: Choice) -> float:
        amplifier = self._study.amplifier
        return operating_point(self._built(label, choice), amplifier).backoff_db if amplifier else 0.0

    def _peaks(self, label: str) -> Peaks | None:
        if not (amplifier := self._study.amplifier):
            return None
        choice = self._outcomes[label].choice
        return peaks_of(self._built(label, choice), amplifier) if choice else Peaks()

    def _answer(self, wanted: Sort | Decode) -> np.ndarray:
        return self._known[self._place(wanted)].look_up(numbers_of(wanted.frames))[0]

    def _lacking(self, requests: list[Sort | Decode], stored: Stored) -> list[Need]:
        """Returns the frames in `requests` that have no known result yet, as requests to simulate them.

        A frame that several requests want is listed only once.
        """
        lacking: dict[tuple[str, Point], tuple[str, list[np.ndarray]]] = {}
        for wanted in requests:
            if (place := self._place(wanted)) not in self._known:
                self._known[place] = _FrameResults(stored.outcomes(*place))
            frames = numbers_of(wanted.frames)
            label = self._sides[wanted.label].label if isinstance(wanted, Decode) else SORTING
            lacking.setdefault(place, (label, []))[1].append(frames[~self._known[place].look_up(frames)[1]])
        needs = []
        for place, (label, parts) in lacking.items():
            frames = np.unique(np.concatenate(parts))
            if label == SORTING:
                runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
                needs += [Need(label, *place, range(run[0], run[-1] + 1)) for run in runs if len(run)]
            else:
                for at in range(0, len(frames), FRAMES_PER_NEED):
                    needs.append(Need(label, *place, tuple(frames[at : at + FRAMES_PER_NEED].tolist())))
        return needs

    @property
    def progress(self) -> list[Progress]:
        frames: Counter[str] = Counter()
        for participant in self._participants:
            frames[self._sides[participant.label].label] += participant.frames
        return [Progress(label, count, self._needed[label]) for label, count in frames.items()]

    def labels_of(self, keys: Set[str]) -> list[str]:
        names = (name for (name, _), key in self._keys.items() if key in keys and name != SORTING)
        return [self._sides[name].label for name in names]

    @property
    def samples(self) -> list[Need]:
        needs = []
        for entry in [] if self.finished else self._participants:
            name, pdr_db = entry.label, float(np.median(entry.pdrs_db))
            for variant, mcs in entry.formats:
                point = self._point(name, Choice(variant, mcs, pdr_db))
                needs.append(Need(self._sides[name].label, self._keys[name, variant], point, ()))
        return needs

    @property
    def statuses(self) -> dict[str, str]:
        return {
            label: outcome.status.replace("below grid", "settled")
            for label, outcome in self._outcomes.items()
        }

    @property
    def compared(self) -> dict[str, Compared]:
        """Gives each compared scheme's result, by its name in `sides`, once the comparison is finished."""
        found = {}
        for participant in self._participants:
            name, side = participant.label, self._sides[participant.label]
            payload, outcome, code_rate, edges = self._payloads[name], self._outcomes[name], np.nan, ""
            if choice := outcome.choice:
                code_rate = self._built(name, choice).codec.chain.code_rate
                setup, point = self.setup_of(name, choice.variant), self._point(name, choice)
                edges = edges_of(payload.lists, participant.pdrs_db.tolist(), setup, point)
            about = side.nu_max_hz, self._position, side.goal.rate, payload.info_bits, payload.peak_se
            knowledge = self._study.knowledge(side.label)
            found[name] = Compared(*about, outcome, self._peaks(name), code_rate, edges, knowledge)
        return found

    def add_to(self, measured: Mapping[str, Measured]) -> None:
        for label, compared in self.compared.items():
            measured[label].comparisons.append(compared)
