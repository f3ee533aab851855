"""A scheme made of a signal, which says where data and pilots go, and a receiver."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from ddsense.channel.link import Link
from ddsense.receivers.base import Pass, Receiver
from ddsense.schemes.base import Scheme


class Pairing(Scheme):
    """A pairing is a scheme that is built from a signal (the layout of data and pilots) and a receiver.

    A subclass defines `pair`. The frame's layout and the number of passes (rounds of estimating and decoding)
    follow from the receiver that `pair` returns.
    """

    class Options(Scheme.Options):
        decoder_iterations: int | None = Field(None, ge=1, le=1000)  # type: ignore[assignment]

    takes_antennas = True

    def __init__(self, link: Link, options: Any) -> None:
        super().__init__(link, options)
        self.receiver = self.pair()
        if not isinstance(self.receiver, Receiver):
            raise ValueError(f"pair() must return a receiver, not {type(self.receiver).__name__}")
        self.symbols = self.receiver.signal.symbols
        if self.receiver.link.pdr != link.pdr:
            raise ValueError(
                "pair() must give its receiver the PDR of self.link, at which the pilots are sent"
            )
        iterations = self.receiver.options.decoder_iterations
        if options.decoder_iterations is None:
            self.options = options.model_copy(update={"decoder_iterations": iterations})
        elif options.decoder_iterations != iterations and not isinstance(options, Pairing.Options):
            raise ValueError(
                f"decoder_iterations is {options.decoder_iterations} for the scheme and {iterations} for its "
                "receiver: derive the scheme's Options from ddsense.Pairing.Options"
            )

    @abstractmethod
    def pair(self) -> Receiver:
        """Returns the scheme's receiver, built with the signal that the scheme sends."""

    def options_of(self, receiver: type[Receiver]) -> dict[str, Any]:
        """Returns the options of this scheme that the class `receiver` accepts, as keyword arguments."""
        taken = {key: value for key, value in self.options if key in receiver.Options.model_fields}
        if taken.get("decoder_iterations", 1) is None:  # left to the receiver
            del taken["decoder_iterations"]
        return taken

    @property
    def data_elements(self) -> int:
        return self.receiver.signal.data_elements

    @property
    def passes(self) -> int:
        return self.receiver.passes

    def place(self, data: np.ndarray) -> np.ndarray:
        return self.receiver.signal.place(data)

    def pilots(self) -> np.ndarray:
        return self.receiver.signal.pilots

    def receive(self, received: np.ndarray) -> Iterator[Pass]:
        return self.receiver.receive(received, self.codec)
