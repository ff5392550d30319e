"""Numbers that no sensor gives are refused in our own words, or do no harm."""

import numpy as np
import pytest

from mbtrack_ros import Camera, RightCamera, Tracker
from mbtrack_ros.geometry.rigid import transform
from mbtrack_ros.io.calibration.files import read_calibration
from mbtrack_ros.io.calibration.mounts import ALONE, Mount, mounted_pair

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MATRIX = [100, 0, 80, 0, 100, 60, 0, 0, 1]
CAMERA = Camera(MATRIX)
IMAGE = np.random.default_rng(0).integers(0, 256, (120, 160), np.uint8)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Camera([1e300, *MATRIX[1:]]), "values over 1e.09"),
        (lambda: Camera([1e-300, *MATRIX[1:]]), "focal lengths are in pixels"),
        (lambda: Camera(MATRIX, [1e300, 0, 0, 0]), "values over 1e.09"),
        (lambda: RightCamera(CAMERA, 1e300), "must be in metres"),
        (lambda: RightCamera(CAMERA, 0.1, 1e300 * np.eye(3)), "no 3×3 rotation"),
        (
            lambda: mounted_pair(ALONE, Mount(transform(np.eye(3), (1e300, 0, 0))), CAMERA),
            "impossible values",
        ),
        (lambda: Tracker().update(IMAGE, 1e308), "finite number of seconds"),
    ],
)
def test_they_are_refused_with_their_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_calibration_file_names_the_entry(tmp_path):
    (tmp_path / "calib.txt").write_text("P0: 100 0 80 1e300 0 100 60 0 0 0 1 0\n")
    with pytest.raises(ValueError, match=r"P0 holds 1e\+300"):
        read_calibration(tmp_path / "calib.txt")


def test_a_depth_past_any_range_is_no_reading():
    tracker, depth = Tracker(), np.zeros(IMAGE.shape)
    tracker.camera, depth[::2, ::2] = CAMERA, 1e300
    assert "empty" in tracker.update(IMAGE, 1.0, depth=depth).depth_fault
