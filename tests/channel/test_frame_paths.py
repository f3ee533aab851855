"""Frequency offsets, trains and files, against literal sums and their geometry."""

import pickle

import numpy as np
import pytest
from path_files import rays, save
from physics_support import gaussian, relative_error, sampled_link
from scipy import stats

import ddsense
from ddsense.channel.frame_paths import FramePaths
from ddsense.channel.paths import Paths
from ddsense.channel.profile import Channel, path_profile, path_set
from ddsense.channel.waveform import Waveform
from ddsense.schemes.registry import BUILT_IN

SMALL = Waveform(delay_bins=31, doppler_bins=5)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def draw(frames, nu_max_hz=1000, seeds=(1,), **channel):
    return Paths(Channel(**channel), SMALL, nu_max_hz, frames, *map(np.random.SeedSequence, seeds))


@pytest.fixture
def overlong(tmp_path):
    """About half of its frames have paths beyond the prefix."""
    return save(tmp_path / "late.npz", **rays(antennas=2, paths=3, last_s=7e-6, fastest_hz=3000))


@pytest.mark.parametrize("model", ["AWGN", "TDL-D", "EVA", "NTN-TDLC5", "HST-SFN"])
def test_an_offset_turns_the_samples(model):
    """The sent samples, here those of the lowest carrier alone. A spectrum's gains are those on arrival."""
    sent, offset_hz = np.zeros((3, 4, SMALL.carriers), np.complex64), -2500
    sent[..., 0] = 1
    plain, turned = (draw(3, model=model, frequency_offset_hz=hz) for hz in (0, offset_hz))
    before, after = (np.fft.ifft(each.fading(4, first=28).propagate(sent)) for each in (plain, turned))
    times = (28 + np.arange(4)[:, None]) * SMALL.period_s + np.arange(SMALL.carriers) / SMALL.bandwidth_hz
    # One shift a path also turns each by its delay.
    allowed = 2 * np.pi * abs(offset_hz) * Channel(model=model).max_delay_s * (model != "EVA")
    assert relative_error(after, before * np.exp(2j * np.pi * offset_hz * times)) < 1e-4 + allowed


@pytest.mark.parametrize(("model", "told"), [("TDL-C", 1400), ("HST", 1400), ("AWGN", 400)])
def test_receivers_are_told_only_how_far_shifts_reach(model, told):
    point = {"tpnr_db": 9, "nu_max_hz": 1000, "mcs": 1, "frames": 1}
    one, other = (
        ddsense.draw_frames("ofdm_symbol", channel={"model": model, "frequency_offset_hz": hz}, **point)
        for hz in (400, -400)
    )
    assert one.scheme.link == other.scheme.link
    assert one.scheme.link.nu_max_hz == told


@pytest.mark.parametrize(("model", "heads"), [("HST", 1), ("HST-SFN", 4)])
def test_a_train_hears_the_nearest_heads_from_a_random_place(model, heads):
    paths = draw(2000, 1340, model=model, rx_antennas=2)
    nearest = np.argmax(np.abs(paths.gains[:, 0]), axis=1)
    cosine = paths.dopplers_hz[np.arange(2000), nearest] / 1340
    place = -150 * cosine / np.sqrt(1 - cosine**2)
    assert stats.kstest(place, "uniform", (-350, 700)).pvalue > 1e-3

    ahead = 700 * np.arange(-5, 6) - place[:, None]
    ahead = np.sort(np.take_along_axis(ahead, np.argsort(np.abs(ahead))[:, :heads], axis=1))
    distance = np.hypot(ahead, 150)
    np.testing.assert_allclose(paths.dopplers_hz, 1340 * ahead / distance, atol=1e-6)
    np.testing.assert_allclose(paths.delays_s, (distance.T - distance.min(axis=1)).T / 299792458, atol=1e-14)
    powers = distance**-2 / np.sum(distance**-2, axis=1, keepdims=True)
    np.testing.assert_allclose(np.abs(paths.gains[:, 1]) ** 2, powers, atol=1e-9)
    assert abs(np.mean(paths.gains[:, 0, 0] * paths.gains[:, 1, 0].conj())) < 4 / 2000**0.5
    assert Channel(model=model).max_delay_s * 299792458 == pytest.approx((heads > 1) * 1258.01, abs=0.01)
    assert np.array_equal(draw(2000, 1340, model=model).gains, paths.gains[:, :1])


