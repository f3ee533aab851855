import csv
from pathlib import Path

import numpy as np


def reference_rows(name):
    with (Path(__file__).parent / "data" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def gaussian(rng, *shape):
    return ((rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)).astype(np.complex64)


def relative_error(found, expected):
    return np.linalg.norm(np.ravel(found - expected)) / np.linalg.norm(np.ravel(expected))


def decibels(ratio):
    return 10 * np.log10(ratio)


def sigma(probability, trials):
    return np.sqrt(probability * (1 - probability) / trials)


def sampled_link(waveform, symbols, delays, gains, dopplers):
    """Send consecutive symbols with prefixes, sample the sum of paths, demodulate all but the first."""
    period, carriers = waveform.symbol_s + waveform.prefix_s, np.arange(waveform.carriers)
    received = []
    for number in range(1, len(symbols)):
        now = (number - 1) * period + carriers / waveform.bandwidth_hz
        samples = 0
        for delay, gain, doppler in zip(delays, gains, dopplers, strict=True):
            then = now - delay
            on_air = np.floor((then + waveform.prefix_s) / period).astype(int)
            tones = np.exp(2j * np.pi * np.outer(then - on_air * period, carriers * waveform.spacing_hz))
            samples += (
                gain * np.exp(2j * np.pi * doppler * then) * np.sum(symbols[on_air + 1] * tones, axis=1)
            )
        received.append(np.fft.fft(samples) / waveform.carriers)
    return np.array(received)
