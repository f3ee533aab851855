"""A scheme whose pilots lie as a seed says, on a frame with unused carriers."""

from functools import lru_cache

import numpy as np

import ddsense
from ddsense import receivers, signals


@lru_cache(maxsize=8)
def drawn_signal(carriers, seed, is_grid, more_pilots):
    """`more_pilots` adds some where nothing is sent otherwise. A grid keeps its carriers in every symbol."""
    rng = np.random.default_rng(seed)
    symbols, spacing = rng.choice([1, 1, 2, 4, 7, 14]), rng.choice([2, 3, 4, 6, 12])
    used = np.ones(carriers, bool)
    if carriers >= 24 and rng.random() < 0.7:
        low, high = rng.integers(carriers // 4, size=2)
        used[:low] = used[carriers - high :] = False
        used[carriers // 2 : carriers // 2 + rng.choice([0, 1, carriers // 8])] = False

    def comb(spacing):
        spacing = min(spacing, used.sum() // 2)
        return (np.cumsum(used) % spacing == rng.integers(spacing)) & used

    with_pilots = rng.random(symbols) < rng.choice([0.1, 0.3, 1])
    with_pilots[rng.integers(symbols)] = True
    first, is_staggered = comb(spacing), rng.random() < 0.4 and not is_grid
    pilots = np.array([(comb(spacing) if is_staggered else first) & has for has in with_pilots])

    extra, kind = (
        np.zeros_like(pilots),
        rng.choice(["symbol", "carriers", "dense", "scattered"][: 4 - 2 * is_grid]),
    )
    if kind == "symbol" and not with_pilots.all():
        extra[rng.choice(np.flatnonzero(~with_pilots))] = first
    elif kind == "dense" and symbols > 1:
        extra[rng.integers(symbols)] = comb(2)
    elif kind == "scattered":
        extra = (rng.random(pilots.shape) < 0.03) & used
    else:
        extra[with_pilots if is_grid else slice(None)] = comb(24)
    phases = 1j ** rng.integers(4, size=pilots.shape)
    return signals.Signal((pilots | extra & more_pilots) * phases, used & ~pilots & ~extra)


class DrawnLayout(ddsense.Pairing):
    class Options(ddsense.Pairing.Options):
        layout: int = 0
        is_grid: bool = False
        more_pilots: bool = False
        estimator: str = "turbo"
        iterations: int = 16

    def pair(self):
        options = self.options
        signal = drawn_signal(self.carriers, options.layout, options.is_grid, options.more_pilots)
        if options.estimator == "turbo":
            return receivers.Turbo(signal, self.link, iterations=options.iterations)
        return receivers.OneTap(signal, self.link, estimator=options.estimator)
