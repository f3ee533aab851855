"""Warnings of what is allowed and probably not meant, and the reader's sentences in Python."""

import traceback
import warnings

import numpy as np
import pytest

from ddsense import draw_frames, simulate
from ddsense.study import StudyError, read_study, study_from_mapping, study_warnings

POINT = {"tpnr_db": 12, "nu_max_hz": 0, "mcs": 3, "frames": 1}
ONE = {"schemes": ["perfect_csi"]}


@pytest.mark.parametrize("function", [simulate, draw_frames])
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("channel", {"delay_spread": 30}),
        ("channel", {"model": "CDL-C"}),
        ("channel", {"rx_antennas": 9}),
        ("channel", {"prbs": 25}),
        ("channel", {"paths": [{"delay": 0}]}),
        ("channel", {"model": "EVA", "delay_spread_ns": 30}),
        ("waveform", {"cyclic_prefix_us": "extended"}),
        ("waveform", {"delay_bins": 1}),
        ("options", {"estimator": "lmse"}),
        ("options", {"estimater": "lmmse"}),
    ],
)
def test_python_gets_the_sentence_of_the_command_line(function, name, keys):
    with pytest.raises(StudyError) as in_study:
        study_from_mapping({"schemes": {"ofdm_symbol": keys}} if name == "options" else {name: keys})
    with pytest.raises(ValueError) as in_python:
        function("ofdm_symbol", **POINT, **{name: keys})
    sentence = str(in_study.value).removeprefix("config: ").replace("schemes.ofdm_symbol", "options")
    assert str(in_python.value) == sentence
    assert "pydantic" not in "".join(traceback.format_exception(in_python.value))


@pytest.mark.parametrize(
    ("arguments", "sentence"),
    [
        ({"options": {"estimator": ["linear", "lmmse"]}}, "options.estimator: .*loop over the values"),
        ({"channel": {"delay_spread_ns": np.array([30, 300])}}, "not a list; loop over the values"),
        ({"channel": {"nu_max_hz": 200}}, "belongs among the call's own arguments"),
    ],
)
def test_what_only_a_study_can_do_is_explained_in_pythons_terms(arguments, sentence):
    with pytest.raises(ValueError, match=sentence):
        simulate("ofdm_symbol", **POINT, **arguments)


def test_python_takes_the_units_and_spellings_of_a_study():
    given = {"channel": {"delay_spread_ns": "0.1 us"}, "options": {"estimator": "LMMSE"}}
    settings = simulate("ofdm_symbol", **POINT, **given).settings
    assert (settings["channel"]["delay_spread_ns"], settings["options"]["estimator"]) == (100, "lmmse")


@pytest.mark.parametrize(
    ("axis", "values", "advice"),
    [
        ("-10:10:2", (-10, 0), "-10:2:10"),
        ("[-20:10:5, 30]", (-20, -10, 0, 30), "-20:5:10"),
        ("20:-10:-2 dB", (0, 10, 20), "20:-2:-10"),
        ("-10:5:10", (-10, -5, 0, 5, 10), None),
        ("-6:3:0", (-6, -3, 0), None),
        ("-6 -3 1e-3", (-6, -3, 0.001), None),
        ("{start: -10, step: 10, stop: 2}", (-10, 0), None),
    ],
)
def test_a_range_that_looks_like_pythons_gets_a_warning(tmp_path, axis, values, advice):
    (tmp_path / "s.yaml").write_text(f"schemes: [perfect_csi]\ngrid:\n  tpnr_db: {axis}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert read_study(tmp_path / "s.yaml").grid.tpnr_db == values
    said = [str(each.message) for each in caught]
    assert ["s.yaml:3: grid.tpnr_db" in text and f"write {advice}" in text for text in said] == [True] * bool(
        advice
    )


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"sampling": {"mode": "threshold", "min_errors": 50}}, "min_errors has no effect in mode threshold"),
        ({"sampling": {"min_frames": 2048, "min_errors": 50}}, "min_errors has no effect, since"),
        ({"sampling": {"mode": "optimum", "min_errors": 50}}, None),
        ({"grid": {"speed_kmh": 3, "carrier_frequency_ghz": 3500}}, "write 3500 MHz"),
        ({"grid": {"speed_kmh": 1, "carrier_frequency_ghz": "3500 MHz"}}, None),
        ({"waveform": {"delay_bins": 34}, "grid": {"mcs": [27, 28]}}, "at mcs 28 the code rate"),
        ({"waveform": {"delay_bins": 34}}, None),
    ],
)
def test_warnings_of_a_study(given, warning):
    found = study_warnings(study_from_mapping(ONE | given))
    assert [warning in text for text in found] == [True] * bool(warning)


@pytest.mark.parametrize(("carriers", "fails"), [(23, True), (170, True), (101, False), (140, False)])
def test_a_code_rate_near_1_is_warned_of_exactly_where_clean_symbols_fail(carriers, fails):
    link = {"waveform": {"delay_bins": carriers, "doppler_bins": 1}, "channel": {"model": "AWGN"}}
    mcs = 26 if carriers == 23 else 28
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = simulate("perfect_csi", tpnr_db=60, nu_max_hz=0, mcs=mcs, frames=16, **link)
    assert (result.bler > 0.5) == fails
    assert ["a code rate of 0.9" in str(each.message) for each in caught] == [True] * fails


@pytest.mark.parametrize(
    ("options", "is_advised"),
    [({"estimator": ["linear", "lmmse"]}, True), ({"symbols": [1, 2]}, True), ({"symbols": "a list"}, False)],
)
def test_two_labels_are_advised_only_for_a_list_under_an_option_of_one_value(options, is_advised):
    with pytest.raises(StudyError) as caught:
        study_from_mapping({"schemes": {"comb_lmmse": options}})
    assert caught.value.refuses_list == is_advised
    assert ("give each a label" in str(caught.value)) == is_advised


@pytest.mark.parametrize(
    ("content", "advice", "is_given"),
    [
        ("name: é\ngrid:\n  tpnr_db: 0: 2: 20\n".encode(), "check the indentation", True),
        (b"seed: 1\n  name: a\n", "check the indentation", True),
        (b"grid: {tpnr_db: [1, 2}\n", "check the indentation", False),
        ('name: "表"\n'.encode("cp932"), "Shift_JIS", True),
        ("name: é\nname: a\n".encode("cp1252"), "Shift_JIS", False),
    ],
)
def test_the_advice_on_a_file_that_cannot_be_parsed_fits_the_fault(tmp_path, content, advice, is_given):
    (tmp_path / "study.yaml").write_bytes(content)
    with pytest.raises(StudyError) as caught:
        read_study(tmp_path / "study.yaml")
    assert (advice in caught.value.cause) == is_given
