"""The correlation of ICI and channel estimation error between receive antennas."""

import numpy as np

from ddsense.channel.link import Link


def common_factor(received: np.ndarray, link: Link, block: int) -> np.ndarray:
    """Returns a factor on ICI and estimation error power that allows for their correlation across antennas.

    With that factor, the antennas can be combined as if independent. Let R be the channel's covariance
    between antennas, measured over each `block` adjacent subcarriers. ICI and estimation error have that
    covariance too, since both are the sent data seen through the channel. Combining does not average away
    their common part. The factor of antenna a is Σ_b |R_ab|²/R_aa², which is exact both for one path and for
    uncorrelated antennas. `received` is [frames, antennas, symbols, K], and the result is [frames, antennas].
    """
    frames, antennas, _, carriers = received.shape
    if antennas == 1:
        return np.ones((frames, 1), np.float32)
    block, diagonal = min(max(block, 2), carriers), np.eye(antennas, dtype=np.float32)
    by_block = received[..., : carriers // block * block].reshape(frames, antennas, -1, block).swapaxes(1, 2)
    sums = by_block @ by_block.conj().swapaxes(2, 3) - diagonal * (block * link.noise_variance)
    # Without each element's product with itself, noise and data leave no bias.
    powers = (by_block.real**2 + by_block.imag**2).swapaxes(1, 2).reshape(frames, antennas, -1)
    bias = powers @ powers.swapaxes(1, 2)
    bias = np.where(diagonal, np.sum((powers - link.noise_variance) ** 2, axis=2, keepdims=True), bias)
    squares = (np.sum(sums.real**2 + sums.imag**2, axis=1) - bias) / (powers.shape[2] * (block - 1))
    power = link.channel_power(received.reshape(frames * antennas, -1)).reshape(frames, antennas)
    shared = np.sum(np.maximum(squares, 0) * (1 - diagonal), axis=2)
    factor = 1 + shared / np.maximum(squares.diagonal(axis1=1, axis2=2), power**2)
    return np.minimum(factor, power.sum(axis=1, keepdims=True) / power)
