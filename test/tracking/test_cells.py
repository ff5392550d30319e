import numpy as np

from mbtrack_ros.tracking.cells import Cells, record_unused

SHAPE, NO_FEATURES = (480, 640), np.empty(0, np.int64)


def scanned(cells, feature_cells=NO_FEATURES, room=0):
    return set(cells.of(cells.to_scan(feature_cells, room).astype(float)).tolist())


def test_every_cell_is_scanned_within_ten_scans_and_at_once_after_a_great_loss():
    cells = Cells(SHAPE, 300)
    scans, everywhere = [scanned(cells) for _ in range(10)], set(range(len(cells.table)))
    assert set().union(*scans) == everywhere and sum(map(len, scans)) == len(everywhere)
    assert scanned(cells, room=151) == everywhere


def test_the_cells_that_promise_most_for_their_crowding_are_scanned_once():
    cells, indices = Cells(SHAPE, 300), np.array([13, 24, 35, 46])
    record_unused(cells.table, indices, np.array([9.0, 8.0, 7.0, 6.0]), np.arange(4))
    crowd = np.full(5, 13)
    assert scanned(cells, crowd) & {*indices} == {24, 35}
    assert scanned(cells, crowd) & {*indices} == {13, 46}
