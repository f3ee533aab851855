"""Detects code rates so high that no receiver can decode a single transmission."""

import numpy as np

from ddsense.nr import ldpc_decoder
from ddsense.nr.transport_block import BlockChain
from ddsense.schemes.base import Scheme

# Of all sizes and MCSs, the lowest rate at which clean symbols fail is 0.928.
_SAFE_RATE = 0.9
_CLEAN_LLR = 20.0


def fails_without_noise(scheme: Scheme) -> bool:
    """Returns whether the scheme's transport block cannot be decoded even from noiseless symbols.

    Near a code rate of 1, too few parity bits are sent to recover the bits that NR always punctures.
    """
    chain = scheme.codec.chain
    return chain.code_rate > 1 or (chain.code_rate > _SAFE_RATE and not _decodes_zeros(chain))


def _decodes_zeros(chain: BlockChain) -> bool:
    """Returns whether the LDPC decoder recovers the all-zero codeword from noiseless LLRs.

    A bit that stays unknown is decided as 1, and so shows as an error.
    """
    llr = np.full((1, chain.bits_per_symbol, chain.resource_elements), _CLEAN_LLR, np.float32)
    posteriors, _ = ldpc_decoder.decode(chain.matcher.graph, chain.matcher.recover(llr), 20)
    return not chain.decide(posteriors)[0].any()
