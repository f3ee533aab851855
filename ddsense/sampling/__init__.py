"""Decides which frames to simulate next, from the error counts alone, and computes the intervals."""
