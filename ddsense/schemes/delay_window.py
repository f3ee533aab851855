"""The option that sets the delays a receiver allows for."""

from typing import Self

from pydantic import model_validator

from ddsense.schemes.base import Link, Scheme


class WindowOptions(Scheme.Options):
    delay_taps: tuple[int, int] | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.delay_taps and self.delay_taps[0] > self.delay_taps[1]:
            raise ValueError(f"delay_taps must be [first, last] in samples, not {list(self.delay_taps)}")
        return self

    def window(self, link: Link) -> tuple[int, int]:
        first, last = self.delay_taps or link.delay_taps
        carriers = link.waveform.carriers
        if last - first + 1 >= carriers or max(-first, last) >= carriers:
            raise ValueError(
                f"the delay taps {first} to {last} do not fit in {carriers} carriers; narrow delay_taps"
            )
        return first, last
