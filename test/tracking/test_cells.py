import numpy as np

from mbtrack_ros.tracking.cells import Cells, note_passed_over

SHAPE, NO_FEATURES = (480, 640), np.empty(0, np.int64)


def scanned(cells, homes=NO_FEATURES, room=0):
    return set(cells.of(cells.to_scan(homes, room).astype(float)).tolist())


def test_every_cell_has_its_turn_within_ten_scans_and_at_once_after_a_great_loss():
    cells = Cells(SHAPE, 300)
    turns, everywhere = [scanned(cells) for _ in range(10)], set(range(len(cells.table)))
    assert set().union(*turns) == everywhere and sum(map(len, turns)) == len(everywhere)
    assert scanned(cells, room=151) == everywhere


def test_the_cells_that_promise_most_for_their_crowding_are_scanned_once():
    cells, places = Cells(SHAPE, 300), np.array([13, 24, 35, 46])
    note_passed_over(cells.table, places, np.array([9.0, 8.0, 7.0, 6.0]), np.arange(4))
    crowd = np.full(5, 13)
    assert scanned(cells, crowd) & {*places} == {24, 35}
    assert scanned(cells, crowd) & {*places} == {13, 46}
