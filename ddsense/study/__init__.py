"""The study file: its model, reading and checks."""
