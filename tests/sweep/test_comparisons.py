"""`mode: compare` on real Dask workers and a real ledger."""

import pandas as pd
import pytest

import ddsense
from ddsense.cluster.settings import ClusterSettings
from ddsense.sampling.plan import Plan, measure
from ddsense.study import study_from_mapping
from ddsense.sweep.engine import simulate_plan
from ddsense.tables.comparison import comparison_table

SYMBOL = {"type": "ofdm_symbol", "pilot_pattern": "type2"}
SCHEMES = {"linear": SYMBOL, "lmmse": SYMBOL | {"estimator": "lmmse"}}
TOLERANCE_DB = 0.3


def study(schemes):
    keys = {"waveform": {"prbs": 12}, "grid": {"rate": 0.6, "nu_max_hz": 500}, "schemes": schemes}
    return study_from_mapping(keys | {"sampling": {"mode": "compare", "tolerance_db": TOLERANCE_DB}})


def simulate(schemes, out, cores=2):
    return simulate_plan(Plan(study(schemes)), out, ClusterSettings(), cores=cores).frames


def compared(schemes, out):
    return {label: own.comparisons[0] for label, own in measure(study(schemes), out)[0].items()}


def table(schemes, out):
    return comparison_table(compared(schemes, out), "linear", 1, 0.95, TOLERANCE_DB)


@pytest.fixture(scope="module")
def alone():
    return ddsense.compare(SCHEMES, rate=0.6, nu_max_hz=500, waveform={"prbs": 12}, tolerance_db=TOLERANCE_DB)


def test_workers_and_an_interruption_change_nothing_and_a_new_scheme_costs_little_but_itself(alone, tmp_path):
    first = simulate(SCHEMES, tmp_path)
    pd.testing.assert_frame_equal(table(SCHEMES, tmp_path), alone)
    in_waterfalls = sum(own.outcome.waterfall[:, 1].sum() for own in compared(SCHEMES, tmp_path).values())
    assert first == alone.frames.sum() + in_waterfalls
    assert simulate(SCHEMES, tmp_path) == 0

    for file in tmp_path.rglob("*.ledger"):
        file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    assert 0 < simulate(SCHEMES, tmp_path, cores=1) < first
    pd.testing.assert_frame_equal(table(SCHEMES, tmp_path), alone)

    more = SCHEMES | {"half": {"type": "ofdm_symbol", "pilot_pattern": "type1"}}
    simulate(more, tmp_path)
    after = table(more, tmp_path)
    assert after.frames[list(SCHEMES)].sum() <= 1.2 * alone.frames.sum()
    pd.testing.assert_series_equal(after.pdr_db[list(SCHEMES)], alone.pdr_db)
