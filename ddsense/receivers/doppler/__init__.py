"""Estimation of a frame's Doppler spectrum from its pilots, and removal of a frequency offset."""
