"""Finds out whether a scheme is told the true channel or its statistics, which no real receiver knows."""

from collections.abc import Mapping
from typing import Any

from ddsense.montecarlo.batch import Batch
from ddsense.montecarlo.setup import Point, Setup, ToldStatistics
from ddsense.montecarlo.tally import Tally
from ddsense.schemes.base import Genie
from ddsense.schemes.registry import BUILT_IN

CHANNEL, STATISTICS = "knows the channel", "knows the statistics"


def knowledge(setup: Setup, point: Point) -> str:
    """Returns what the scheme is told that no real receiver knows: CHANNEL, STATISTICS or ''.

    A user's scheme is run on one batch, to see whether it reads the channel's true statistics.
    """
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
    """Returns what a built-in scheme is told that no real receiver knows: CHANNEL, STATISTICS or ''.

    The scheme "perfect_csi" gives CHANNEL. STATISTICS results if the option `estimator` is "matched", or if
    the option `support` is "known" or a list that contains "known". A user's scheme always gives ''.
    """
    if scheme_type == "perfect_csi":
        return CHANNEL
    if scheme_type not in BUILT_IN:
        return ""
    support = options.get("support")
    supports = support if isinstance(support, list) else [support]
    return STATISTICS if options.get("estimator") == "matched" or "known" in supports else ""
