"""The base class of schemes, and the built-in schemes, each of which pairs a signal with a receiver."""
