"""The turbo receiver, which iterates channel estimation, equalisation and decoding. See docs/turbo.md."""
