"""What a scheme is told that no real receiver could know. Such a scheme is a bound, and does not compete."""

from collections.abc import Mapping
from typing import Any

from ddsense.montecarlo.batch import Batch
from ddsense.montecarlo.setup import Point, Setup, ToldStatistics
from ddsense.montecarlo.tally import Tally
from ddsense.schemes.base import Genie
from ddsense.schemes.registry import BUILT_IN

CHANNEL, STATISTICS = "knows the channel", "knows the statistics"


def knowledge(setup: Setup, point: Point) -> str:
    """Returns CHANNEL, STATISTICS or ''. A user's scheme receives some frames, to show what it asks for."""
    if setup.scheme_name in BUILT_IN:
        return built_in_knowledge(setup.scheme_name, setup.options)
    scheme = setup.build(point)
    if isinstance(scheme, Genie):
        return CHANNEL
    scheme.codec.begin()
    Tally(scheme, Batch(setup, 0).transmit(scheme, point), scored=False)
    told = scheme.link.told_statistics
    return STATISTICS if isinstance(told, ToldStatistics) and told.was_read else ""


def built_in_knowledge(scheme_type: str, options: Mapping[str, Any]) -> str:
    """Returns the same from the options alone, which may list variants. It is '' for a user's scheme."""
    if scheme_type == "perfect_csi":
        return CHANNEL
    if scheme_type not in BUILT_IN:
        return ""
    support = options.get("support")
    supports = support if isinstance(support, list) else [support]
    return STATISTICS if options.get("estimator") == "matched" or "known" in supports else ""
