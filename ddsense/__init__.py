"""Link-level simulation of delay-Doppler sensing in CP-OFDM, with 5G NR coding."""

from typing import TYPE_CHECKING

from ddsense.lazy import lazy_names

if TYPE_CHECKING:
    from ddsense import dd, nr, receivers, signals
    from ddsense.comparing import compare
    from ddsense.montecarlo.frames import Frames, draw_frames
    from ddsense.montecarlo.simulate import Result, simulate
    from ddsense.receivers.base import Pass
    from ddsense.report.study_results import open_results
    from ddsense.schemes.base import Scheme
    from ddsense.schemes.pairing import Pairing
    from ddsense.workflow.python import run

__version__ = "0.4.0"
__all__ = [
    "Frames",
    "Pairing",
    "Pass",
    "Result",
    "Scheme",
    "compare",
    "dd",
    "draw_frames",
    "nr",
    "open_results",
    "receivers",
    "run",
    "signals",
    "simulate",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "": ["dd", "nr", "receivers", "signals"],
        "comparing": ["compare"],
        "report.study_results": ["open_results"],
        "montecarlo.frames": ["Frames", "draw_frames"],
        "montecarlo.simulate": ["Result", "simulate"],
        "receivers.base": ["Pass"],
        "schemes.base": ["Scheme"],
        "schemes.pairing": ["Pairing"],
        "workflow.python": ["run"],
    },
)
