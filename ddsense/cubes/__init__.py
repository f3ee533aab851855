"""Writing and reading cubes.zarr."""
