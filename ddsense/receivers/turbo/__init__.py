"""The turbo receiver: channel, symbols and bits are inferred together. The equations are in docs/turbo.md."""