def test_a_hand_made_file_gives_the_closed_form_matrix(tmp_path):
    gains = np.array([[3e-6j, np.nan, 4e-6 * np.exp(1j), 0, 7]])
    delays_s, dopplers_hz = np.array([[0, 1e-6, 1.3e-6, 9, -1]]), np.array([[700, 9e9, -1900, np.nan, 0]])
    file = tmp_path / "one.npz"
    save(file, gains, delays_s, dopplers_hz)
    point = {"tpnr_db": 9, "nu_max_hz": 0, "mcs": 1, "frames": 20, "waveform": SMALL.model_dump()}
    frames = ddsense.draw_frames("ofdm_symbol", channel={"file": file}, **point)

    n = np.arange(carriers := SMALL.carriers)
    dft = np.exp(-2j * np.pi * np.outer(n, n) / carriers) / carriers**0.5
    expected = sum(
        (gain * np.exp(2j * np.pi * shift * (n / SMALL.bandwidth_hz - delay)) * dft)
        @ (dft.conj() * np.exp(-2j * np.pi * n * SMALL.spacing_hz * delay))
        for gain, delay, shift in ((0.6j, 0, 700), (0.8 * np.exp(1j), 1.3e-6, -1900))
    )
    expected *= carriers**0.5 / np.linalg.norm(expected)
    assert relative_error(frames.matrix(19), expected) < 1e-5
    assert (frames.scheme.link.nu_max_hz, frames.scheme.link.max_delay_s) == (1900, 1.3e-6)


def test_each_frame_equals_a_sampled_waveform_in_later_transmissions_too(overlong):
    paths = draw(8, file=overlong, frequency_offset_hz=800)
    assert 0 < np.sum(paths.delays_s.max(axis=1) > SMALL.prefix_s) < 8
    sent = gaussian(np.random.default_rng(2), 8, 3, SMALL.carriers)
    received, later = paths.fading(3).propagate(sent), paths.fading(3, first=2)
    unscaled = FramePaths(paths.gains, paths.delays_s, paths.dopplers_hz)
    gains = paths.gains * path_set(Channel(file=overlong)).band_scales(unscaled, SMALL, 3)[:, None, None]
    for frame, antenna in np.ndindex(8, 2):
        stream = np.concatenate([sent[frame - 1, -1:], sent[frame]])
        own = paths.delays_s[frame], gains[frame, antenna], paths.dopplers_hz[frame]
        assert relative_error(received[frame, antenna], sampled_link(SMALL, stream, *own)) < 1e-5
    assert (
        relative_error(later.propagate(sent[:, ::-1].copy(), sent[:, 1])[:, :, 0], received[:, :, 2]) < 1e-5
    )


def test_the_truth_used_for_scoring_describes_each_frames_matrix(overlong):
    paths, i = draw(8, file=overlong), np.arange(carriers := SMALL.carriers)
    fading, silence = paths.fading(1), np.zeros((8, carriers), np.complex64)
    probes = (np.tile(unit, (8, 1, 1)) for unit in np.eye(carriers, dtype=np.complex64))
    matrices = np.stack([fading.propagate(probe, silence)[:, :, 0] for probe in probes], axis=-1)
    taps = np.stack([np.fft.ifft(matrices[..., i, (i - l) % carriers])[..., :22] for l in (-1, 0, 1)], axis=2)
    assert relative_error(fading.taps(range(22), range(-1, 2))[:, :, 0], taps) < 1e-5
    assert relative_error(fading.diagonal[:, :, 0], matrices[..., i, i]) < 1e-5
    assert relative_error(np.array([fading.matrix(frame, 1, 0) for frame in range(8)]), matrices[:, 1]) < 1e-5
    assert relative_error(fading.energy, np.sum(np.abs(matrices) ** 2, axis=(1, 2, 3)) / 2 / carriers) < 1e-5
    is_late = paths.delays_s.max(axis=1) > SMALL.prefix_s
    assert np.array_equal(fading.isi_power.any(axis=(1, 2)), is_late)
    assert np.array_equal(fading.as_cyclic(np.arange(3, 8))[1].any(axis=(1, 2, 3)), is_late[3:])


def test_a_frame_is_the_same_to_the_last_bit_whatever_is_drawn_beside_it(overlong):
    def described(fading):
        sent = np.ones((len(fading.energy), 2, SMALL.carriers), np.complex64)
        taps = fading.taps(range(9), range(2))
        return fading.propagate(sent), fading.terms, fading.energy, fading.isi_power, taps

    together = described(draw(1, seeds=range(8), file=overlong).fading(2))
    for seed in range(8):
        alone = described(draw(1, seeds=[seed], file=overlong).fading(2))
        assert all(np.array_equal(own[0], each[seed]) for own, each in zip(alone, together, strict=True))


