import numpy as np
import pytest

from mbtrack_ros.io.streams.pairing import Pairing

MS = 10**6


def run(pairing, events):
    """`events` are pairs of whether it is an image, and its stamp."""
    pairs = []
    for is_image, stamp in events:
        (pairing.add_image if is_image else pairing.add_secondary)(stamp, stamp)
        pairs += pairing.ready()
    return pairs + pairing.ready(give_up=True)


@pytest.mark.parametrize("seed", range(40))
def test_each_image_comes_once_in_order_with_its_own_secondary_image_whatever_the_delay(seed):
    rng = np.random.default_rng(seed)
    moments, offset = (np.arange(200) * 50 * MS).tolist(), int(rng.integers(-8, 9)) * MS
    images = [t for t in moments if rng.random() > 0.1]
    secondaries = [t + offset for t in moments[:: rng.integers(1, 4)] if rng.random() > 0.1]
    delay = int(rng.integers(-400, 400)) * MS
    events = sorted([(t, True, t) for t in images] + [(t + delay, False, t) for t in secondaries])
    pairing = Pairing(0.02, "depth")
    expected = [(t, t + offset if t + offset in secondaries else None) for t in images]
    assert run(pairing, [event[1:] for event in events]) == expected
    assert not pairing.fault()


def test_a_missing_secondary_image_is_not_replaced_by_its_neighbour_under_a_wide_tolerance():
    events = [(kind, t * 10 * MS) for t in range(6) for kind in (False, True) if kind or t != 3]
    assert run(Pairing(0.5, "depth"), events)[3] == (30 * MS, None)


def test_pairs_go_on_when_a_bag_loops():
    events = [(kind, t * 100 * MS) for t in range(30) for kind in (True, False)] * 2
    assert all(image == secondary for image, secondary in run(Pairing(0.02, "depth"), events))


def test_memory_is_bounded_when_one_stream_is_silent():
    pairing = Pairing(0.02, "depth")
    released = 0
    for stamp in range(1000):
        pairing.add_image(stamp * 30 * MS, "image")
        released += len(pairing.ready())
    assert released > 950 and pairing.fault() == "nothing comes from depth"


def test_streams_that_never_pair_are_named_with_their_gap():
    pairing = Pairing(0.02, "depth")
    run(
        pairing,
        [(kind, (t * 200 + 70 * (not kind)) * MS) for t in range(9) for kind in (False, True)],
    )
    assert "never pair" in pairing.fault() and "+0.070 s" in pairing.fault()


@pytest.mark.parametrize("stamp", [0, 7 * 10**9])
@pytest.mark.parametrize("seed", range(10))
def test_streams_without_stamps_stay_synchronised_when_one_misses_a_frame(stamp, seed):
    rng, pairing, pairs = np.random.default_rng(seed), Pairing(0.02, "depth"), []
    offset = int(rng.integers(-25, 26))
    images, secondaries = ([n for n in range(60) if n < 4 or rng.random() > 0.1] for _ in range(2))
    events = [(100 * n + rng.integers(8), True, n) for n in images]
    events += [(100 * n + rng.integers(8) + offset, False, n) for n in secondaries]
    for arrival, is_image, n in sorted(events):
        (pairing.add_image if is_image else pairing.add_secondary)(stamp, n, int(arrival) * MS)
        pairs += pairing.ready()
    pairs += pairing.ready(give_up=True)
    assert pairs == [(n, n if n in secondaries else None) for n in images]
    assert "no stamps" in pairing.warning


def test_a_stamp_that_repeats_once_leaves_the_stamps_in_force():
    pairing = Pairing(0.02, "depth")
    run(pairing, [(kind, t * 30 * MS) for t in (0, 1, 2, 2, 3) for kind in (True, False)])
    assert not pairing.warning
