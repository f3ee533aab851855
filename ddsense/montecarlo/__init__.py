"""Frames through a scheme and a channel, and what they add up to."""
