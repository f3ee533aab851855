"""What a comparison may choose, and what its table says of a row, on real frames with made-up outcomes."""

import math
import re

import pandas as pd
import pytest
from made_up_cubes import Link, measure, results_of
from pydantic import Field
from scipy.special import ndtr, ndtri

import ddsense
from ddsense.cubes.writing import write_cubes
from ddsense.sampling.widening import widened
from ddsense.study import read_study, study_from_mapping, study_yaml
from ddsense.sweep.first_guess import first_guess, floor_allowance
from ddsense.tables.comparison import comparison_table
from ddsense.tables.gain import gain_table

STUDY = {
    "waveform": {"prbs": 24},
    "grid": {"rate": 1, "nu_max_hz": 500, "pdr_db": 0},
    "sampling": {"mode": "compare", "tolerance_db": 0.25},
}


def needing(needs_db):
    """Returns a link that meets the target at `needs_db(label, point, options)`."""

    def link(label, point, setup):
        return Link(float(ndtr(ndtri(0.1) - (point.tpnr_db - needs_db(label, point, setup.options)) / 2)))

    return link


def table_of(schemes, needs_db=lambda *_: 8, **keys):
    return gain_table(results_of(STUDY | {"schemes": schemes} | keys, needing(needs_db))).set_index("scheme")


def best_spacing(best):
    return lambda _, point, options: 8 + 3 * abs(math.log(options["pilot_spacing"] / best))


@pytest.mark.parametrize(("scheme", "best"), [("comb_lmmse", 57), ("comb_lmmse", 4), ("comb_turbo", 68)])
def test_a_default_list_is_widened_to_the_best_and_the_stored_study_repeats_that(tmp_path, scheme, best):
    row = table_of([scheme], best_spacing(best)).loc[scheme]
    assert (row.variant, row.note) == (f"pilot_spacing={best}", "")
    study = study_from_mapping(STUDY | {"schemes": [scheme]})
    (tmp_path / "study.yaml").write_text(study_yaml(study))
    assert read_study(tmp_path / "study.yaml") == study


def test_a_default_list_is_widened_where_none_of_it_meets_the_target():
    row = table_of(["comb_lmmse"], lambda _, __, options: 8 if options["pilot_spacing"] == 4 else 99).iloc[0]
    assert (row.variant, row.status) == ("pilot_spacing=4", "settled")


@pytest.mark.parametrize(
    ("listed", "best", "chosen", "is_noted"),
    [
        ([12, 16, 20], 57, 20, True),
        ([4, 8], 2, 4, True),
        ([2, 3], 1, 2, False),
        ([4, 8, 16], 8, 8, False),
        (8, 57, 8, False),
    ],
)
def test_a_users_list_is_kept_and_an_edge_with_room_beyond_it_is_noted(listed, best, chosen, is_noted):
    row = table_of({"comb_lmmse": {"pilot_spacing": listed}}, best_spacing(best)).iloc[0]
    assert row.variant == f"pilot_spacing={chosen}"
    assert bool(re.search(f"edge.*pilot_spacing={chosen}", row.note)) == is_noted == bool(row.note)


def test_the_edge_of_a_list_of_pdrs_is_noted_and_the_papers_limit_on_l_max_is_no_edge():
    schemes = {"dd_sensing": {"grid": {"pdr_db": [-9, -6]}}}
    row = table_of(schemes, lambda _, point, options: 8 - point.pdr_db - options["l_max"]).iloc[0]
    assert row.variant == "l_max=1"
    assert row.note.endswith(": pdr_db=-6")


def test_a_users_option_is_widened_only_within_bounds_that_it_declares():
    class Mine(ddsense.Pairing):
        class Options(ddsense.Pairing.Options):
            trust: float = Field(0.5, gt=0, le=1)
            mode: int = 1

        variants = {"trust": (0.25, 0.5), "mode": (1, 2)}  # noqa: RUF012

        def pair(self):
            return ddsense.receivers.OneTap(ddsense.signals.comb(self.link.waveform, 4), self.link)

    study = study_from_mapping(STUDY | {"schemes": {"mine": Mine}}, takes_classes=True)
    options = widened(study.schemes["mine"]).options
    assert options["mode"] == [1, 2]
    assert 0 < options["trust"][0] < 0.05 and options["trust"][-1] == 1


@pytest.mark.parametrize("goal", [{"rate": 1}, {"mcs": 10}])
def test_a_scheme_holds_its_modulation_and_the_code_rate_follows(goal):
    held = {f"qam{2**bits}": {"type": "perfect_csi", "grid": {"bits_per_symbol": bits}} for bits in (2, 6)}
    keys = {"grid": {"nu_max_hz": 0} | goal}
    table = table_of({"perfect_csi": {}} | held, lambda _, point, __: 8 + (not 10 <= point.mcs <= 16), **keys)
    assert list(table.bits_per_symbol) == [4, 2, 6]
    assert list(table.code_rate) == pytest.approx(
        list((table.info_bits + 16) / (288 * table.bits_per_symbol))
    )
    assert all("knows the channel" in note for note in table.note)
    study = study_from_mapping(STUDY | keys | {"schemes": held})
    assert study_from_mapping(study.resolved()) == study


