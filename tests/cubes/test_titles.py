import pytest

from ddsense.cubes.titles import titles
from ddsense.schemes.registry import BUILT_IN
from ddsense.study import study_from_mapping


def titles_of(*entries):
    schemes = {f"label{number}": entry for number, entry in enumerate(entries)}
    study = study_from_mapping({"schemes": schemes})
    return list(
        titles(study.resolved()["schemes"], {label: study.knowledge(label) for label in schemes}).values()
    )


def test_every_built_in_type_has_a_plain_name_of_its_own():
    found = titles_of(*({"type": name} for name in BUILT_IN))
    assert len(set(found)) == len(BUILT_IN) and not any("_" in name or "label" in name for name in found)


@pytest.mark.parametrize(
    ("kind", "first", "second", "expected"),
    [
        ("ofdm_symbol", {}, {"estimator": "lmmse"}, ["OFDM, linear estimate", "OFDM, LMMSE"]),
        ("dd_sensing", {}, {"precoder": "dft"}, ["Paper's receiver", "Paper's receiver, DFT-spread"]),
        ("dd_turbo", {}, {"symbols": 14}, ["Turbo, overlaid pilot", "Turbo, overlaid pilot, 14 symbols"]),
        (
            "comb_turbo",
            {"pilot_spacing": 24},
            {"pilot_spacing": [12, 16]},
            ["Turbo, comb pilot, pilot spacing 24", "Turbo, comb pilot, pilot spacing 12/16"],
        ),
        ("zak_otfs", {}, {"grid": {"pdr_db": 3}}, ["Zak-OTFS (label0)", "Zak-OTFS (label1)"]),
        ("zak_otfs", {"title": "Mine"}, {}, ["Mine", "Zak-OTFS"]),
        ("zak_otfs", {"title": "Mine"}, {"title": "Mine"}, ["Mine (label0)", "Mine (label1)"]),
    ],
)
def test_labels_of_one_type_are_told_apart(kind, first, second, expected):
    assert titles_of({"type": kind} | first, {"type": kind} | second) == expected


def test_no_title_hides_that_a_receiver_knows_more():
    matched = {"type": "comb_lmmse", "estimator": "matched", "title": "Mine"}
    assert titles_of(matched, {"type": "perfect_csi", "title": "Best"}) == [
        "Mine (knows the statistics)",
        "Best (knows the channel)",
    ]
