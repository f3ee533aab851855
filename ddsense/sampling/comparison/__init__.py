"""Measures gains in dB between schemes: each is tuned, and then all decode the same fresh frames."""
