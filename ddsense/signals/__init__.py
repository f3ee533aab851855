"""The transmitted signals: where pilots and data lie on a frame's symbols and carriers."""

from typing import TYPE_CHECKING

from ddsense.lazy import lazy_names

if TYPE_CHECKING:
    from ddsense.signals.base import Signal
    from ddsense.signals.overlay import overlaid, zak
    from ddsense.signals.precoding import precoded
    from ddsense.signals.separate import comb, dmrs

__all__ = ["Signal", "comb", "dmrs", "overlaid", "precoded", "zak"]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "base": ["Signal"],
        "overlay": ["overlaid", "zak"],
        "precoding": ["precoded"],
        "separate": ["comb", "dmrs"],
    },
)