def test_in_the_other_modes_a_modulation_selects_its_mcss():
    study = study_from_mapping({"schemes": {"dd_turbo": {"grid": {"bits_per_symbol": 4}}}})
    assert study.schemes["dd_turbo"].grid.mcs == tuple(range(10, 17))
    assert study_from_mapping(study.resolved()) == study


@pytest.mark.parametrize(
    "grid", [{"bits_per_symbol": 3}, {"bits_per_symbol": 8}, {"bits_per_symbol": 4, "mcs": 2}]
)
def test_a_modulation_that_is_not_there_is_refused(grid):
    with pytest.raises(ValueError, match="bits_per_symbol"):
        study_from_mapping({"grid": grid})


def frames_of_two_lengths(rate, tolerance_db=0.25):
    schemes = {
        "symbol": "ofdm_symbol",
        "slot": {"type": "ofdm_slot", "dmrs_symbols": 2, "pilot_pattern": "type1"},
    }
    sampling = {"mode": "compare", "tolerance_db": tolerance_db}
    return table_of(schemes, waveform={"prbs": 6}, grid=STUDY["grid"] | {"rate": rate}, sampling=sampling)


@pytest.mark.parametrize("rate", [0.1, 0.36])
def test_rates_over_a_tenth_apart_have_no_gain_and_the_rate_that_is_named_works(rate):
    slot = frames_of_two_lengths(rate).loc["slot"]
    assert slot.status == "no gain" and slot[["gain_db", "gain_low", "gain_high"]].isna().all()
    named = float(re.search(r"nearest rate that works is ([\d.]+)", slot.note)[1])
    assert named == 0.311  # 24 bits in a symbol
    assert list(frames_of_two_lengths(named).status) == ["settled"] * 2


def test_rates_that_differ_by_more_than_the_tolerance_keep_their_gain_and_say_by_how_many_db():
    symbol, slot = frames_of_two_lengths(0.44).itertuples()
    worth_db = 10 * math.log10((2**slot.peak_se - 1) / (2**symbol.peak_se - 1))
    assert worth_db > 0.25 and math.isfinite(slot.gain_db)
    assert f"about {worth_db:.2f} dB higher" in slot.note
    assert frames_of_two_lengths(0.44, tolerance_db=0.5).note["slot"] == ""


def test_settled_never_stands_beside_a_missing_gain():
    table = table_of(["ofdm_symbol", "ofdm_slot"], lambda label, *_: 99 if label == "ofdm_symbol" else 8)
    assert list(table.status) == ["infeasible", "no gain"]
    assert "baseline does not cross" in table.note["ofdm_slot"]


@pytest.mark.parametrize(("aclr_db", "status"), [(30, "settled"), (60, "unsettled")])
def test_settled_holds_for_the_net_gain(aclr_db, status):
    schemes = {name: {"type": "perfect_csi", "precoder": name} for name in ("none", "dft")}
    keys = {
        "waveform": {"prbs": 6},
        "grid": {"mcs": 4, "nu_max_hz": 0},
        "sampling": {"mode": "compare", "tolerance_db": 0.06},
        "amplifier": {"aclr_db": aclr_db, "smoothness": 6},
    }
    row = table_of(schemes, lambda label, *_: 8 + 0.3 * (label == "dft"), **keys).loc["dft"]
    assert row.status == status
    assert (row.net_gain_high - row.net_gain_db <= 0.06) == (status == "settled") != ("back-offs" in row.note)


def test_the_range_of_a_studys_cost_allows_for_a_floor():
    mapping = STUDY | {"schemes": ["ofdm_symbol"]}
    study = study_from_mapping(mapping)

    def link(_, point):
        return Link(0.07 + 0.93 * -math.expm1(-(10 ** (-point.tpnr_db / 10))))

    frames = gain_table(results_of(mapping, link)).frames.item()
    typical, further = (each(study)["ofdm_symbol"][0] for each in (first_guess, floor_allowance))
    assert typical < frames < typical + further


def test_the_cubes_keep_what_the_notes_say(tmp_path):
    def link(label, point, setup):
        found = needing(best_spacing(57))(label, point, setup)
        return Link(max(found.bler, 0.1 * (label == "floor")))

    lists = {"edge": [4, 8], "plain": 9, "floor": 10}
    schemes = {label: {"type": "comb_lmmse", "pilot_spacing": listed} for label, listed in lists.items()}
    study, measured = measure(STUDY | {"schemes": schemes}, link)
    write_cubes(study, measured, tmp_path / "cubes.zarr")
    stored = ddsense.open_results(tmp_path).gain().set_index("scheme")
    direct = comparison_table(
        {label: measured[0][label].comparisons[0] for label in lists}, "edge", 1, 0.95, 0.25
    )
    pd.testing.assert_frame_equal(stored[direct.columns], direct)
    assert "edge" in stored.note["edge"] and "floor" in stored.note["floor"]
    assert stored.note["plain"].startswith("the baseline may not be at its best")
