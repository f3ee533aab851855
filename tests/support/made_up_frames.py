"""Comparisons of made-up links, whose required TPNRs are known exactly."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ddsense.sampling.comparison.contender import Contender, Rules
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

    Links with the same `luck` have the same luck. `formats` lists each one's loss and best PDR.
    """

    needs_db: float
    luck: int
    luck_db: float = 0.4
    floor: float = 0.0
    floor_luck: int | None = None
    formats: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    pdrs_db: tuple[float, ...] = (0.0,)
    symbols: int = 1

    def loss_db(self, choice):
        """As of a real pilot: too weak, its estimate is noisy, and too strong, it takes the data's power."""
        loss_db, best_db = self.formats[choice.mcs]
        ratio = 10 ** ((choice.pdr_db - best_db) / 10)
        return loss_db + 10 * math.log10((1 + 0.25 * ratio) * (1 + 0.25 / ratio) / 1.25**2)


@dataclass(frozen=True)
class World:
    """Fades are normal in dB."""

    links: dict
    fades_db: float = 3.0
    target_bler: float = 0.1

    def required_db(self, label):
        link = self.links[label]
        spread = math.hypot(self.fades_db, link.luck_db)

        def excess(tpnr_db):
            return link.floor + (1 - link.floor) * ndtr((link.needs_db - tpnr_db) / spread) - self.target_bler

        return brentq(excess, -50, 100)

    def answer(self, wanted, seed):
        fades_db = self.fades_db * ndtri(uniforms(wanted.frames, seed, 0))
        if isinstance(wanted, Sort):
            return np.rint(fades_db / 0.2 + 160).clip(0, 255).astype(np.uint8)
        link = self.links[wanted.label]
        luck_db = link.luck_db * ndtri(uniforms(wanted.frames, seed, 1, link.luck))
        failed = wanted.tpnr_db + fades_db + luck_db < link.needs_db + link.loss_db(wanted.choice)
        if link.floor:
            failed |= uniforms(wanted.frames, seed, 2, link.floor_luck or link.luck) < link.floor
        return failed

    def compare(
        self, seed, tolerance_db=0.1, max_frames=2**16, confidence=0.95, waterfalls=False, asked=None
    ):
        rules = Rules(self.target_bler, tolerance_db, confidence, max_frames, (-30.0, 50.0))
        contenders = [
            Contender(
                label,
                link.symbols,
                [("", n) for n in range(len(link.formats))],
                np.array(link.pdrs_db),
                rules,
            )
            for label, link in self.links.items()
        ]
        steps, answers = run_comparison(contenders, rules, 6.0, waterfalls), None
        try:
            while True:
                wanted = steps.send(answers)
                answers = [self.answer(one, seed) for one in wanted]
                if asked is not None:
                    asked += wanted
        except StopIteration as end:
            return end.value