@pytest.mark.parametrize(("normalize", "powers"), [("set", [0.2, 1.8]), ("frame", [1, 1])])
def test_frames_are_drawn_evenly_and_scaled_over_the_antennas_in_use(tmp_path, normalize, powers):
    gains = 1e-9j * np.array([[[1], [50]], [[0], [0]], [[3], [0]]])
    file = save(tmp_path / "set.npz", gains, np.zeros((3, 1)), [[10], [20], [30]])
    paths = draw(4000, file=file, normalize=normalize, rx_antennas=1)
    is_last = paths.dopplers_hz[:, 0] == 30
    assert is_last.mean() == pytest.approx(0.5, abs=4 * 0.5 / 4000**0.5)
    np.testing.assert_allclose(np.abs(paths.gains[:, 0, 0]) ** 2, np.take(powers, is_last * 1), rtol=1e-5)


@pytest.mark.parametrize("kind", ["file", "HST-SFN"])
def test_the_profile_is_the_mean_over_the_draws(overlong, kind):
    channel = {"file": overlong} if kind == "file" else {"model": kind}
    profile, paths = path_profile(Channel(**channel)), draw(20_000, **channel)
    shifts_hz = profile.fixed_dopplers_hz if kind == "file" else 1000 * profile.cosines
    for apart_hz, apart_s in ((3e5, 0), (0, 4e-4), (1e6, 2e-4)):
        expected = profile.powers @ np.exp(2j * np.pi * (shifts_hz * apart_s - profile.delays_s * apart_hz))
        turns = np.exp(2j * np.pi * (paths.dopplers_hz * apart_s - paths.delays_s * apart_hz))
        assert abs(np.sum(np.abs(paths.gains) ** 2 * turns[:, None], axis=2).mean() - expected) < 0.03


def test_a_file_drawn_from_tdl_c_gives_its_bler(tmp_path):
    drawn = draw(frames := 6000, 2000, seeds=[7])
    delays_s = np.broadcast_to(drawn.delays_s, drawn.dopplers_hz.shape)
    file = save(tmp_path / "tdl.npz", drawn.gains[:, 0], delays_s, drawn.dopplers_hz)
    point = {"tpnr_db": 6, "nu_max_hz": 2000, "mcs": 4, "frames": frames, "waveform": {"prbs": 25}}
    model, read = (ddsense.simulate("ofdm_symbol", channel=each, **point) for each in ({}, {"file": file}))
    assert 0.1 < model.bler < 0.6
    # Two samples of frames, and the file is a third.
    assert abs(read.bler - model.bler) < 3.5 * (3 * model.bler * (1 - model.bler) / frames) ** 0.5
    assert len(pickle.dumps(Channel(file=file))) < 1000


@pytest.mark.slow
@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("kind", ["offset", "HST", "HST-SFN", "file"])
def test_every_receiver_decodes_with_antennas_and_gains_from_retransmissions(tmp_path, scheme, kind):
    channel = {
        "offset": {"model": "EVA", "frequency_offset_hz": 100},
        "file": {"file": save(tmp_path / "p.npz", **rays(antennas=2, fastest_hz=200)), "normalize": "frame"},
    }.get(kind, {"model": kind})
    point = {"nu_max_hz": 200, "mcs": 4, "frames": 16, "waveform": {"prbs": 24}}
    comb = {"pilot_spacing": 8} if scheme.startswith("comb") else {}  # close enough for HST-SFN's delays
    point |= {"channel": channel | {"rx_antennas": 2}, "options": {"max_transmissions": 4} | comb}
    assert ddsense.simulate(scheme, tpnr_db=15, **point).bler == 0
    first, *_, last = ddsense.simulate(
        scheme, tpnr_db=-3 if scheme != "perfect_csi" else -7, **point
    ).bler_by_transmission
    assert last <= first / 2


@pytest.mark.slow
@pytest.mark.parametrize("channel", [{"model": "HST-SFN"}, {"frequency_offset_hz": 500}, "file"], ids=str)
def test_a_comparison_finds_the_tpnr_at_which_plain_frames_meet_the_target(overlong, channel):
    channel = {"file": overlong} if channel == "file" else channel
    point = {"mcs": 4, "nu_max_hz": 1000, "channel": channel, "waveform": {"prbs": 12}}
    (found,) = ddsense.compare(["perfect_csi"], tolerance_db=0.2, **point).itertuples()
    below, above = (
        ddsense.simulate("perfect_csi", tpnr_db=tpnr_db, frames=2000, seed=2, confidence=0.999, **point)
        for tpnr_db in (found.tpnr_low, found.tpnr_high)
    )
    assert above.bler_low < 0.1 < below.bler_high
