from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from ddsense.montecarlo.setup import Point
from ddsense.sampling.cell import Need
from ddsense.study import study_from_mapping
from ddsense.sweep.forecast import FrameTimes
from ddsense.sweep.queue import Queue

STUDY = study_from_mapping({"schemes": ["ofdm_symbol"]})
SECONDS_PER_FRAME = 1e-3


def queue_of(ranges, timed=True):
    times = FrameTimes(STUDY)
    if timed:
        times.record("ofdm_symbol", 1, SECONDS_PER_FRAME)
    queue = Queue(times)
    for mcs, frames in enumerate(ranges):
        queue.put(None, Need("ofdm_symbol", "key", Point(12.0, 0.0, 0.0, mcs), frames))
    return queue


def frames_of(taken):
    return Counter((need.point.mcs, n) for _, need in taken for n in need.frames)


@given(
    st.lists(st.sampled_from([range(16), range(20, 32), range(64, 128), range(500, 1100)]), max_size=12),
    st.floats(0.001, 1),
)
def test_every_frame_is_taken_once_and_within_the_time(ranges, seconds):
    queue, taken = queue_of(ranges), Counter()
    while queue:
        frames = frames_of(queue.take(seconds))
        assert frames.total() <= seconds / SECONDS_PER_FRAME + 16
        taken += frames
    assert taken == Counter((mcs, n) for mcs, frames in enumerate(ranges) for n in frames)


def test_points_that_share_draws_are_taken_together():
    queue = queue_of([range(16), range(16, 32), range(16)])
    assert [[need.point.mcs for _, need in queue.take(1.0)] for _ in range(2)] == [[0, 2], [1]]


def test_a_scheme_of_unknown_speed_starts_with_one_batch():
    assert frames_of(queue_of([range(4096)] * 3, timed=False).take(1.0)).total() == 16
