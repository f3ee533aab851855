"""How many dB one scheme is worth: each is tuned, and then all are measured on the same fresh frames."""
