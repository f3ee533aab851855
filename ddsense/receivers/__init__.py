"""Receivers decode payloads from received frames. Each asks its signal where the data and pilots lie."""

from typing import TYPE_CHECKING

from ddsense.lazy import lazy_names

if TYPE_CHECKING:
    from ddsense.receivers.one_tap.receiver import OneTap
    from ddsense.receivers.sensing import Sensing
    from ddsense.receivers.turbo.receiver import Turbo

__all__ = ["OneTap", "Sensing", "Turbo"]
__getattr__, __dir__ = lazy_names(
    __name__, {"one_tap.receiver": ["OneTap"], "sensing": ["Sensing"], "turbo.receiver": ["Turbo"]}
)
