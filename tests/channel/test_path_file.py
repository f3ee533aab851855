"""What is said of a file of paths that is wrong, or probably not what was meant."""

import subprocess
import sys
import warnings
import zipfile

import numpy as np
import psutil
import pytest
from path_files import rays, save
from physics_support import gaussian

import ddsense
from ddsense.channel import memory
from ddsense.channel.profile import Channel

POINT = {"tpnr_db": 9, "nu_max_hz": 1000, "mcs": 1, "frames": 1, "waveform": {"prbs": 50}}
GOOD = rays()


def use(file, **keys):
    return ddsense.draw_frames("ofdm_symbol", channel={"file": file, **keys}, **POINT)


def with_first(name, value):
    changed = GOOD[name].copy()
    changed[3, ..., 0] = value
    return {name: changed}


def filtered_taps():
    """A sounder's: 8 MHz wide around the carrier, and sampled at 32 MHz."""
    delays_s, rng = np.arange(32) / 32e6, np.random.default_rng(0)
    gains = gaussian(rng, 64, 1) * np.sinc(8e6 * (delays_s - 5e-7))
    return {"gains": gains, "delays_s": np.tile(delays_s, (64, 1)), "dopplers_hz": np.full((64, 32), 1000)}


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"gains": GOOD["gains"][0, 0]}, r"gains must be \[frames, paths\] or .*not \[6\]"),
        ({"gains": GOOD["gains"][:0]}, r"not \[0, 1, 6\]"),
        ({"gains": GOOD["gains"].swapaxes(1, 2)}, r"gains of \[64, 6, 1\] make \[64, 1\], not \[64, 6\]"),
        ({"dopplers_hz": GOOD["dopplers_hz"][0]}, r"dopplers_hz must be \[frames, paths\]"),
        ({"delays_s": GOOD["delays_s"] + 0j}, "delays_s must hold real numbers"),
        ({"gains": GOOD["gains"].astype(str)}, "gains must hold numbers"),
        ({"delays_s": GOOD["delays_s"] * 1e9}, "not in seconds"),
        ({"delays_s": GOOD["delays_s"] * 1e6}, "not in seconds"),
        ({"delays_s": GOOD["delays_s"] * -1e6}, "not in seconds"),
        ({"gains": [[1j, -1j]], "delays_s": [[0, 0]], "dopplers_hz": [[0, 0]]}, "cancel each other"),
        ({"delays_s": GOOD["delays_s"] * 1e-9}, "not in seconds"),
        ({"delays_s": GOOD["delays_s"] + 2e-3}, "subtract each frame's first delay"),
        ({"dopplers_hz": GOOD["dopplers_hz"] + 3.5e9}, "dopplers_hz must be within ±30000"),
        ({"gains": 20 * np.log10(np.abs(GOOD["gains"]))}, "look like decibels"),
        ({"gains": GOOD["gains"] * np.nan}, "no frame has a path"),
        (with_first("gains", np.inf), "gains is .*inf.* in frame 3, on path 0"),
        (with_first("delays_s", np.nan), "delays_s is nan in frame 3"),
        (rays(frames=1, paths=513), "a frame has 513 paths; the limit is 512"),
        (rays(antennas=9), "gains for 9 antennas; the limit is 8. Give rx_antennas"),
    ],
)
def test_a_wrong_array_is_named(tmp_path, arrays, cause):
    with pytest.raises(ValueError, match=cause):
        use(save(tmp_path / "p.npz", **GOOD | arrays))


def test_a_wrong_file_is_named(tmp_path):
    good = save(tmp_path / "good.npz", **GOOD)
    np.savez(tmp_path / "names.npz", gains=GOOD["gains"], tau=GOOD["delays_s"])
    np.save(tmp_path / "one.npy", GOOD["gains"])
    (tmp_path / "cut.npz").write_bytes((tmp_path / "good.npz").read_bytes()[:5000])
    for name, cause in {
        "absent.npz": "absent.npz: there is no such file",
        "": "there is no such file",
        "names.npz": "no array delays_s, only 'gains', 'tau'",
        "one.npy": "no .npz",
        "cut.npz": "damaged",
    }.items():
        for keys in ({}, {"rx_antennas": 1}):
            with pytest.raises(ValueError, match=cause):
                use(tmp_path / name, **keys)
    for keys, cause in (
        ({"rx_antennas": 2}, "rx_antennas is 2, and the file has gains for 1"),
        ({"model": "TDL-C"}, "leave model out"),
        ({"frequency_offset_hz": -29500}, "with frequency_offset_hz the shifts reach 30500 Hz"),
    ):
        with pytest.raises(ValueError, match=cause):
            use(good, **keys)


