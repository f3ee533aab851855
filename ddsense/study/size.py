"""How large a study is, and roughly what it costs."""

from dataclasses import dataclass

from ddsense.dd.waveform import Waveform
from ddsense.schemes.registry import scheme_class
from ddsense.study.model import Study


@dataclass(frozen=True)
class Size:
    """Of one scheme. A run takes far fewer frames than `most_frames`, and in mode `optimum` skips points."""

    points: int
    first_frames: int  # min_frames at every point
    most_frames: int  # max_frames at every point
    seconds_per_frame: float


def scheme_size(study: Study, label: str) -> Size:
    scheme = study.schemes[label]
    dopplers = scheme.grid.nu_max_hz
    points = scheme.grid.size // len(dopplers) * sum(len(study.candidates(label, nu)) for nu in dopplers)
    # The hint is in µs at the default waveform, and cost grows about linearly with K.
    seconds = scheme_class(scheme.type).cost_hint * 1e-6 * study.waveform.carriers / Waveform().carriers
    return Size(points, points * scheme.sampling.min_frames, points * scheme.sampling.max_frames, seconds)
