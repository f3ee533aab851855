"""Writes and reads cubes.zarr, which holds a study's results as labelled arrays."""
