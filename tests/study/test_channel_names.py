"""What a channel model's name implies: its Doppler spectrum and its delay spread."""

import pytest

from ddsense import simulate
from ddsense.channel.names import FIXED
from ddsense.channel.profile import Channel
from ddsense.study import read_study, study_from_mapping, study_warnings, study_yaml

ONE = {"schemes": ["perfect_csi"]}
# As an earlier release resolved `channel: {model: [EVA, TDL-C 300 ns]}`, when neither had a spectrum.
STORED = """
channel:
  model: [EVA, TDLC300]
  paths: []
  gains: rayleigh
  doppler_spectrum: single
  rx_antennas: 1
schemes: [perfect_csi]
"""


def channels(study):
    return [each.channel for each in study.each_setting()]


@pytest.mark.parametrize("model", FIXED)
def test_a_fixed_profile_has_jakes_spectrum_unless_told_otherwise(model):
    given = [{}, {"gains": "rayleigh"}, {"gains": "fixed"}, {"doppler_spectrum": "single"}]
    spectra = [Channel(model=model, **keys).doppler_spectrum for keys in given]
    assert spectra == ["jakes", "jakes", "single", "single"]


@pytest.mark.slow
def test_retransmissions_on_a_fixed_profile_meet_a_channel_that_has_faded():
    def left_after_two(**spectrum):
        result = simulate(
            "perfect_csi",
            **{"tpnr_db": 2, "nu_max_hz": 200, "mcs": 4, "frames": 2000, "waveform": {"prbs": 25}},
            channel={"model": "NTN-TDLA100", **spectrum},
            options={"max_transmissions": 2},
        )
        return round(result.bler_by_transmission[1] * result.frames)

    with pytest.warns(UserWarning, match="doppler_spectrum: single"):
        single = left_after_two(doppler_spectrum="single")
    jakes = left_after_two()
    assert jakes == left_after_two(doppler_spectrum="jakes")
    assert single - jakes > 3 * (single + jakes) ** 0.5


@pytest.mark.parametrize(
    ("channel", "nu_max_hz", "warned"),
    [
        ({}, [0, 200], True),
        ({"model": "EVA", "doppler_spectrum": "single"}, 200, True),
        ({"paths": [{"delay_ns": 0}]}, 200, True),
        ({"model": "EVA"}, 200, False),
        # Jakes' spectrum would change none of these.
        ({}, 0, False),
        ({"model": "AWGN"}, 200, False),
        ({"gains": "fixed"}, 200, False),
    ],
)
def test_one_shift_a_path_with_retransmissions_gets_a_warning(channel, nu_max_hz, warned):
    schemes = {"perfect_csi": None, "harq": {"type": "perfect_csi", "max_transmissions": 2}}
    study = study_from_mapping({"channel": channel, "grid": {"nu_max_hz": nu_max_hz}, "schemes": schemes})
    assert [text[:36] for text in study_warnings(study)] == ["harq: under doppler_spectrum: single"] * warned


def test_a_stored_study_keeps_its_spectrum(tmp_path):
    (tmp_path / "study.yaml").write_text(STORED)
    names = [channel.name for channel in channels(read_study(tmp_path / "study.yaml"))]
    assert names == ["EVA", "TDLC300"]


@pytest.mark.parametrize(
    ("name", "model", "spread_ns"),
    [
        ("TDL-A 300 ns", "TDL-A", 300),
        ("TDL-A 30 ns", "TDL-A", 30),
        ("TDL-C 300 ns", "TDL-C", 300),
        ("tdl_b_100ns", "TDL-B", 100),
        ("TDL-A300ns", "TDL-A", 300),
        ("TDL-D (0.03 µs)", "TDL-D", 30),
        ("NTN-TDL-C, 12.5 ns", "NTN-TDL-C", 12.5),
    ],
)
def test_a_name_with_a_spread_is_the_scalable_model(name, model, spread_ns):
    expected = Channel(model=model, delay_spread_ns=spread_ns)
    assert Channel(model=name) == study_from_mapping(ONE | {"channel": {"model": name}}).channel == expected


@pytest.mark.parametrize(
    ("channel", "names"),
    [
        (
            {"model": ["tdl-c 30ns", "TDL-C 0.3 us", "TDLC300", "TDL-C 30 ns"]},
            ["TDL-C 30 ns", "TDL-C 300 ns", "TDLC300 (Jakes)"],
        ),
        ({"model": ["TDL-A 30 ns", "TDL-B"]}, ["TDL-A 30 ns", "TDL-B 300 ns"]),
        ({"model": "TDL-A 30 ns", "rx_antennas": [1, 2]}, ["TDL-A 30 ns", "TDL-A 30 ns (2 antennas)"]),
        ({"model": "EVA", "gains": ["fixed", "rayleigh"]}, ["EVA (fixed gains)", "EVA (Jakes)"]),
    ],
)
def test_what_a_name_implies_holds_in_a_list_and_through_study_yaml(tmp_path, channel, names):
    study = study_from_mapping(ONE | {"channel": channel})
    assert [each.name for each in channels(study)] == names
    (tmp_path / "study.yaml").write_text(study_yaml(study))
    assert read_study(tmp_path / "study.yaml") == study


@pytest.mark.parametrize(("spectrum", "warned"), [({}, True), ({"doppler_spectrum": "jakes"}, False)])
def test_a_list_of_models_whose_spectra_differ_gets_a_warning(spectrum, warned):
    study = study_from_mapping(ONE | {"channel": {"model": ["TDLC300", "TDL-C"], **spectrum}})
    assert ["give doppler_spectrum" in text for text in study_warnings(study)] == [True] * warned
