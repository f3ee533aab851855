"""Lists the dimensions of the result arrays (cubes), and the unit and description of each variable."""

DIMENSIONS = ("tpnr_db", "nu_max_hz", "pdr_db", "mcs", "variant")
# The subgroup of extra BLER curves in the cubes of 0.2.0, and the prefix of its dimensions' names.
CURVES, CURVE_PREFIX = "curves", "curve_"

DESCRIPTIONS = {
    "tpnr_db": ("dB", "total transmit power to noise ratio"),
    "nu_max_hz": ("Hz", "maximum Doppler shift"),
    "speed_kmh": ("km/h", "speed"),
    "pdr_db": ("dB", "pilot to data power ratio"),
    "mcs": ("1", "MCS index"),
    "variant": ("1", "variant of the scheme"),
    "iteration": ("1", "pass of the receiver"),
    "transmission": ("1", "HARQ transmission of a transport block"),
    "frames": ("1", "frames simulated"),
    "block_errors": ("1", "frames with a wrong payload"),
    "bler": ("1", "block error rate"),
    "bler_low": ("1", "lower limit of the block error rate"),
    "bler_high": ("1", "upper limit of the block error rate"),
    "raw_ber": ("1", "uncoded bit error rate of the first pass"),
    "raw_ber_low": ("1", "lower limit of the uncoded bit error rate"),
    "raw_ber_high": ("1", "upper limit of the uncoded bit error rate"),
    "nmse": ("1", "NMSE of the first channel estimate"),
    "nmse_low": ("1", "lower limit of the NMSE"),
    "nmse_high": ("1", "upper limit of the NMSE"),
    "nmse_last_low": ("1", "lower limit of the NMSE of the last pass"),
    "nmse_last_high": ("1", "upper limit of the NMSE of the last pass"),
    "nmse_full": ("1", "NMSE of the whole channel matrix, ICI included, in the last pass"),
    "bler_by_iteration": ("1", "block error rate after each pass"),
    "nmse_by_iteration": ("1", "NMSE of each pass"),
    "bler_by_transmission": ("1", "block error rate after each transmission"),
    "throughput": ("1", "transport blocks delivered per transmission"),
    "throughput_low": ("1", "lower limit of the throughput"),
    "throughput_high": ("1", "upper limit of the throughput"),
    "passes": ("1", "mean receiver passes per frame"),
    "decoder_iterations": ("1", "mean decoder iterations per code block, over all passes"),
    "info_bits": ("bit", "information bits per frame"),
    "ebn0_db": ("dB", "energy per information bit over N0, with the pilots and without the prefix"),
    "se": ("bit/s/Hz", "spectral efficiency"),
    "peak_se": ("bit/s/Hz", "spectral efficiency without block errors"),
    "code_rate": ("1", "effective code rate, CRCs included"),
    "frame_us": ("us", "duration of a frame, prefixes included"),
    "k_min": ("1", "first delay tap of the support"),
    "k_max": ("1", "last delay tap of the support"),
    "l_max": ("1", "last Doppler tap of the support"),
    "support_taps": ("1", "mean number of delay-Doppler taps that the first pass keeps"),
    "aliased_taps": ("1", "significant taps that a known support drops as aliases of stronger ones"),
    "chosen_l_max": ("1", "last Doppler tap of the support that the receiver chose at the point"),
}
_UNITS = {"ns": "ns", "us": "µs", "hz": "Hz", "khz": "kHz", "ghz": "GHz", "db": "dB"}
_WORDS = {
    "doppler_bins": "Doppler bins",
    "doppler_spectrum": "Doppler spectrum",
    "prbs": "PRBs",
    "rx_antennas": "receive antennas",
    "zc_root": "Zadoff-Chu root",
}


def describe_setting(key: str) -> tuple[str, str]:
    """Returns the unit ('' if there is none) and the plain name of a waveform or channel parameter `key`.

    >>> describe_setting("delay_spread_ns"), describe_setting("zc_root")
    (('ns', 'delay spread'), ('', 'Zadoff-Chu root'))
    """
    words, _, last = key.rpartition("_")
    return (
        (_UNITS[last], words.replace("_", " "))
        if last in _UNITS
        else ("", _WORDS.get(key, key.replace("_", " ")))
    )
