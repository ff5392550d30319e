import cv2
import numpy as np
import pytest

from mbtrack_ros.tracking.corners import TILE_PX, find_corners


def shi_tomasi(image):
    x, y = (cv2.Scharr(image, cv2.CV_64F, *order) / 32 for order in ((1, 0), (0, 1)))
    taps = np.array([1, 2, 3, 2, 1]) / 9
    xx, xy, yy = (cv2.sepFilter2D(product, -1, taps, taps) for product in (x * x, x * y, y * y))
    return (xx + yy - np.hypot(xx - yy, 2 * xy)) / 2


@pytest.mark.parametrize("shape", [(12, 15), (40, 200), (66, 66), (117, 175), (240, 320)])
def test_corners_are_the_peaks_of_the_plain_response(shape):
    noise = np.random.default_rng(0).integers(0, 256, shape, dtype=np.uint8)
    image = cv2.GaussianBlur(noise, (0, 0), 2)
    tiles = np.mgrid[: shape[1] : TILE_PX, : shape[0] : TILE_PX].reshape(2, -1).T.copy()
    points, strengths = find_corners(image, tiles)
    response = shi_tomasi(image)
    highest = cv2.dilate(response, np.ones((3, 3)))
    columns, rows = points.astype(int).T
    np.testing.assert_allclose(strengths, response[rows, columns], rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(strengths, highest[rows, columns], rtol=1e-3, atol=1e-3)
    found = np.zeros(shape, bool)
    found[rows, columns] = True
    assert found.sum() == len(points)
    # A peak that tops every block it could share must be among them.
    assert found[4:-4, 4:-4][
        (response == cv2.dilate(response, np.ones((15, 15))))[4:-4, 4:-4]
    ].all()
