import csv

import pytest
from made_up_cubes import Link, measure, results_of, up_to, write_tables_in

from ddsense.cubes.writing import write_cubes
from ddsense.report.answer import answer, caveats
from ddsense.report.terminal import print_summary
from ddsense.tables.optimum import edges, leaders, optima, optimum_table

CELL = {"tpnr_db": 12, "nu_max_hz": 2000}
OFDM = {"type": "ofdm_symbol", "pilot_pattern": "type2"}


def study(schemes, **grid):
    return {"grid": CELL | {"pdr_db": [-3, 0, 3], "mcs": [2, 4, 6, 8]} | grid, "schemes": schemes}


def test_the_table_has_the_published_columns_and_keeps_labels_as_text(tmp_path, capsys):
    highest = {"=1+1": lambda point: 6 if point.pdr_db == 3 else 2, "perfect_csi": lambda point: 8}
    link = up_to(lambda label, point: highest.get(label, lambda point: -1)(point))
    mapping = study({"=1+1": OFDM, "perfect_csi": {}, "[red]dead": OFDM}, tpnr_db=[6, 12])
    write_cubes(*measure(mapping, link), tmp_path / "cubes.zarr")
    write_tables_in(tmp_path)

    lines = (tmp_path / "optimum.csv").read_text(encoding="utf-8").splitlines()
    assert lines[0] == (
        "scheme,tpnr_db,nu_max_hz,se,se_low,se_high,mcs,pdr_db,variant,bler,frames,status,"
        "passes,decoder_iterations,frame_us,out_of_order_mcs"
    )
    ofdm, ceiling, dead = (row for row in csv.DictReader(lines) if row["tpnr_db"] == "12")
    assert [ofdm[key] for key in ("scheme", "mcs", "pdr_db", "bler", "status")] == [
        "'=1+1",
        "6",
        "3",
        "0",
        "settled",
    ]
    assert 0 < float(ofdm["se_low"]) < float(ofdm["se"]) <= float(ofdm["se_high"])
    assert (ceiling["mcs"], ceiling["pdr_db"]) == ("8", "")
    assert [dead[key] for key in ("se", "se_high", "mcs", "pdr_db", "status")] == [
        "0",
        "0",
        "",
        "",
        "infeasible",
    ]

    print_summary(tmp_path)
    printed = capsys.readouterr().out
    se, low = float(ofdm["se"]), float(ofdm["se_low"])
    rows = [
        line for line in printed.splitlines() if "=1+1 " in line and f"{se:.2f} ±{se - low:.2f}*^" in line
    ]
    assert len(rows) == 1 and len(printed.splitlines()) <= 24
    assert "[red]dead" in printed and str(tmp_path / "figures") in printed


def test_the_optimum_is_the_highest_se_within_the_target_and_not_the_highest_se():
    blers = {2: 0.0, 4: 0.3, 6: 0.05, 8: 0.15}
    results = results_of(study({"a": OFDM}, pdr_db=0), lambda label, point: Link(blers[point.mcs]))
    (cube,) = results.cubes
    assert cube.data.se.squeeze().idxmax() == 8
    assert optima(cube)[12, 2000].mcs == 6


@pytest.mark.parametrize(("poor", "named"), [((), -1), (range(4, 10), 4), ((6, 7), 6)])
def test_the_table_names_an_mcs_that_fails_more_often_than_a_harder_one(poor, named):
    mapping = study({"a": OFDM}, mcs="0:12") | {"sampling": {"mode": "optimum"}}
    results = results_of(mapping, lambda _, point: Link(float(point.mcs in poor or point.mcs > 11)))
    (row,) = optimum_table(results).fillna({"out_of_order_mcs": -1}).itertuples()
    assert (row.mcs, row.status, row.out_of_order_mcs) == (11, "settled", named)


@pytest.mark.parametrize(
    ("grid", "pdr_db", "mcs", "expected"),
    [
        ({}, 0, 4, []),
        ({}, -3, 8, ["lowest PDR", "highest MCS"]),
        ({}, 3, 2, ["highest PDR", "lowest MCS"]),
        ({}, 0, -1, ["lowest MCS"]),
        ({"mcs": [0, 28]}, 0, 28, []),
        ({"mcs": [0, 28]}, 0, -1, []),
        ({"mcs": 4, "pdr_db": 0}, 0, 4, []),
    ],
)
def test_edges_are_where_a_wider_grid_could_do_better(grid, pdr_db, mcs, expected):
    results = results_of(
        study({"a": OFDM}, **grid), up_to(lambda _, point: mcs if point.pdr_db == pdr_db else -1)
    )
    (cube,) = results.cubes
    assert edges(cube, optima(cube)[12, 2000]) == expected
    assert any("edge" in caveat for caveat in caveats(results)) == bool(expected)


@pytest.mark.parametrize(
    ("highest", "expected", "words"),
    [
        ({"a": 4, "b": 8}, ["b"], "(b)” carries the most"),
        ({"a": 6, "b": 6}, ["a", "b"], "do not separate it from “OFDM, linear estimate (b)”"),
        ({"a": -1, "b": -1}, [], "no scheme meets"),
    ],
)
def test_leaders_are_tied_within_intervals_and_the_ceiling_does_not_compete(highest, expected, words):
    mapping = study({"perfect_csi": {}, "a": OFDM, "b": OFDM})
    results = results_of(mapping, up_to(lambda label, point: highest.get(label, 8)))
    assert [best.scheme for best in leaders(results.compared, 12, 2000)] == expected
    assert words in answer(results) and "(knows the channel)” carries" in answer(results)
