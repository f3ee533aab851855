"""Imported once by the process that workers are forked from, so that they share its libraries and kernels."""

from benchmarks.common.sleeping import WAVEFORM
from ddsense.ledger.store import setup_key
from ddsense.montecarlo.loop import warm_up
from ddsense.montecarlo.setup import Point
from ddsense.study import study_from_mapping

study = study_from_mapping(
    {"waveform": WAVEFORM, "schemes": {"sleeping": {"type": "benchmarks.common.sleeping:Sleeping"}}}
)
for setup in study.setups("sleeping").values():
    setup_key(setup)
    warm_up(setup, Point(12.0, 1000.0, 0.0, 6))
