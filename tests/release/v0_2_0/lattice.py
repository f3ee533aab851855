import numpy as np

import ddsense
from ddsense import receivers, signals


class Lattice(ddsense.Pairing):
    class Options(ddsense.Pairing.Options):
        spacing: int = 32

    variants = {"spacing": (24, 32, 48)}

    def pair(self):
        symbol, carrier = np.indices((4, self.carriers))
        pilots = (carrier + 7 * symbol) % self.options.spacing == 0
        return receivers.Turbo(signals.Signal(pilots, interleave=True), self.link)
