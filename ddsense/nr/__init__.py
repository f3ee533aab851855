"""5G NR channel coding and modulation (3GPP TS 38.211, 38.212 and 38.214)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ddsense.nr.transport_block import TransportBlock

__all__ = ["TransportBlock"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that reading the MCS tables does not wait for numba.
    if name not in __all__:
        raise AttributeError(f"module 'ddsense.nr' has no attribute {name!r}")
    return getattr(import_module("ddsense.nr.transport_block"), name)
