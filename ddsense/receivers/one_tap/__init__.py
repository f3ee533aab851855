"""The conventional OFDM receiver, and its estimators."""