def test_nothing_is_unpickled(tmp_path):
    class Marks:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    with pytest.raises(ValueError, match="never unpickled"):
        use(save(tmp_path / "p.npz", np.array([[Marks()]]), [[0]], [[0]]))
    assert not (tmp_path / "unpickled").exists()


def test_a_size_past_the_limit_is_refused_from_the_headers(tmp_path):
    with zipfile.ZipFile(tmp_path / "p.npz", "w") as archive:
        for name in GOOD:
            with archive.open(f"{name}.npy", "w") as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": (10**10, 24)}
                np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ValueError, match="240,000,000,000 gains; the limit is 20,000,000"):
        use(tmp_path / "p.npz")


def test_a_file_beyond_a_jobs_memory_limit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "cgroup").write_text("0::/job/step\n")
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "job/memory.max").write_text(f"{psutil.Process().memory_info().rss + 100_000_000}\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert Channel(file=save(tmp_path / "small.npz", **rays(seed=77))).max_delay_s > 0
    ones = np.ones((20_000, 100), np.int8)
    with pytest.raises(ValueError, match=r"large.npz: it is too large for the memory: .* about 340 MB"):
        use(save(tmp_path / "large.npz", ones, ones, ones))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_running_out_of_memory_while_reading_is_a_refusal(tmp_path):
    ones = np.ones((40_000, 100), np.int8)
    program = f"""
import psutil, resource
from ddsense.channel.profile import Channel
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 50_000_000,) * 2)
try:
    Channel(file={save(tmp_path / "p.npz", ones, 0 * ones, ones)!r})
except ValueError as refusal:
    print(refusal)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert "p.npz: it is too large for the memory" in done.stdout


def test_unused_paths_do_not_count_towards_the_limit(tmp_path):
    arrays = rays(frames=2, antennas=3, paths=700)
    arrays["gains"][..., 1::2], arrays["delays_s"][:, 1::2] = 0, -1
    assert use(save(tmp_path / "p.npz", **arrays)).gains.shape[1] == 3


def test_a_file_that_is_written_again_is_read_again(tmp_path):
    for gain in (1j, -1j, 1 + 0j):
        frames = use(save(tmp_path / "p.npz", [[gain]], [[0]], [[1000]]))
        assert frames.gains[0, 0, 0, 0] == pytest.approx(gain, abs=0.25)


@pytest.mark.parametrize(
    ("arrays", "keys", "warning"),
    [
        ({}, {}, None),
        ({"gains": GOOD["gains"] * np.logspace(0, 1.5, 64)[:, None, None]}, {}, "dB apart"),
        ({"gains": GOOD["gains"] * np.logspace(0, 1.5, 64)[:, None, None]}, {"normalize": "frame"}, None),
        ({"delays_s": GOOD["delays_s"] + np.linspace(0, 2e-6, 64)[:, None]}, {}, "offset, typically 1 µs"),
        ({"gains": GOOD["gains"] * (np.arange(64) < 60)[:, None, None]}, {}, "4 of the file's 64 frames"),
        ({"gains": GOOD["gains"].real}, {"normalize": "frame"}, "gains are real"),
        ({"dopplers_hz": GOOD["dopplers_hz"] / 2}, {}, "shifts, which reach 500 Hz"),
        ({"dopplers_hz": GOOD["dopplers_hz"] / 1e3}, {}, "their unit is hertz"),
        (with_first("gains", 1e-8) | with_first("delays_s", 4.5e-6), {}, "drop the weak, late paths"),
        ({"delays_s": GOOD["delays_s"] / 1e3}, {}, "their unit is seconds"),
        (with_first("delays_s", 6e-6), {}, "beyond the cyclic prefix"),
        (filtered_taps(), {"normalize": "frame"}, "related phases"),
        ({}, {"doppler_spectrum": "jakes"}, "doppler_spectrum has no effect"),
    ],
)
def test_warnings(tmp_path, arrays, keys, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use(save(tmp_path / "p.npz", **GOOD | arrays), **keys)
    said = [str(each.message) for each in caught]
    assert any(warning in text for text in said) if warning else said == []
