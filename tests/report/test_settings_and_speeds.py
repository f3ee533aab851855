"""Lists under `waveform` and `channel`, and speeds, from the cubes to what people see."""

import pandas as pd
import pytest
import xarray as xr
from made_up_cubes import Link, results_of, write_folder

import ddsense
from ddsense.report.terminal import print_summary
from ddsense.tables.optimum import optimum_table
from ddsense.tracking.runs import study_run

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning", "error::FutureWarning")

STUDY = {
    "channel": {"delay_spread_ns": [300, 30, 100], "gains": ["rayleigh", "fixed"]},
    "grid": {
        "tpnr_db": [12, 20],
        "speed_kmh": [3, 500],
        "carrier_frequency_ghz": 3.5,
        "pdr_db": 0,
        "mcs": [2, 4, 6, 8, 10],
    },
    "sampling": {"mode": "optimum", "max_frames": 128},
    "schemes": {"ofdm_symbol": {"pilot_pattern": "type2"}, "perfect_csi": {}},
}
HIGHEST_MCS = {30: 2, 100: 4, 300: 6}


def link(label, point, setup):
    bonus = 2 * (setup.channel.gains == "fixed") + 2 * (point.tpnr_db > 15)
    return Link(float(point.mcs > HIGHEST_MCS[setup.channel.delay_spread_ns] + bonus))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("axes"), STUDY, link, figures=False)


@pytest.fixture(scope="module")
def results(folder):
    return ddsense.open_results(folder)


def test_each_list_is_a_dimension_whose_slices_are_the_studies_without_lists(results):
    group = results.cubes["ofdm_symbol"]
    assert group.bler.dims == ("delay_spread_ns", "gains", "tpnr_db", "nu_max_hz", "pdr_db", "mcs", "variant")
    assert (group.delay_spread_ns.values.tolist(), group.delay_spread_ns.units) == ([30, 100, 300], "ns")
    setting = {"delay_spread_ns": 100, "gains": "fixed"}
    alone = results_of(STUDY | {"channel": setting}, link)
    xr.testing.assert_equal(group.to_dataset().sel(setting, drop=True), alone.cubes[0].data)
    rows = results.optimum.query("delay_spread_ns == 100 and gains == 'fixed'").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows.drop(columns=[*setting]), optimum_table(alone))


def test_each_list_is_a_column_of_every_table(folder):
    for name in ("optimum", "required_tpnr", "gain", "claims"):
        assert "scheme,delay_spread_ns,gains," in (folder / f"{name}.csv").read_text().partition("\n")[0]
    table = pd.read_csv(folder / "optimum.csv").query("tpnr_db == 12 and gains == 'rayleigh'")
    assert (table.mcs == table.delay_spread_ns.map(HIGHEST_MCS)).all() and len(table) == 12


def test_a_list_is_the_x_axis_of_a_figure_that_can_be_moved(results):
    for where, query in (
        ({}, "tpnr_db == 12 and gains == 'rayleigh' and speed_kmh == 500"),
        (
            {"tpnr_db": 20, "gains": "fixed", "speed_kmh": 3},
            "tpnr_db == 20 and gains == 'fixed' and speed_kmh == 3",
        ),
    ):
        (axes,) = results.figure("se_vs_delay_spread_ns", **where).axes
        rows = results.optimum.query(f"scheme == 'ofdm_symbol' and {query}")
        assert axes.get_xlabel() == "Delay spread (ns)"
        assert axes.lines[0].get_xydata().tolist() == rows[["delay_spread_ns", "se"]].values.tolist()
    (axes,) = results.figure("se_vs_gains").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["rayleigh", "fixed"]


def test_who_gave_speeds_sees_speeds(folder, results, capsys):
    assert results.cubes["ofdm_symbol"].speed_kmh.values.tolist() == [3, 500]
    assert set(results.required_tpnr.speed_kmh) == set(results.optimum.speed_kmh) == {3, 500}
    (axes,) = results.figure("se_vs_doppler").axes
    assert (axes.get_xlabel(), axes.lines[0].get_xdata().tolist()) == ("Speed (km/h) at 3.5 GHz", [3, 500])
    assert "speed_kmh: [3.0, 500.0]" in (folder / "study.yaml").read_text()
    print_summary(folder)
    printed = capsys.readouterr().out
    for text in (printed, (folder / "report.html").read_text(encoding="utf-8")):
        assert "500 km/h (1621 Hz)" in text and "30 ns" in text
    assert len(printed.splitlines()) <= 24


def test_mlflow_gets_each_setting_as_a_parameter_and_a_curve():
    results = results_of(STUDY, link)
    run = study_run(results)
    children = {child.name: child for child in run.children}
    assert len(children) == len(run.children)
    best = children["ofdm_symbol 12 dB 500 km/h delay_spread_ns=100, gains=fixed"]
    expected = {"delay_spread_ns": "100", "channel.delay_spread_ns": "100", "speed_kmh": "500", "mcs": "6"}
    assert expected.items() <= best.params.items() and ("delay_spread_ns", 100, 0) in best.metrics
    curve = {step: value for key, value, step in run.metrics if key == "ofdm_symbol/se_vs_delay_spread_ns"}
    assert list(curve) == [30, 100, 300] and curve[30] < curve[100] < curve[300]


@pytest.mark.parametrize(
    ("name", "where", "message"),
    [
        ("se_vs_dopler", {}, "did you mean 'se_vs_doppler'"),
        ("se_vs_doppler", {"tpnr_db": 13}, "tpnr_db must be one of 12, 20, not 13"),
        ("se_vs_doppler", {"tpnr_db": [12, 20]}, "tpnr_db must be one of"),
        ("se_vs_doppler", {"tpnr": 12}, "did you mean 'tpnr_db'"),
        ("se_vs_tpnr", {"speed_kmh": 3, "nu_max_hz": 1621.49}, "not both"),
        ("bler_waterfalls", {"peak_se": "high"}, "must be a rate"),
        ("cross_ambiguity", {}, "nothing to draw"),
    ],
)
def test_a_figure_that_cannot_be_drawn_names_the_cause(results, name, where, message):
    with pytest.raises(ValueError, match=message):
        results.figure(name, **where)


def test_the_folder_of_all_studies_names_those_in_it(folder):
    with pytest.raises(ValueError, match=r"open one of .*my-study"):
        ddsense.open_results(folder.parent)
