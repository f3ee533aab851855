"""From received frames to payloads."""
