"""The radio channel: path profiles, files of paths, fading, and the propagation of OFDM symbols."""
