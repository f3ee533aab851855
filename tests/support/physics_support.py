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
