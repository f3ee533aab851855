"""Which frames to ask for, and what their counts show. It depends on the counts alone."""
