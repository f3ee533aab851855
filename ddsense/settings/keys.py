"""Checks of the keys in a block of a study file, with suggestions for misspelt or misplaced ones."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from ddsense.settings.errors import StudyError

# Other words for a key, which no spelling distance would find.
_SYNONYMS = {
    "m": "delay_bins",
    "n": "doppler_bins",
    "scs": "subcarrier_spacing_khz",
    "snr": "tpnr_db",
    "snr_db": "tpnr_db",
    "doppler": "nu_max_hz",
    "doppler_hz": "nu_max_hz",
    "velocity": "speed_kmh",
    "end": "stop",
}
_TRANSMIT_ANTENNAS = re.compile(r"(tx|transmit).*ant|ant.*tx|^(n|num)?_?tx$|mimo", re.IGNORECASE)


class _UnknownKeyError(StudyError):
    name: str
    allowed: tuple[str, ...]

    def advise(self, homes: Mapping[str, str]) -> None:
        self.cause = f"unknown key; {_advice(self.name[:100], self.allowed, homes)}"


def block(given: Any, allowed: Collection[str]) -> dict[str, Any]:
    """Returns the block `given` as a dict, and raises StudyError if it has a key that is not `allowed`.

    A blank block gives an empty dict, so that its defaults apply.
    """
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise StudyError.of_value(f"expected `key: value` lines ({', '.join(allowed)})", given)
    for key in given:
        if key not in allowed:
            error = _UnknownKeyError("unknown key", (str(key),))
            error.name, error.allowed = str(key), tuple(allowed)
            error.advise({})
            raise error
    return dict(given)


@contextmanager
def knowing(homes: Mapping[str, str]) -> Iterator[None]:
    """Makes any error about an unknown key inside the `with` block say where that key belongs.

    `homes` maps each key to its place in a study file, such as `under channel`.
    """
    try:
        yield
    except _UnknownKeyError as error:
        error.advise(homes)
        raise


def _advice(key: str, allowed: Collection[str], homes: Mapping[str, str]) -> str:
    if key in homes:
        return f"it belongs {homes[key]}"
    if ":" in key or "=" in key:
        return "write `key: value`, with a space after the colon"
    if _TRANSMIT_ANTENNAS.search(key):
        return "several transmit antennas are not supported: one antenna sends one layer"
    word = _SYNONYMS.get(key.lower(), key.lower())
    if close := get_close_matches(word, allowed, n=1) or [
        name for name in allowed if word in name.split("_")
    ]:
        return f"did you mean {close[0]!r}?"
    if close := get_close_matches(word, homes, n=1, cutoff=0.8):
        return f"did you mean {close[0]!r}, {homes[close[0]]}?"
    return f"the keys here are {', '.join(allowed)}"
