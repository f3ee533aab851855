"""What a scheme is, and the built-in ones: each pairs a signal with a receiver."""
