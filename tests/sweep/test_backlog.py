from collections import Counter
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from ddsense.montecarlo.setup import Point
from ddsense.sampling.cells import Need
from ddsense.study import study_from_mapping
from ddsense.sweep.backlog import Backlog
from ddsense.sweep.forecast import Forecast

STUDY = study_from_mapping({"schemes": ["ofdm_symbol"]})
CASE = SimpleNamespace(label="ofdm_symbol")
SECONDS_PER_FRAME = 1e-3


def backlog_of(ranges, timed=True):
    forecast = Forecast(STUDY)
    if timed:
        forecast.record("ofdm_symbol", 1, SECONDS_PER_FRAME)
    backlog = Backlog(forecast)
    for mcs, frames in enumerate(ranges):
        backlog.add(CASE, [Need("key", Point(12.0, 0.0, 0.0, mcs), frames)])
    return backlog


def frames_of(shares):
    return Counter((point.mcs, n) for group, points, _ in shares for point in points for n in group.frames)


@given(
    st.lists(st.sampled_from([range(16), range(20, 32), range(64, 128), range(500, 1100)]), max_size=12),
    st.floats(0.001, 1),
)
def test_tasks_hold_every_frame_once_and_keep_to_their_time(ranges, seconds):
    backlog, taken = backlog_of(ranges), Counter()
    while backlog:
        task = frames_of(backlog.take(seconds))
        assert task.total() <= seconds / SECONDS_PER_FRAME + 16
        taken += task
    assert taken == Counter((mcs, n) for mcs, frames in enumerate(ranges) for n in frames)


def test_points_that_share_draws_share_a_job():
    shares = backlog_of([range(16), range(16, 32), range(16)]).take(1.0)
    assert [[point.mcs for point in share.points] for share in shares] == [[0, 2], [1]]


def test_a_scheme_of_unknown_speed_starts_with_one_batch():
    assert frames_of(backlog_of([range(4096)] * 3, timed=False).take(1.0)).total() == 16
