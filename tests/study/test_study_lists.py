"""Lists under `waveform` and `channel`, speeds, and defaults that follow the grid."""

import json

import pytest

from ddsense.study import StudyError, read_study, study_from_mapping, study_warnings, study_yaml

ONE = {"schemes": ["perfect_csi"]}
SATELLITE = {
    "waveform": {"subcarrier_spacing_khz": 30, "cyclic_prefix_us": 2.34},
    "channel": {"delay_spread_ns": 30},
    "grid": {"tpnr_db": 20, "nu_max_hz": [0, 50035]},
}


def stored_and_read(study, folder):
    (folder / "study.yaml").write_text(study_yaml(study), encoding="utf-8")
    return read_study(folder / "study.yaml")


@pytest.mark.parametrize(
    ("given", "axis"),
    [
        (["300", "0.1 us", 30, 30], (30, 100, 300)),
        ("30:35:100", (30, 65, 100)),
        ({"start": 10, "stop": 30, "step": 10}, (10, 20, 30)),
        (["10:10:20", 300], (10, 20, 300)),
        ([100], (100,)),
    ],
)
def test_a_list_or_range_is_an_axis(given, axis):
    study = study_from_mapping(ONE | {"channel": {"delay_spread_ns": given}})
    assert study.swept.axes == {"delay_spread_ns": axis}
    assert tuple(each.channel.delay_spread_ns for each in study.each_setting()) == axis


def test_the_normal_prefix_follows_each_spacing_also_through_study_yaml(tmp_path):
    waveform = {"subcarrier_spacing_khz": [15, 120], "cyclic_prefix_us": "normal"}
    study = study_from_mapping(
        ONE | {"waveform": waveform, "channel": {"model": ["tdl_a", "TDL-D"], "delay_spread_ns": 10}}
    )
    assert stored_and_read(study, tmp_path) == study
    assert [(each.waveform.cyclic_prefix_us, each.channel.model) for each in study.each_setting()] == [
        (prefix_us, model) for prefix_us in (4.6875, 0.5859375) for model in ("TDL-A", "TDL-D")
    ]
    assert study_warnings(study) == []


@pytest.mark.parametrize(
    "given",
    [
        {"waveform": {"prbs": [4, 25], "subcarrier_spacing_khz": [15, 30], "cyclic_prefix_us": "normal"}},
        {"waveform": {"prbs": 25, "zc_root": [7, 11]}, "channel": {"rx_antennas": "1:2"}},
        {"channel": {"model": ["TDLC300", "TDL-C"], "doppler_spectrum": ["single", "jakes"]}},
        {"channel": {"paths": [{"delay_ns": 0}, {"delay_ns": 100}], "gains": ["fixed", "rayleigh"]}},
    ],
)
def test_values_that_follow_from_a_list_survive_study_yaml(tmp_path, given):
    study = study_from_mapping(ONE | given)
    assert stored_and_read(study, tmp_path) == study


def test_an_axis_has_each_model_once_under_its_own_name():
    study = study_from_mapping(ONE | {"channel": {"model": ["tdl-b 100", "tdl_c", "TDLB100"]}})
    assert study.swept.axes == {"model": ("TDLB100", "TDL-C")}


@pytest.mark.parametrize(
    ("waveform", "warned"),
    [
        ({"subcarrier_spacing_khz": 120}, True),
        ({"subcarrier_spacing_khz": [15, 30]}, True),
        ({"subcarrier_spacing_khz": 120, "cyclic_prefix_us": 4.7}, False),
        ({"subcarrier_spacing_khz": 15}, False),
    ],
)
def test_another_spacing_with_the_prefix_unsaid_gets_a_warning(waveform, warned):
    found = study_warnings(study_from_mapping(ONE | {"waveform": waveform}))
    assert ["cyclic_prefix_us: normal" in warning for warning in found] == [True] * warned


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"channel": {"delay_spread_ns": []}}, "channel.delay_spread_ns: the list is empty"),
        ({"channel": {"delay_spread_ns": [30, 3e-7]}}, "looks like seconds"),
        ({"channel": {"model": ["TDL-A", "TDL-X"]}}, "channel.model: "),
        ({"channel": {"delay_spread_ns": [30, 30000]}}, r"half a symbol.*\(at delay_spread_ns=30000\)"),
        ({"waveform": {"delay_bins": [1, 289]}}, r"5 carriers.*\(at delay_bins=1\)"),
        ({"waveform": {"cyclic_prefix_us": "extended"}}, "expected a number or normal"),
        ({"channel": {"delay_spread_ns": "1:300"}}, "300 settings; the limit is 256"),
        ({"grid": {"tpnr_db": 12}, "sampling": {"mode": "threshold"}}, "sampling.mode: .*give two"),
        ({"grid": {"nu_max_hz": 9, "speed_kmh": 3, "carrier_frequency_ghz": 4}}, "not both"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(StudyError, match=message):
        study_from_mapping(ONE | given)


def test_speeds_survive_study_yaml_with_each_schemes_own(tmp_path):
    grid = {"speed_kmh": [3, 500], "carrier_frequency_ghz": 3.5}
    own = [{}, {"carrier_frequency_ghz": 28}, {"speed_kmh": 3}, {"nu_max_hz": [9.729, 1621.492]}]
    schemes = {str(number): {"type": "perfect_csi", "grid": each} for number, each in enumerate(own)}
    study = study_from_mapping({"grid": grid, "schemes": schemes})
    assert stored_and_read(study, tmp_path) == study
    assert grid.items() <= study.resolved()["grid"].items() and "nu_max_hz" in study.resolved()["grid"]
    assert [bool(scheme.speeds) for scheme in study.schemes.values()] == [True, True, True, False]


def test_by_default_every_l_max_up_to_the_largest_shift_is_tried():
    study = study_from_mapping(SATELLITE | {"schemes": ["dd_sensing", "zak_otfs"]})
    assert [scheme.options["l_max"] for scheme in study.schemes.values()] == [[0, 1, 2]] * 2
    assert study.candidates("dd_sensing", 0) == ["l_max=0"] and study_warnings(study) == []
    static = study_from_mapping({"grid": {"nu_max_hz": 0}, "schemes": ["dd_sensing"]})
    assert static.schemes["dd_sensing"].options["l_max"] == [0, 1]


def test_a_threshold_study_is_told_that_retransmissions_do_not_count():
    study = {"sampling": {"mode": "threshold"}, "schemes": {"ofdm_symbol": {"max_transmissions": 4}}}
    (warning,) = study_warnings(study_from_mapping(study | {"channel": {"model": "EVA"}}))
    assert "those of the first transmission" in warning


def test_a_given_l_max_is_kept_and_warned_of_where_it_stops_short():
    study = study_from_mapping(SATELLITE | {"schemes": {"dd_sensing": {"l_max": [0, 1]}}})
    assert study.schemes["dd_sensing"].options["l_max"] == [0, 1]
    (warning,) = study_warnings(study)
    assert "l_max stops at 1" in warning and "= 2 Doppler taps" in warning


@pytest.mark.parametrize("name", ["表示", "ソ", "能力 test"])
def test_json_saved_as_cp932_is_refused_for_its_encoding(tmp_path, name):
    """The second byte of 表, ソ and 能 is a backslash."""
    (tmp_path / "study.json").write_bytes(
        json.dumps(ONE | {"name": name}, ensure_ascii=False).encode("cp932")
    )
    with pytest.raises(StudyError, match=r"not UTF-8 but in a code page.*save it as UTF-8") as refusal:
        read_study(tmp_path / "study.json")
    assert "escape" not in str(refusal.value)
