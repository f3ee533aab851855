"""The base class of every group of settings, and modules that read such a group from a user's input."""

from pydantic import BaseModel, ConfigDict

# In nanoseconds or microseconds: anything less was given in seconds.
LEAST_DURATION = 0.001


class Settings(BaseModel):
    """A group of settings is immutable and hashable, and refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def refuse_seconds(duration: float) -> float:
    """Returns a duration in ns or µs unchanged, or raises ValueError if it is so small as to be seconds."""
    if 0 < duration < LEAST_DURATION:
        raise ValueError(f"{duration:g} looks like seconds, but the unit is the one in the key's name")
    return duration
