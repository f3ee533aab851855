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


def traced(frames=200, paths=10, seed=0, carrier_hz=3.5e9):
    """A ray tracer's along a street: a line of sight and reflections, whose own phases hardly change."""
    rng = np.random.default_rng(seed)
    images_m = np.append(60j, rng.uniform(-200, 200, paths - 1) + 1j * rng.uniform(70, 250, paths - 1))
    ways_m = images_m - np.linspace(0, 40, frames)[:, None]
    reflections = np.append(1, 0.8 * np.exp(2j * np.pi * rng.random(paths - 1)))
    delays_s = np.abs(ways_m) / 299_792_458
    gains = reflections / np.abs(ways_m) * np.exp(-2j * np.pi * carrier_hz * delays_s)
    dopplers_hz = 1000 * np.cos(np.angle(ways_m))
    return {"gains": gains[:, None], "delays_s": delays_s - delays_s[:, :1], "dopplers_hz": dopplers_hz}


def sounded(frames=100, taps=48, seed=0, bandwidth_hz=9e6):
    """A sounder's taps, two to a sample of the band, with gains at the band's lowest carrier."""
    rng, delays_s = np.random.default_rng(seed), np.arange(taps) / (2 * bandwidth_hz)
    pulses = np.sinc(bandwidth_hz * (delays_s - np.array([[2e-7], [7e-7], [13e-7]])))
    gains = gaussian(rng, frames, 3) @ pulses * np.exp(1j * np.pi * bandwidth_hz * delays_s)
    delays_s = np.tile(delays_s, (frames, 1))
    return {"gains": gains[:, None], "delays_s": delays_s, "dopplers_hz": np.zeros((frames, taps))}
