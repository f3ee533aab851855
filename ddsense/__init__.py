"""Link-level simulation of delay-Doppler sensing in CP-OFDM, with 5G NR coding."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ddsense.montecarlo.simulate import Result, simulate
    from ddsense.schemes.base import Pass, Scheme

__version__ = "0.1.0"
__all__ = ["Pass", "Result", "Scheme", "simulate"]

# Loaded on first use, so that `ddsense --help` does not wait for numba.
_HOMES = {
    "Pass": "schemes.base",
    "Scheme": "schemes.base",
    "Result": "montecarlo.simulate",
    "simulate": "montecarlo.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ddsense' has no attribute {name!r}")
    return getattr(import_module(f"ddsense.{_HOMES[name]}"), name)
