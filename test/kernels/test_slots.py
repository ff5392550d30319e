import numpy as np
import pytest

from mbtrack_ros.kernels.slots import next_slots, with_slots


@pytest.mark.parametrize("seed", range(3))
def test_tracks_keep_their_slots_and_never_share_one(seed):
    rng, slots = np.random.default_rng(seed), np.empty(0, np.int64)
    for _ in range(30):
        kept = np.flatnonzero(rng.random(len(slots)) < 0.7)
        previous = np.append(kept, np.full(rng.integers(41 - len(kept)), -1))
        before, slots = slots, next_slots(slots, previous, 40)
        np.testing.assert_array_equal(slots[: len(kept)], before[kept])
        assert len(set(slots)) == len(previous) and set(slots) <= set(range(40))


def test_a_table_grows_only_when_it_must_and_keeps_what_it_holds():
    table = np.arange(12).reshape(3, 4)
    assert with_slots(table, 4, 1) is table
    grown = with_slots(table, 8, 1)
    assert grown.shape == (3, 10)
    np.testing.assert_array_equal(grown[:, :4], table)
