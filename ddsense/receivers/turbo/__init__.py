"""The turbo receiver."""
