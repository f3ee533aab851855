"""The base of every group of settings. The modules here read one from what a user typed."""

from pydantic import BaseModel, ConfigDict

# In nanoseconds or microseconds: anything less was given in seconds.
LEAST_DURATION = 0.001


class Settings(BaseModel):
    """Immutable and hashable; refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def refuse_seconds(duration: float) -> float:
    """For a key in nanoseconds or microseconds."""
    if 0 < duration < LEAST_DURATION:
        raise ValueError(f"{duration:g} looks like seconds, but the unit is the one in the key's name")
    return duration
