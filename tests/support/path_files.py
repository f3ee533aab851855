"""Files of paths, as a user would write them."""

import numpy as np
from physics_support import gaussian


def save(file, gains, delays_s, dopplers_hz):
    np.savez(file, gains=gains, delays_s=delays_s, dopplers_hz=dopplers_hz)
    return str(file)


def rays(frames=64, antennas=1, paths=6, last_s=2e-6, fastest_hz=1000, seed=0):
    """The three arrays, with other delays in every frame."""
    rng = np.random.default_rng(seed)
    delays_s = rng.uniform(0, last_s, (frames, paths)) * (np.arange(paths) > 0)
    dopplers_hz = rng.uniform(-fastest_hz, fastest_hz, (frames, paths))
    dopplers_hz[0, 0] = -fastest_hz
    gains = 1e-5 * gaussian(rng, frames, antennas, paths)
    return {"gains": gains, "delays_s": delays_s, "dopplers_hz": dopplers_hz}
