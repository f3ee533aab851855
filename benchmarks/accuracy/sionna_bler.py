"""Block errors of Sionna's link, and of its receiver rebuilt from ddsense's parts under Jakes fading.

The link is that of common/sionna_link.py. Both decoders get enough iterations to converge, since their
schedules differ. Needs `pip install sionna-no-rt`, and takes about ten minutes on one core.
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import make_interp_spline

import ddsense
from benchmarks.common.sionna_link import MCS, SionnaLink, versions
from benchmarks.common.timing import hardware
from ddsense import receivers, signals
from ddsense.montecarlo.limits import exact_interval

POINTS = ((10, 0), (12, 2000), (14, 3000))  # TPNR in dB, ν_max in Hz
SIONNA_FRAMES, OWN_FRAMES, BATCH, ITERATIONS = 3200, 16000, 16, 100


class SionnasReceiver(ddsense.Pairing):
    """Least squares on each pilot and straight lines between them. Its error is taken as N0, and ICI as 0."""

    def pair(self) -> receivers.OneTap:
        return receivers.OneTap(signals.dmrs(self.link.waveform, "type2"), self.link)

    def receive(self, received: np.ndarray) -> Iterator[ddsense.Pass]:
        signal, at_pilots = self.receiver.signal, self.receiver.least_squares(received)[:, 0]
        lines = make_interp_spline(np.flatnonzero(signal.pilots), at_pilots, k=1, axis=1)
        gains = lines(np.flatnonzero(signal.on_data))
        sinr = np.abs(gains) ** 2 / (2 * self.link.noise_variance)
        yield ddsense.Pass(self.codec.decode(signal.extract(received[:, 0]) / gains, sinr).payload)


def shown(errors: int, frames: int) -> str:
    return "{:.3f} ({:.3f} to {:.3f})".format(errors / frames, *exact_interval(errors, frames, 0.95))


def main() -> None:
    print(f"{hardware()}, {versions()}\n| TPNR, ν_max | Sionna | ddsense | ratio |")
    for tpnr_db, nu_max_hz in POINTS:
        peer = SionnaLink(tpnr_db, nu_max_hz)
        theirs = sum(peer.block_errors(BATCH, ITERATIONS) for _ in range(SIONNA_FRAMES // BATCH))
        ours = ddsense.simulate(
            SionnasReceiver,
            tpnr_db=tpnr_db,
            nu_max_hz=nu_max_hz,
            mcs=MCS,
            frames=OWN_FRAMES,
            channel={"doppler_spectrum": "jakes"},
            options={"decoder_iterations": ITERATIONS},
        )
        both = f"{shown(theirs, SIONNA_FRAMES)} | {shown(ours.block_errors, OWN_FRAMES)}"
        print(
            f"| {tpnr_db} dB, {nu_max_hz} Hz | {both} | {ours.bler / theirs * SIONNA_FRAMES:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
