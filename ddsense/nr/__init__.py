"""5G NR channel coding and modulation (3GPP TS 38.211, 38.212 and 38.214)."""

from typing import TYPE_CHECKING

from ddsense.lazy import lazy_names

if TYPE_CHECKING:
    from ddsense.nr.transport_block import TransportBlock

__all__ = ["TransportBlock"]
__getattr__, __dir__ = lazy_names(__name__, {"transport_block": ["TransportBlock"]})
