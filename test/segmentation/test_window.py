import numpy as np
import pytest

from mbtrack_ros.clock import FrameClock
from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.segmentation.lens import EMPTY_VIEW, AssumedLens
from mbtrack_ros.segmentation.window import MIN_WINDOW_FRAMES, sample_window, window_lags

LENS = AssumedLens(0.0, 0.0, 100.0, 0.0, 100.0)


def window_of(history):
    lags = window_lags(history)
    return sample_window(history, lags, history.past(PIXEL, (0, *lags)), LENS, EMPTY_VIEW, 0.0)


def test_the_window_follows_ids_and_restarts_a_track_that_skips_a_frame():
    history = History()
    for t in range(12):
        ids = np.array([i for i in (2, 5, 7, 9) if (i, t) != (5, 7) and (i < 9 or t == 11)])
        history.add(history.features.followed_by(ids, np.c_[ids * t, -ids]))
    window = window_of(history)
    assert window.lags.tolist() == [1, 3, 6, MIN_WINDOW_FRAMES]
    assert window.lag_counts.tolist() == [4, 2, 4, 0]
    columns = 100 * window.past[:2, 0] / window.past[:2, 2]
    assert columns == pytest.approx(np.array([[20, 50, 70, 99], [16, 40, 56, 99]]))


@pytest.mark.parametrize(
    ("rate", "lags"), [(10, [1, 3, 6, 9]), (30, [1, 3, 6, 9]), (90, [1, 9, 18, 27])]
)
def test_the_window_is_as_long_at_a_high_rate_and_counts_a_dropped_image(rate, lags):
    clock, history = FrameClock(), History()
    for tick in [*range(40), 41]:
        features = history.features.followed_by([0], [(tick, 0)])
        history.add(features, None, clock.advance(5 + tick / rate, 1.0))
        if tick == 39:
            assert window_of(history).lags.tolist() == lags
    window = window_of(history)
    assert window.seconds * rate == pytest.approx(window.lags + 1)
