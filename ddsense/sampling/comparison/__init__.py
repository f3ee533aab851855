"""Measures SNR gains between schemes: each is tuned, and then all are simulated on the same fresh frames."""
