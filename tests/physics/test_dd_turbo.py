import numpy as np
import pytest
from physics_support import decibels, gaussian

from ddsense import simulate
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel
from ddsense.channel.series import term_powers
from ddsense.channel.waveform import Waveform
from ddsense.montecarlo.setup import Point, Setup
from ddsense.receivers.turbo.equalizer import block_count
from ddsense.receivers.turbo.tap_learning import TapLearner

SEED = 2026


def test_it_sends_the_papers_signal():
    point = Point(12, 2000, -4, 11)
    paper, turbo = (
        Setup(name, {}, Waveform(), Channel(), 1, 1).build(point) for name in ("dd_sensing", "dd_turbo")
    )
    data = gaussian(np.random.default_rng(1), 2, 1445)
    assert np.array_equal(paper.place(data), turbo.place(data))
    assert np.array_equal(paper.pilots(), turbo.pilots())
    assert (paper.data_energy, paper.pilot_energy, paper.codec.size) == (
        turbo.data_energy,
        turbo.pilot_energy,
        turbo.codec.size,
    )


@pytest.mark.parametrize(
    ("tpnr_db", "nu_max_hz", "mcs", "least_se"),
    [
        (12, 0, 12, 1.5),
        (12, 2000, 12, 1.45),
        (12, 4000, 12, 1.3),
        (20, 0, 21, 2.9),
        (20, 2000, 19, 2.6),
        (20, 4000, 18, 2.0),
    ],
)
def test_spectral_efficiency(tpnr_db, nu_max_hz, mcs, least_se):
    result = simulate(
        "dd_turbo", tpnr_db=tpnr_db, nu_max_hz=nu_max_hz, pdr_db=-7, mcs=mcs, frames=480, seed=SEED
    )
    assert result.bler_high < 0.1
    assert result.se > least_se


@pytest.mark.parametrize(
    "channel",
    [
        {"model": "TDL-A", "delay_spread_ns": 100},
        {"model": "TDL-D"},
        {
            "paths": [
                {"delay_ns": 0},
                {"delay_ns": 1710, "doppler_hz": 1800},
                {"delay_ns": 3900, "power_db": -3},
            ]
        },
    ],
)
def test_it_beats_the_papers_receiver_on_the_same_frames_of_other_channels(channel):
    point = {
        "tpnr_db": 12,
        "nu_max_hz": 2000,
        "pdr_db": -4,
        "mcs": 13,
        "frames": 160,
        "channel": channel,
        "seed": SEED,
    }
    assert (
        simulate("dd_turbo", **point).bler_high
        < simulate("dd_sensing", options={"l_max": 0}, **point).bler_low
    )


@pytest.mark.parametrize(
    "options",
    [
        {"soft_pilots": False},
        {"learn_profile": False},
        {"use_magnitudes": False},
        {"model_ici": False},
        {"track_noise": False},
        {"extrinsic": False},
        {"assumed_nu_max_hz": 500},
        {"delay_taps": [-4, 10]},
    ],
    ids=str,
)
def test_each_ingredient_helps(options):
    point = {"tpnr_db": 20, "nu_max_hz": 2000, "pdr_db": -7, "mcs": 22, "frames": 160, "seed": SEED}
    assert (
        simulate("dd_turbo", options=options, **point).block_errors
        > simulate("dd_turbo", **point).block_errors
    )


def test_keeping_the_decoders_messages_lets_short_passes_add_up():
    point = {"tpnr_db": 20, "nu_max_hz": 0, "pdr_db": -7, "mcs": 22, "frames": 160, "seed": SEED}
    kept, reset = (
        simulate("dd_turbo", options={"decoder_iterations": 3, "keep_decoder": keep}, **point)
        for keep in (True, False)
    )
    assert kept.bler_high < reset.bler_low


def test_the_highest_mcs_has_no_floor_at_high_tpnr():
    assert (
        simulate("dd_turbo", tpnr_db=40, nu_max_hz=0, pdr_db=-3, mcs=28, frames=160, seed=SEED).bler_high
        < 0.1
    )


def test_with_known_data_and_a_flat_profile_the_learner_converges_to_the_wiener_estimate():
    rng, waveform, noise, window = np.random.default_rng(1), Waveform(delay_bins=40), 0.1, (-2, 10)
    carriers, shares = waveform.carriers, term_powers(0.2, waveform.carriers, 2)
    fading = Paths(Channel(), waveform, 3000, 1, np.random.SeedSequence(2)).fading(1)
    sent = np.exp(2j * np.pi * rng.random((1, carriers))).astype(np.complex64)
    received = fading.propagate(sent[:, None])[:, 0, 0] + gaussian(rng, 1, carriers) * noise**0.5
    learner = TapLearner(
        np.ones(1, np.float32), carriers, window, shares, steps=3, learn_profile=False, use_magnitudes=True
    )
    blocks = np.ones((1, block_count(carriers)), np.float32)
    for _ in range(60):
        learner.refine(learner.residual(received, sent), sent, 0 * blocks, noise * blocks)

    delays, n = np.arange(-3, 17) / 1.6, np.arange(carriers)  # the learner's grid at this K
    ramps, slope = np.exp(-2j * np.pi * np.outer(n, delays) / carriers), (n - n.mean()) / n.std()
    steady = ramps * sent.T
    design = np.hstack([steady, np.fft.fft(slope[:, None] * np.fft.ifft(steady, axis=0), axis=0)])
    precision = np.diag(len(delays) / np.repeat(shares, len(delays)))
    taps = np.linalg.solve(design.conj().T @ design + noise * precision, design.conj().T @ received[0])
    expected = taps.reshape(2, -1) @ ramps.T
    assert decibels(np.sum(np.abs(learner.terms[0] - expected) ** 2) / np.sum(np.abs(expected) ** 2)) < -45
