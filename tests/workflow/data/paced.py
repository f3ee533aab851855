"""A user's scheme that a test can slow down or break by creating a file beside it."""

import os
import time
from pathlib import Path

from ddsense.schemes.ofdm_symbol import OfdmSymbol

HERE = Path(__file__).parent


class Paced(OfdmSymbol):
    def receive(self, received):
        (HERE / f"pid-{os.getpid()}").touch()
        if (HERE / "slow").exists():
            time.sleep(0.3)
        if self.link.mcs == 3 and self.link.nu_max_hz == 2000:
            if (HERE / "broken").exists():
                raise ZeroDivisionError("on purpose")
            if (HERE / "crashing").exists():
                os._exit(1)
        yield from super().receive(received)
