"""The conventional OFDM receiver, with a one-tap equaliser, and its channel estimators."""
