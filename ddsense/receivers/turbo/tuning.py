"""The turbo receiver's constants. One set serves every pattern of pilots."""

import math

DAMPING = 0.75  # the weight of a new belief against the old one
MAX_SELF_SHARE = 0.9  # of a symbol's posterior precision, that may be put down to the equaliser
# A frame continues while a pass raises its extrinsic LLRs or its SINR by these factors. It also continues if
# the capacity at its SNR exceeds its rate by SPARE_BITS per element, since noise is then not at fault.
LEAST_LLR_GROWTH = 1.07
LEAST_SINR_GROWTH = 1.02
SPARE_BITS = 3.0
LEAST_DECODER_GROWTH = 1.01  # a pass stops decoding once an iteration adds less to the messages
SLOW_CODE_RATE = 0.35  # below it the decoder gains slowly but steadily, so nothing is stopped early
# Precoded data improve less steadily, so they may have this many passes without growth.
SPREAD_PATIENCE = 4
SPREAD_DAMPING = 0.9
NEARBY_SHARE = 0.25  # of the data that a precoder mixes, over which the equaliser's share is averaged
WEAKEST_TERM = 0.02  # of N0: a weaker term or mode costs more to estimate than it disturbs
STRONG_ICI = 4.0  # of N0: from here on the equaliser gains from one projection more than there are terms
# The share of the uncancelled ICI that comes from carriers too far away for the channel to count as flat.
# Without this floor on N the filter would promise to null it, and errors would rise with the TPNR.
DISTANT_ICI = 0.2
# The least excess noise, as a share of the uncancelled data's power. Without it, carriers in a deep fade
# would get unbounded weights at a high TPNR.
LEAST_EXCESS = 0.01
CROSSTALK = 0.3  # of the estimate's error: the least noise to expect in a symbol of pilots alone
# A frame's offset is removed if its spectrum's RMS width is below this share of ν_max (Jakes' is 0.71), and
# no more of its power than this share of N0 then falls outside the modes.
NARROW_SPREAD = 0.25
MOST_LOST = 0.1
ALIAS_SHARE = 0.05  # the factor on the initial power of a delay that is an alias of a likelier one
POWER_FLOOR = 0.003  # the least power of any delay, as a share of the least that the frame can detect
# With each pass the estimate takes in data that lie this many cycles of ν_max further from the pilots, or
# one symbol if that is more. The steps are longer if a symbol would otherwise join after pass LAST_JOINING.
CYCLES_A_PASS = 0.03
LAST_JOINING = 12
# A profile that is learnt near the pilots lacks the paths that have faded there. So the predicted error of
# symbols that will not join in the next pass either is raised by this factor.
FAR_ERROR = 4.0
DIVERGED = 1e4  # times the received power: an estimate beyond it is discarded, and its frame is lost
FIRST_STEPS = 2  # of the estimator, on the pilots and the data's magnitudes, before anything is decoded
# The estimate's error in a block goes as the information within ERROR_REACH coherence bandwidths to the power
# of −ERROR_EXPONENT. Above 1, the error stays high where decisions have locked onto a wrong gain.
ERROR_REACH = 2.0
ERROR_EXPONENT = 1.2


def solver_steps(noise_variance: float) -> int:
    """Returns the number of conjugate gradient steps per update of the channel's delay taps, from 4 to 20.

    The equations' condition number grows with the TPNR (total SNR), so there is one more step for every 3 dB.
    """
    return min(max(round(-math.log2(noise_variance)) - 1, 4), 20)
