"""The lookup of a scheme's class from the `type` in a study file."""

from difflib import get_close_matches
from importlib import import_module

from ddsense.schemes.base import Scheme

# Named, not imported, so that each scheme's fingerprint covers only the code that it uses.
BUILT_IN = {
    "dd_sensing": "ddsense.schemes.dd_sensing:DDSensing",
    "dd_turbo": "ddsense.schemes.dd_turbo:DDTurbo",
    "comb_turbo": "ddsense.schemes.comb_turbo:CombTurbo",
    "comb_lmmse": "ddsense.schemes.comb_lmmse:CombLmmse",
    "ofdm_symbol": "ddsense.schemes.ofdm_symbol:OfdmSymbol",
    "ofdm_slot": "ddsense.schemes.ofdm_slot:OfdmSlot",
    "ofdm_slot_turbo": "ddsense.schemes.ofdm_slot_turbo:OfdmSlotTurbo",
    "zak_otfs": "ddsense.schemes.zak_otfs:ZakOtfs",
    "perfect_csi": "ddsense.schemes.perfect_csi:PerfectCsi",
}


def scheme_class(scheme_type: str | type[Scheme]) -> type[Scheme]:
    """Returns the scheme class, given a built-in name, `module:Class` on `sys.path`, or the class itself."""
    found = _named(scheme_type) if isinstance(scheme_type, str) else scheme_type
    if not (isinstance(found, type) and issubclass(found, Scheme)):
        raise ValueError(f"{scheme_type!r} is not a subclass of ddsense.Scheme")
    if lacking := sorted(found.__abstractmethods__):
        raise ValueError(f"{found.__name__} does not define {' or '.join(lacking)}")
    return found


def _named(scheme_type: str) -> object:
    module_name, _, class_name = BUILT_IN.get(scheme_type, scheme_type).partition(":")
    if not (class_name and all(part.isidentifier() for part in module_name.split("."))):
        close = get_close_matches(scheme_type, BUILT_IN, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(BUILT_IN)} or module:Class"
        raise ValueError(f"unknown scheme {scheme_type!r}; {hint}")
    try:
        return getattr(import_module(module_name), class_name)
    except Exception as error:  # a user's module can fail in any way
        raise ValueError(f"cannot load scheme {scheme_type!r}: {type(error).__name__}: {error}") from error
