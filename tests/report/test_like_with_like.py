"""One-symbol frames and slots are kept apart, and retransmissions reach the cubes."""

from dataclasses import replace

import pytest
from made_up_cubes import Link, MadeUpLedger, results_of, write_folder
from scipy.stats import binomtest

import ddsense
from ddsense.report.answer import answer
from ddsense.report.figures import draw, figures_of
from ddsense.report.terminal import print_summary

SLOT = {"symbols": 14, "interleave": True}
STUDY = {
    "grid": {"tpnr_db": "0:2:24", "nu_max_hz": [0, 2000], "pdr_db": 0, "mcs": "2:14"},
    "sampling": {"min_frames": 4096, "max_frames": 4096},
    "schemes": {
        "ofdm_symbol": {"pilot_pattern": "type2"},
        "dd_sensing": {"l_max": 0},
        "dd_turbo": {},
        "perfect_csi": {},
        "ofdm_slot": {"pilot_pattern": "type2", "dmrs_symbols": 4},
        "dd_slot": {"type": "dd_turbo", **SLOT},
        "perfect_slot": {"type": "perfect_csi", **SLOT},
    },
}
NEEDS_DB = dict(zip(STUDY["schemes"], (6, 5, 2, 1, 7, 0, -1), strict=True))


def link(label, point):
    return Link(1 / (1 + 9 * 2 ** min(point.tpnr_db - point.mcs - NEEDS_DB[label], 50)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("out"), STUDY, link, figures=False)


def test_each_length_of_frame_has_its_own_leader_ceiling_and_baseline(folder, capsys):
    results = ddsense.open_results(folder)
    symbols, slots = results.answer.split("among one-symbol frames")[1].split("Among slots")
    assert "“Turbo, overlaid pilot” carries the most" in symbols
    assert "slot" not in symbols and "14 symbols" not in symbols
    assert "The best in one pass is “OFDM," in symbols and "“Ceiling (knows the channel)” carries" in symbols
    assert "overlaid pilot, 14 symbols” carries the most" in slots and "“Ceiling, 14 symbols" in slots
    assert "no ceiling" not in results.answer
    baselines = results.gain().groupby("scheme").baseline.unique().map(list).to_dict()
    assert (baselines["dd_turbo"], baselines["dd_slot"]) == (["ofdm_symbol"], ["ofdm_slot"])
    # On request, across lengths: what the slot is worth.
    across = results.gain("dd_turbo").query("scheme == 'dd_slot'")
    assert across.gain_db.median() == pytest.approx(2, abs=0.3)

    print_summary(folder)
    rows = {line.split()[0]: line for line in capsys.readouterr().out.splitlines() if line.strip()}
    assert ["*" in rows[label] for label in ("dd_turbo", "dd_slot", "ofdm_slot")] == [True, True, False]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Who carries most among one-symbol frames" in page and "Who carries most among slots" in page


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """The slots' baseline does not reach the common rate within the grid."""

    def with_a_poor_baseline(label, point):
        return link(label, point._replace(tpnr_db=point.tpnr_db - 10 * (label == "ofdm_slot")))

    mapping = {
        "grid": {"tpnr_db": [0, 24], "nu_max_hz": 2000, "pdr_db": 0, "mcs": [3, 6, 9, 12]},
        "sampling": {"mode": "threshold", "max_frames": 512, "tolerance_db": 1},
        "schemes": {
            name: STUDY["schemes"][name] for name in ("ofdm_symbol", "dd_turbo", "ofdm_slot", "dd_slot")
        },
    }
    return write_folder(tmp_path_factory.mktemp("out"), mapping, with_a_poor_baseline, figures=False)


def test_naming_the_default_baseline_loses_no_row(searched):
    results = ddsense.open_results(searched)
    keys = ["scheme", "nu_max_hz", "peak_se", "gain_db"]
    for baseline, rows in results.gain().groupby("baseline"):
        assert len(rows.merge(results.gain(baseline), on=keys)) == len(rows)


def test_each_table_in_the_terminal_stands_apart_under_at_most_one_title(searched, capsys):
    print_summary(searched)
    _, symbols, slots, _ = (part.splitlines() for part in capsys.readouterr().out.strip().split("\n\n"))
    assert symbols[0].startswith("TPNR in dB") and symbols[1].startswith("one-symbol frames")
    assert slots[0].startswith("slots")
    assert "over ofdm_symbol" in symbols[-1] and "over ofdm_slot" in slots[-1]


@pytest.mark.parametrize("name", ["se_vs_doppler", "rate_vs_required_tpnr", "bler_waterfalls", "winner_map"])
def test_figures_come_once_for_each_length(name):
    results = results_of(STUDY, link)
    symbols, slots = (set(draw(results, name + suffix).table.scheme.dropna()) for suffix in ("", "_slot"))
    assert "dd_turbo" in symbols and not any("slot" in label for label in symbols)
    assert "dd_slot" in slots and all("slot" in label for label in slots)
    assert "nmse_vs_pdr_slot" not in figures_of(results)


def test_a_study_of_one_scheme_for_each_length_compares_them():
    results = results_of(
        STUDY | {"schemes": {name: STUDY["schemes"][name] for name in ("dd_sensing", "ofdm_slot")}}, link
    )
    assert "Next is “NR slot" in answer(results)
    assert "se_vs_doppler_slot" not in figures_of(results)


def test_a_ceiling_of_another_length_is_said_to_be_none():
    schemes = {name: STUDY["schemes"][name] for name in ("dd_slot", "perfect_csi")}
    assert "no ceiling for “Turbo, overlaid pilot, 14 symbols”" in answer(
        results_of(STUDY | {"schemes": schemes}, link)
    )


def test_throughput_and_its_interval_reach_the_cubes(monkeypatch):
    find = MadeUpLedger.find

    def halving(self, key, point, start, stop):
        (counts,), gaps = find(self, key, point, start, stop)
        later = tuple(counts.block_errors >> n for n in range(1, 3 if self.label == "dd_turbo" else 1))
        return [replace(counts, errors_by_retransmission=later)], gaps

    monkeypatch.setattr(MadeUpLedger, "find", halving)
    study = STUDY | {"schemes": {"dd_turbo": {"max_transmissions": 3}, "perfect_csi": {}}}
    results = results_of(study, lambda label, point: Link(0.5))
    point = results.cubes[0].data.isel(tpnr_db=0, nu_max_hz=0, pdr_db=0, mcs=0, variant=0)
    assert point.bler_by_transmission.sel(transmission=[1, 2, 3]).values.tolist() == [0.5, 0.25, 0.125]
    assert (point.bler, point.throughput) == (0.5, 0.875 / 1.75)
    worst = [binomtest(4096 >> n, 4096).proportion_ci(1 - 0.05 / 3).high for n in (1, 2, 3)]
    assert point.throughput_low == pytest.approx((1 - worst[2]) / (1 + worst[0] + worst[1]))
    assert point.throughput < point.throughput_high
    assert "transmission" not in results.cubes[1].data.dims
    drawing = draw(results, "throughput_vs_tpnr")
    levels = [line.get_ydata()[0] for line in drawing.figure.axes[0].lines]
    assert levels == pytest.approx(0.5 * results.cubes[0].arrays["peak_se"][:, 0]) and len(levels) == 13
