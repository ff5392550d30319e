import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbtrack_ros.clock import FrameClock

seeded = settings(derandomize=True, deadline=None)


def follow(stamps):
    clock = FrameClock()
    return [clock.advance(stamp, max_gap=1.0) for stamp in stamps]


@st.composite
def steady_stamps(draw):
    """A camera of 1 to 200 Hz whose intervals vary by a fifth."""
    start, period = draw(st.sampled_from([100.0, 1.7e9])), draw(st.floats(0.005, 1.0))
    jitter = draw(st.lists(st.floats(0.9, 1.1), min_size=20, max_size=20))
    return start + period * np.cumsum(jitter)


@pytest.mark.parametrize(
    ("stamps", "intervals", "resets"),
    [
        ([None, None], [1, 1], []),
        ([0, 0.5, 1], [0, 0.5, 0.5], []),
        ([0, 0, 0], [0, 0, 0], []),
        ([7, 7.5, 7.5, 8], [0, 0.5, 0, 0.5], []),
        ([7, 7.5, 7, 7.5], [0, 0.5, 0, 0.5], [2]),
        ([7, 7.25, 10, 10.25], [0, 0.25, 0, 0.25], [2]),
        ([7, 7.25, 10, 13, 13.25], [0, 0.25, 0, 0, 0.25], [2, 3]),
        ([7, 7.25, 10, 13, 16, 19, 22, 25], [0, 0.25, 0, 0, 0, 0, 3, 3], [2, 3, 4, 5]),
        ([60, 120, 180], [0, 60, 60], []),
        ([1.7e9, 1.7e9 + 0.5, 0, 1.7e9 + 1.5], [0, 0.5, 0, 0], []),
    ],
    ids=[
        "none",
        "from zero",
        "zero",
        "repeated",
        "loop",
        "gap",
        "two gaps",
        "a slower rate",
        "time lapse",
        "one unset",
    ],
)
def test_intervals_and_resets(stamps, intervals, resets):
    steps = follow(stamps)
    assert [step.interval for step in steps] == intervals
    assert [index for index, step in enumerate(steps) if step.reset_reason] == resets


@seeded
@given(steady_stamps(), st.integers(4, 15), st.integers(1, 3))
def test_dropped_images_are_counted_and_jitter_is_not(stamps, first, dropped):
    period = np.diff(stamps).mean()
    stamps[first:] += dropped * period
    counts = [step.periods(step.seconds) for step in follow(stamps)[1:]]
    assert counts.pop(first - 1) in (dropped + 1, max(dropped, 2)) and set(counts) == {1}


@seeded
@given(steady_stamps())
def test_a_steady_camera_gives_its_intervals(stamps):
    assert [step[:3] for step in follow(stamps)[1:]] == [
        (interval, "", False) for interval in np.diff(stamps)
    ]


@seeded
@given(st.sampled_from([0.0, 5.0, 1.7e9]), st.lists(st.integers(-1000, 1000), min_size=2))
def test_stamps_that_only_creep_are_repeated_ones(start, nanoseconds):
    steps = follow(start + 1e-9 * np.cumsum(nanoseconds))
    assert {step[:3] for step in steps[1:]} == {(0.0, "", True)}


@seeded
@given(steady_stamps(), st.integers(2, 12), st.integers(1, 5), st.floats(6, 60), st.booleans())
def test_stray_stamps_give_one_reset_and_no_wrong_interval(stamps, first, count, off, early):
    true = np.diff(stamps, prepend=np.nan)
    stamps[first : first + count] += -off if early else off
    steps = follow(stamps)
    assert [index for index, step in enumerate(steps) if step.reset_reason] == [first]
    assert steps[first].reset_reason.startswith("time went back" if early else "no image for")
    unknown = [index for index, step in enumerate(steps) if not step.interval]
    assert unknown == [0, first, first + count]
    assert all(abs(s.interval - t) < 1e-5 for s, t in zip(steps, true, strict=True) if s.interval)
    assert not any(step.is_stalled for step in steps)


@pytest.mark.parametrize("early", [0.05, 0.5, 1.0, 3.0])
def test_one_early_stamp_names_no_pause(early):
    stamps = 50 + np.arange(8) / 30
    stamps[4] -= early
    steps = follow(stamps)
    assert [step.reset_reason[:14] for step in steps if step.reset_reason] == ["time went back"]
    assert [round(30 * step.interval) for step in steps] == [0, 1, 1, 1, 0, 0, 1, 1]


@seeded
@given(steady_stamps(), st.integers(2, 20), st.integers(2, 4))
def test_a_looping_bag_resets_once_a_loop(stamps, length, loops):
    steps = follow(np.tile(stamps[:length], loops))
    assert [bool(step.reset_reason) for step in steps[1:]] == [not s.interval for s in steps[1:]]
    assert sum(bool(step.reset_reason) for step in steps) == loops - 1


@seeded
@given(st.lists(st.sampled_from([0.03, 0.03, 0.03, 0, 1e-9, -0.01, -1, 0.9, 1.1, 7]), max_size=40))
def test_any_sequence_gives_true_intervals_and_true_causes(changes):
    stamps = 100 + np.cumsum([0, *changes])
    for change, (interval, reason, is_stalled, *_) in zip(changes, follow(stamps)[1:], strict=True):
        assert interval == 0 or (interval == pytest.approx(change) and interval > 0.01)
        assert bool(interval) + bool(reason) + is_stalled <= 1
        assert not reason.startswith("time went back") or change < 0
        assert not reason.startswith("no image for") or change > 1
