"""Limits on a study's size, far above any real study's, so that a typing error is refused at once."""

MAX_FILE_BYTES = 1_000_000
MAX_NESTING = 16
MAX_VALUES = 200_000  # with aliases written out
MAX_AXIS_VALUES = 2_000
MAX_SCHEMES = 100
MAX_VARIANTS = 64  # of one scheme
MAX_SETTINGS = 256  # combinations of the lists under waveform and channel
MAX_CELLS = 200_000  # over all settings and schemes
MAX_POINTS = 10_000_000  # over all settings, schemes and variants
MAX_NAME_BYTES = 120
