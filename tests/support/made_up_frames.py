"""Comparisons of made-up links, whose required TPNRs are known exactly."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ddsense.sampling.comparison.participant import Participant, Rules
from ddsense.sampling.comparison.procedure import run_comparison
from ddsense.sampling.comparison.steps import Sort

FREE_PDRS = np.arange(-30, 30.1, 0.25)


def uniforms(frames, *key):
    """A number from 0 to 1 that depends on the frame and the key alone: SplitMix64's mixing."""
    mixed = np.asarray(frames, np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(hash(key) % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return (((mixed ^ mixed >> np.uint64(31)) >> np.uint64(11)) + 0.5) / 2**53


@dataclass(frozen=True)
class Link:
    """A frame fails below `needs_db`, moved by its fade and by luck, and the share `floor` always fails.

    Links with the same `luck` have the same luck. `formats` lists each one's loss and best PDR. With
    `has_luck_by_choice` each choice has other luck. Only the first `listed` formats are entered, and each
    later one when the list is widened.
    """

    needs_db: float
    luck: int
    luck_db: float = 0.4
    floor: float = 0.0
    floor_luck: int | None = None
    formats: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    pdrs_db: tuple[float, ...] = (0.0,)
    symbols: int = 1
    has_luck_by_choice: bool = False
    listed: int | None = None

    def wider(self, _, number):
        return [("", number + 1)] if self.listed and self.listed <= number + 1 < len(self.formats) else []

    def loss_db(self, choice):
        """As of a real pilot: too weak, its estimate is noisy, and too strong, it takes the data's power."""
        loss_db, best_db = self.formats[choice.mcs]
        ratio = 10 ** ((choice.pdr_db - best_db) / 10)
        return loss_db + 10 * math.log10((1 + 0.25 * ratio) * (1 + 0.25 / ratio) / 1.25**2)


@dataclass(frozen=True)
class World:
    """Fades are normal in dB. The share `weak` of the frames is `weak_db` weaker, which makes a plateau."""

    links: dict
    fades_db: float = 3.0
    target_bler: float = 0.1
    weak: float = 0.0
    weak_db: float = 12.0

    def required_db(self, label):
        link = self.links[label]
        spread = math.hypot(self.fades_db, link.luck_db)

        def excess(tpnr_db):
            strong, weak = ndtr((link.needs_db + np.array([0, self.weak_db]) - tpnr_db) / spread)
            return link.floor + (1 - link.floor) * (strong + self.weak * (weak - strong)) - self.target_bler

        return brentq(excess, -50, 100)

    def answer(self, wanted, seed):
        fades_db = self.fades_db * ndtri(uniforms(wanted.frames, seed, 0))
        if self.weak:
            fades_db -= self.weak_db * (uniforms(wanted.frames, seed, 3) < self.weak)
        if isinstance(wanted, Sort):
            return np.rint(fades_db / 0.2 + 160).clip(0, 255).astype(np.uint8)
        link = self.links[wanted.label]
        choice = wanted.choice[1:] if link.has_luck_by_choice else ()
        luck_db = link.luck_db * ndtri(uniforms(wanted.frames, seed, 1, link.luck, *choice))
        failed = wanted.tpnr_db + fades_db + luck_db < link.needs_db + link.loss_db(wanted.choice)
        if link.floor:
            failed |= uniforms(wanted.frames, seed, 2, link.floor_luck or link.luck) < link.floor
        return failed

    def compare(
        self, seed, tolerance_db=0.1, max_frames=2**16, confidence=0.95, waterfalls=False, asked=None
    ):
        rules = Rules(self.target_bler, tolerance_db, confidence, max_frames, (-30.0, 50.0))
        return self.play(run_comparison(self.participants(rules), rules, 6.0, waterfalls), seed, asked)

    def participants(self, rules):
        return [
            Participant(
                label,
                link.symbols,
                [("", n) for n in range(link.listed or len(link.formats))],
                np.array(link.pdrs_db),
                rules,
                wider=link.wider,
            )
            for label, link in self.links.items()
        ]

    def play(self, steps, seed, asked=None):
        answers = None
        try:
            while True:
                wanted = steps.send(answers)
                answers = [self.answer(one, seed) for one in wanted]
                if asked is not None:
                    asked += wanted
        except StopIteration as end:
            return end.value
