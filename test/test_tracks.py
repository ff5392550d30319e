import gc

import numpy as np
import pytest

from mbtrack_ros.tracks import Column, Features, PinnedColumn, TrackTable


@pytest.mark.parametrize("seed", range(5))
def test_columns_follow_their_tracks_as_these_come_and_go(seed):
    rng, table = np.random.default_rng(seed), TrackTable()
    column, pinned = Column(float, (2,), initial=-1), PinnedColumn(np.int64, ())
    for frame in range(40):
        ids = np.flatnonzero(rng.random(rng.integers(5 + 2 * frame)) < 0.8)
        table.advance(table.features.followed_by(ids, np.zeros((len(ids), 2))))
        goes_on = table.features.ages > 0
        np.testing.assert_array_equal(table[column][:, 1], np.where(goes_on, ids, -1))
        np.testing.assert_array_equal(table.pinned(pinned)[table.slots][goes_on], ids[goes_on])
        assert len(set(table.slots)) == len(ids)
        table[column] = ids[:, None]
        table.pinned(pinned)[table.slots] = ids


def test_the_table_lets_go_of_a_column_with_its_stage():
    table, column = TrackTable(Features.new(np.zeros((3, 2)))), Column(float)
    table[column] = 1
    assert len(table._columns) == 1
    del column
    gc.collect()
    assert not table._columns
