"""What a frame's pilots show of its Doppler spectrum, and the removal of a frequency offset."""
