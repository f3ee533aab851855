"""A file of paths gives the channel that its writer meant, or a warning that names what is amiss."""

import re
import warnings

import numpy as np
import pytest
from path_files import rays, save, sounded, traced
from physics_support import gaussian, relative_error

import ddsense
from ddsense.channel.path_summary import summaries
from ddsense.channel.profile import Channel, path_set
from ddsense.channel.waveform import Waveform

WAVEFORM = Waveform(prbs=50)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def write(tmp_path):
    names = (tmp_path / f"{number}.npz" for number in range(100))
    return lambda arrays: save(next(names), **arrays)


def drawn(file, scheme="perfect_csi", frames=16, nu_max_hz=1000, **keys):
    """The frames, and the warnings about them."""
    point = {"tpnr_db": 9, "mcs": 1, "waveform": {"prbs": 6}, "channel": {"file": file, **keys}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ddsense.draw_frames(scheme, frames=frames, nu_max_hz=nu_max_hz, **point)
    return found, [str(each.message) for each in caught]


def said_of(file, **keys):
    channel = Channel(file=file, **{"normalize": "frame"} | keys)
    return path_set(channel).warnings(WAVEFORM, channel.fixed_doppler_hz)


def scaled(arrays, rng):
    return arrays | {"gains": arrays["gains"] * 10 ** rng.uniform(-100, 100)}


def reordered(arrays, rng):
    frames, paths = arrays["delays_s"].shape
    order, rows = np.argsort(rng.random((frames, paths))), rng.permutation(frames)
    by_name = {"gains": order[:, None], "delays_s": order, "dopplers_hz": order}
    return {name: np.take_along_axis(arrays[name], by_name[name], axis=-1)[rows] for name in arrays}


def split(arrays, rng):
    """Into parts of any size and phase that add up to the path."""
    parts = rng.integers(2, 6)
    shares = gaussian(rng, *arrays["gains"].shape, parts).astype(complex)
    shares += (1 - shares.sum(axis=-1, keepdims=True)) / parts
    copies = {name: np.repeat(values, parts, axis=-1) for name, values in arrays.items()}
    return copies | {"gains": copies["gains"] * shares.reshape(copies["gains"].shape)}


def padded(arrays, rng):
    fills = [(0, 0, 0), (0, -1, 0), (np.nan, np.nan, np.nan), (0, 7, 1e9), (np.nan, -1e-6, 0)][
        rng.integers(5)
    ]
    widths = rng.integers(0, 300, 2)
    return {
        name: np.pad(values, [(0, 0)] * (values.ndim - 1) + [widths], constant_values=fill)
        for (name, values), fill in zip(arrays.items(), fills, strict=True)
    }


def any_file(rng):
    seed, frames = rng.integers(1000), rng.choice([1, 5, 40, 150])
    kind = rng.choice([rays, rays, traced, sounded])
    if kind is not rays:
        return kind(frames, seed=seed)
    arrays = rays(frames, rng.integers(1, 4), rng.choice([1, 3, 9, 30]), seed=seed)
    arrays["gains"] = arrays["gains"].astype(complex)
    arrays["gains"][..., 1:] *= rng.random((frames, 1, arrays["gains"].shape[2] - 1)) < 0.8
    arrays["delays_s"] += rng.choice([0, -5e-7, 1e-7]) * rng.random((frames, 1))
    return arrays


@pytest.mark.parametrize("seed", range(24))
def test_scaled_reordered_split_and_padded_files_give_the_same_channel(write, seed):
    rng = np.random.default_rng(seed)
    arrays, normalize = any_file(rng), ("set", "frame")[seed % 2]
    expected, usual = drawn(write(arrays), normalize=normalize)
    changes = [scaled, split, padded, reordered]
    for chosen in (*([change] for change in changes), changes):
        changed = arrays
        for change in chosen:
            changed = change(changed, rng)
        frames, said = drawn(write(changed), normalize=normalize)
        assert relative_error(frames.gains, expected.gains) < 1e-4, chosen
        assert frames.scheme.link == expected.scheme.link
        assert set(said) <= set(usual), chosen


@pytest.mark.parametrize("make", [rays, traced, sounded])
@pytest.mark.parametrize("frames", [50, 300])
def test_a_sound_file_gets_no_warning(write, make, frames):
    for seed in range(4):
        assert said_of(write(make(frames, seed=seed))) == []


def test_delays_that_count_from_the_strongest_path_keep_the_earlier_ones(write):
    arrays = rays(antennas=2)
    arrays["gains"][::3, :, -1], arrays["delays_s"][::3, -1] = 0, -1
    strongest = np.abs(arrays["gains"][:, 0]).argmax(axis=1)
    relative = arrays["delays_s"] - arrays["delays_s"][np.arange(64), strongest, None]
    (expected, _), (frames, said) = drawn(write(arrays)), drawn(write(arrays | {"delays_s": relative}))
    assert relative_error(frames.gains, expected.gains) < 1e-5
    assert said == []


@pytest.mark.parametrize("marker", [-1, -999, -np.inf])
def test_a_marked_path_that_has_a_gain_is_left_out_and_counted(write, marker):
    arrays = rays()
    expected, _ = drawn(write({name: values[..., :5] for name, values in arrays.items()}))
    arrays["delays_s"][:, 5] = marker
    frames, (said,) = drawn(write(arrays))
    assert relative_error(frames.gains, expected.gains) < 1e-5
    assert said.startswith("64 of the file's paths have a gain, and are left out")


def transposed(arrays):
    return {name: values.reshape(len(values), -1).T for name, values in arrays.items()}


@pytest.mark.parametrize(
    "arrays",
    [
        rays(500),
        rays(20, paths=100),
        rays(300, paths=1),
        rays(300, paths=1, fastest_hz=0),
        rays(100) | {"delays_s": rays(100)["delays_s"] + np.linspace(1e-8, 1e-7, 100)[:, None]},
        reordered(rays(100), np.random.default_rng(0)),
        traced(),
        sounded(),
        sounded(30),
    ],
)
def test_a_transposed_file_is_named(write, arrays):
    assert not any("transpose" in text for text in said_of(write(arrays)))
    assert "transpose them to [frames, paths]" in said_of(write(transposed(arrays)))[0]


def test_a_transposed_file_that_is_refused_is_named_too(write):
    arrays = rays(600)
    with pytest.raises(ValueError, match=r"600 paths; the limit is 512: .*transpose"):
        drawn(write(transposed(arrays)))
    with pytest.raises(ValueError, match="transpose the array"):
        drawn(write(arrays | {"gains": transposed(arrays)["gains"]}))


@pytest.mark.parametrize("normalize", ["set", "frame"])
@pytest.mark.parametrize("amplitudes", [(1, 0), (0, 1, 1), (1, 0.1), (1, 1, 1, 0.7)])
def test_unequal_antennas_are_named_with_the_power_that_each_gets(write, amplitudes, normalize):
    arrays = rays(200, len(amplitudes))
    assert not any("antenna" in text for text in said_of(write(arrays), normalize=normalize))
    file = write(arrays | {"gains": arrays["gains"] * np.array(amplitudes)[:, None]})
    frames, said = drawn(file, frames=2000, normalize=normalize)
    (text,) = (text for text in said if "antennas are unequal" in text)
    named = [
        10 ** (float(level or "-inf") / 10) for level in re.findall(r"gets (?:(\S+) dB|no signal)", text)
    ]
    powers = np.mean(np.abs(frames.gains) ** 2, axis=(2, 3))
    assert np.all(
        np.abs(named - powers.mean(axis=0)) <= (0.02 * powers.mean(0) + 4 * powers.std(0) / 2000**0.5)
    )


def test_antennas_that_take_turns_at_being_deaf_are_named(write):
    arrays = rays(antennas=2)
    arrays["gains"][::2, 0] = arrays["gains"][1::2, 1] = 0
    assert "in 64 of the file's 64 frames an antenna has no path" in said_of(write(arrays))[0]


def unresolved(frames):
    """Two clusters, each of paths that are nearly in phase and a few nanoseconds apart."""
    arrays = rays(frames, 2, 8, last_s=5e-9)
    arrays["delays_s"][:, 4:] += 3e-7
    return arrays | {"gains": arrays["gains"] + 2e-5}


@pytest.mark.parametrize("scheme", ["perfect_csi", "ofdm_slot"])
@pytest.mark.parametrize(
    "arrays", [unresolved(40), rays(40, last_s=0), rays(40, last_s=0, fastest_hz=0), sounded()]
)
def test_each_frame_brings_a_power_of_1_into_the_band(write, scheme, arrays):
    frames, _ = drawn(write(arrays), scheme, frames=4, normalize="frame")
    antennas, symbols, carriers = frames.gains.shape[1:]
    for frame in range(4):
        matrices = [frames.matrix(frame, *place) for place in np.ndindex(antennas, symbols)]
        assert np.mean(np.abs(matrices) ** 2) * carriers == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("scheme", ["perfect_csi", "ofdm_slot"])
def test_a_set_brings_a_mean_power_of_1_into_the_band(write, scheme):
    frames, _ = drawn(write(unresolved(5)), scheme, frames=64)
    powers = np.unique(np.mean(np.abs(frames.gains) ** 2, axis=(1, 2, 3)).round(4))
    assert len(powers) == 5
    assert powers.mean() == pytest.approx(1, abs=0.015)  # 1000 Hz moves up to 1.5 % off the diagonal


@pytest.mark.parametrize("seed", range(4))
def test_gains_without_the_carriers_phase_are_named(write, seed):
    rng, bare = np.random.default_rng(seed), traced(seed=seed, carrier_hz=0)
    scattered = rays(100, paths=20, seed=seed)
    near_real = np.abs(scattered["gains"]) * rng.choice([1, -1], (100, 1, 20))
    scattered["gains"] = 1j * near_real * np.exp(0.2j * rng.normal(size=near_real.shape))
    taps = sounded(taps=8) | {"gains": np.abs(gaussian(rng, 100, 1, 8)) * np.exp(2j * np.pi * rng.random(8))}
    for arrays in (bare, split(bare, rng), reordered(bare, rng), scattered, taps):
        assert any("lack the carrier's phase" in text for text in said_of(write(arrays)))


def test_a_sounders_noise_before_the_first_path_is_named(write):
    arrays = rays(paths=12)
    arrays["gains"][..., 6:] *= 1e-3
    arrays["delays_s"][:, 6:] *= -1
    assert "drop the weak, early paths" in said_of(write(arrays))[0]


@pytest.mark.parametrize(
    ("shifts_hz", "offset_hz", "nu_max_hz", "told_hz"),
    [
        ([2000], -2000, 2000, 0),
        ([2000, 1700], -2000, 2000, 300),
        ([-1000, 990.5, 960], 500, 1000, 1490.5),
        ([-2000, 500], -100, 0, 2100),
    ],
)
def test_receivers_are_told_the_largest_fixed_shift_that_arrives(
    write, shifts_hz, offset_hz, nu_max_hz, told_hz
):
    delays_s = np.zeros((1, len(shifts_hz)))
    file = write({"gains": delays_s + 1j, "delays_s": delays_s, "dopplers_hz": [shifts_hz]})
    listed = [{"delay_ns": 0, "doppler_hz": shift_hz} for shift_hz in shifts_hz]
    for keys in ({"file": file}, {"paths": listed}):
        assert Channel(**keys, frequency_offset_hz=offset_hz).max_doppler_hz(nu_max_hz) == told_hz
    assert Channel(file=file).max_doppler_hz(2500) == 2500
    mixed = Channel(paths=[*listed, {"delay_ns": 0}], frequency_offset_hz=offset_hz)
    assert mixed.max_doppler_hz(100) == max(told_hz, 100 + abs(offset_hz))


def test_an_offset_that_cancels_a_line_of_sight_costs_nothing():
    def errors(shift_hz):
        path = {"delay_ns": 0, "doppler_hz": shift_hz, "gains": "fixed"}
        point = {"tpnr_db": -1.5, "mcs": 4, "waveform": {"prbs": 4}, "options": {"estimator": "lmmse"}}
        channel = {"paths": [path], "frequency_offset_hz": -shift_hz}
        return ddsense.simulate(
            "ofdm_slot", nu_max_hz=shift_hz, frames=64, channel=channel, **point
        ).block_errors

    assert 0 < errors(0) == errors(2000) < 64


def test_the_summary_of_a_hand_made_file(write):
    gains = [[[1, 1j, 0], [1, -1, 0]], [[0, 0, 0], [0, 0, 0]], [[0, 0, 2], [0, 0, 0]]]
    delays_s, dopplers_hz = [[-2e-6, 0, 0], [0, 0, 0], [0, 0, 0]], [[100, -500, 0], [0, 0, 0], [0, 0, 500]]
    channel = Channel(file=write({"gains": gains, "delays_s": delays_s, "dopplers_hz": dopplers_hz}))
    (summary,) = summaries([(channel, WAVEFORM), (Channel(), WAVEFORM), (channel, Waveform())])
    assert summary.facts() == {
        "Frames": "2, and 1 without a path; their powers span 0 dB",
        "Antennas": "2, relative to the TPNR: +1.8 dB, -3.0 dB",
        "Paths in a frame": "1 in the median, from 1 to 2",
        "Delays": "up to 2,000 ns; 1 of the frames had negative ones, which now count from the first path",
        "RMS delay spread": "0 ns in the median, from 0 to 1,000",
        "Doppler shifts": "within ±500 Hz",
        "RMS Doppler spread": "0 Hz in the median, from 0 to 300",
    }
    assert (summary.delay_powers[0], summary.delay_powers[-1]) == pytest.approx((0.75, 0.25))
    assert (summary.doppler_powers[0], summary.doppler_powers[-1]) == pytest.approx((0.25, 0.5))
