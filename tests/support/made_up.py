"""Links whose BLERs are known, and the plan played on them."""

import numpy as np
from scipy.special import expit, ndtr, ndtri

from ddsense.ledger.records import encode_records
from ddsense.nr.mcs import mcs_entry
from ddsense.sampling.best_point import Candidates, easiest_of_constellations, order_of_difficulty
from ddsense.sampling.bracketing import Search, next_probes
from ddsense.sampling.intervals import frame_schedule
from ddsense.sampling.race import next_round
from ddsense.study.model import Sampling

MCS = tuple(range(29))
PEAK_SE = np.array([np.prod(mcs_entry(mcs, 1)) for mcs in MCS], float)
TARGET = 0.1


def waterfalls(threshold_db, pdrs=9, slope=1.6, curvature=0.08, variants=1):
    """[pdr, mcs, variant]: a fading link that gives BLER 0.5 where Shannon's SNR is `threshold_db`."""
    needed_db = 10 * np.log10(2**PEAK_SE - 1)
    loss_db = curvature * (np.arange(pdrs) - pdrs / 2 + 0.3) ** 2
    margin_db = threshold_db - needed_db[:, None] - loss_db[:, None, None] - 0.2 * np.arange(variants)
    return expit(-slope * margin_db)


def true_optimum(bler, peak_se):
    return np.where(bler <= TARGET, peak_se * (1 - bler), 0).max()


def play(bler, seed, shared_draws=False, mcs=MCS, peak_se=None, **sampling):
    """The finished cell. With `shared_draws`, all points meet the same frames, as in the simulator."""
    rng = np.random.default_rng(seed)
    sampling = Sampling(**sampling)
    if peak_se is None:
        peak_se = np.repeat(PEAK_SE[list(mcs), None], bler.shape[2], axis=1)
    rates = np.repeat([[mcs_entry(index).rate] for index in mcs], bler.shape[2], axis=1)
    order = order_of_difficulty(mcs, 1, rates, np.full(rates.shape, 2000))
    cell = Candidates(np.zeros(bler.shape, int), np.zeros(bler.shape, int), peak_se, order, TARGET, sampling)
    stages = np.array(frame_schedule(sampling.min_frames, sampling.max_frames))
    luck = rng.random(sampling.max_frames) if shared_draws else None
    while (chosen := next_round(cell, easiest_of_constellations(mcs, 1))).any():
        stops = stages[np.searchsorted(stages, cell.frames[chosen], side="right")]
        if shared_draws:
            cell.errors[chosen] = [np.sum(luck[:n] < p) for n, p in zip(stops, bler[chosen], strict=True)]
        else:
            cell.errors[chosen] += rng.binomial(stops - cell.frames[chosen], bler[chosen])
        cell.frames[chosen] = stops
    return cell


def falling(crossing_db, scatter_db=3.0, floor=0.0):
    """A BLER against TPNR that meets the target at `crossing_db`, unless its floor is above that."""
    shift = ndtri((TARGET - floor) / (1 - floor)) if floor < TARGET else 0
    return lambda tpnr_db: floor + (1 - floor) * ndtr(shift - (tpnr_db - crossing_db) / scatter_db)


def plateau(level, first_db=4.0, last_db=16.0):
    """A BLER that falls steeply to `level` at `first_db`, and from there to 0 at `last_db`."""
    return lambda tpnr_db: np.interp(
        tpnr_db, [first_db - 1, first_db, last_db, last_db + 1], [1, level, level, 0]
    )


def with_hump(crossing_db, first_db, last_db, height):
    """A steep BLER that meets the target at `crossing_db`, but is `height` from `first_db` to `last_db`."""
    return lambda tpnr_db: max(falling(crossing_db, 0.5)(tpnr_db), height * (first_db <= tpnr_db <= last_db))


def search(curves, seed, shared_draws=True, span_db=(0.0, 24.0), **sampling):
    """The finished search for the lowest crossing of `curves`."""
    rng, sampling = (
        np.random.default_rng(seed),
        Sampling(mode="threshold", **{"max_frames": 32768} | sampling),
    )
    state, luck = Search(len(curves), len(curves), span_db, TARGET, sampling), rng.random(sampling.max_frames)
    while probes := next_probes(state):
        for (curve, tpnr_db), stop in probes.items():
            (start, errors), bler = state.counts.get((curve, tpnr_db), (0, 0)), curves[curve](tpnr_db)
            new = np.sum(luck[start:stop] < bler) if shared_draws else rng.binomial(stop - start, bler)
            state.counts[curve, tpnr_db] = stop, errors + int(new)
    return state


def store(ledger, record):
    """One line, written as a run writes it."""
    ledger.append(encode_records([record]))
