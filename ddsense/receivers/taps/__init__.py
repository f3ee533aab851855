"""A channel as finely spaced delay taps, for the receivers that learn its delay profile."""
