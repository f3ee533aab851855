"""What the Snakefile is told."""

from types import SimpleNamespace

import pytest

from ddsense.study import study_from_mapping
from ddsense.workflow.context import load_context
from ddsense.workflow.request import REQUEST_VARIABLE, Request


@pytest.mark.parametrize(("dopplers", "shards"), [([500], 1), ([0, 500, 1000], 3), ([0, 1, 2, 3, 4], 4)])
def test_no_more_shards_are_asked_for_than_there_are_comparisons(dopplers, shards, tmp_path, monkeypatch):
    keys = {"grid": {"rate": 1, "nu_max_hz": dopplers}, "sampling": {"mode": "compare"}}
    study = study_from_mapping(keys | {"schemes": ["ofdm_symbol", "perfect_csi"]})
    Request.of(study, tmp_path).save(file := tmp_path / "request.json")
    monkeypatch.setenv(REQUEST_VARIABLE, str(file))
    monkeypatch.delenv("DDSENSE_JOBS", raising=False)
    settings = SimpleNamespace(config={"cluster": "shards", "jobs": 4})
    context = load_context(SimpleNamespace(config_settings=settings, is_main_process=False))
    assert context.cluster.shards == shards
    assert context.shard_marker.endswith(f"-of-{shards}")
