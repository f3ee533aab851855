"""Delay-Doppler signal processing: the paper's Zadoff-Chu pilot, channel sensing and joint equalisation."""

from typing import TYPE_CHECKING

from ddsense.lazy import lazy_names

if TYPE_CHECKING:
    from ddsense.dd.ambiguity import Support
    from ddsense.dd.steps import cancel, equalize, pilot, relation, sense

__all__ = ["Support", "cancel", "equalize", "pilot", "relation", "sense"]
__getattr__, __dir__ = lazy_names(
    __name__, {"ambiguity": ["Support"], "steps": ["cancel", "equalize", "pilot", "relation", "sense"]}
)
