"""A scheme that takes time but little CPU, so that a small machine can run many workers."""

import time

from ddsense.schemes.ofdm_symbol import OfdmSymbol


class Sleeping(OfdmSymbol):
    def receive(self, received):
        time.sleep(0.25)
        yield from super().receive(received)
