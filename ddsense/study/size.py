"""How large a scheme's part of a study is, and roughly what a frame of it costs."""

from typing import NamedTuple

from ddsense.dd.waveform import Waveform
from ddsense.schemes.registry import scheme_class
from ddsense.study.model import Study


class Size(NamedTuple):
    points: int
    seconds_per_frame: float


def scheme_size(study: Study, label: str) -> Size:
    # The hint is in µs at the default waveform, and cost grows about linearly with K.
    hint = scheme_class(study.schemes[label].type).cost_hint
    return Size(study.points(label), hint * 1e-6 * study.waveform.carriers / Waveform().carriers)
