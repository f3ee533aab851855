"""The one-tap receiver."""
