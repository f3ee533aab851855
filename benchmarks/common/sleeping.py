"""A scheme that takes time but little CPU, so that a small machine can run many workers."""

import time

from ddsense.schemes.ofdm_symbol import OfdmSymbol

SECONDS_PER_BATCH = 0.5
WAVEFORM = {"delay_bins": 121, "doppler_bins": 1}


class Sleeping(OfdmSymbol):
    def receive(self, received):
        time.sleep(SECONDS_PER_BATCH)
        yield from super().receive(received)
