"""Simulates the frames that a study still lacks on parallel workers, and stores their error counts."""
