"""The keys of a study file, and where each belongs."""

from collections.abc import Collection

from ddsense.channel.profile import Channel
from ddsense.channel.waveform import Waveform
from ddsense.signals.amplifier import Amplifier
from ddsense.study.model import Sampling

GRID_KEYS = (
    "tpnr_db",
    "nu_max_hz",
    "speed_kmh",
    "carrier_frequency_ghz",
    "pdr_db",
    "mcs",
    "rate",
    "bits_per_symbol",
)
BLOCKS: dict[str, Collection[str]] = {
    "waveform": Waveform.model_fields,
    "channel": Channel.model_fields,
    "amplifier": Amplifier.model_fields,
    "grid": GRID_KEYS,
    "sampling": Sampling.model_fields,
}
TOP_KEYS = ("name", "seed", "target_bler", "mcs_table", *BLOCKS, "schemes")

HOMES = dict.fromkeys(TOP_KEYS, "at the top level") | {
    key: f"under {name}" for name, keys in reversed(BLOCKS.items()) for key in keys
}
