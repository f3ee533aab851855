"""The optimum, the required TPNR and the gain, from the cubes."""
