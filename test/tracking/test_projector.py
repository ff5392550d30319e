import cv2
import numpy as np
import pytest
from rigs import indoors
from sensors import dotted

from mbtrack_ros import Tracker
from mbtrack_ros.tracking.projector import (
    FILTERED_FIXED_FRACTION,
    MIN_FIXED_FRACTION,
    fixed_fraction,
    spots_of,
)


def warnings_of(images):
    tracker, said = Tracker(), []
    tracker.warn = said.append
    for image in images:
        tracker.update(image)
    return [text for text in said if "projector" in text]


@pytest.mark.parametrize("width", [0.8, 1.3, 2])
@pytest.mark.parametrize("is_blank", [False, True])
@pytest.mark.slow
def test_dots_that_ride_with_the_camera_are_named_once(width, is_blank):
    room = [frame.image * (not is_blank) for frame in indoors("swinging", 0, 21).frames]
    assert len(warnings_of(dotted(image, width) for image in room)) == 1


def test_dots_that_are_part_of_the_scene_are_not():
    floor = dotted(np.zeros((300, 320)), 1.3)
    assert not warnings_of(floor[row : row + 240] for row in range(21))


def test_dots_count_only_if_they_are_spread_over_the_image():
    plain = [frame.image // 2 + 30 for frame in indoors("swinging", 0, 21).frames[::20]]
    with_dots = [dotted(2 * (image - 30), 1.0) for image in plain]
    with_lamps = [np.vstack((a[:20], b[20:])) for a, b in zip(with_dots, plain, strict=True)]
    assert fixed_fraction(*map(spots_of, with_dots), None) > FILTERED_FIXED_FRACTION
    assert fixed_fraction(*map(spots_of, with_lamps), None) < MIN_FIXED_FRACTION


@pytest.mark.parametrize("clip", ["kt3dmoseg/Seq020_Clip01", "davis/JPEGImages/480p/kite-surf"])
def test_nor_are_sunlit_trees_and_spray(data, clip):
    paths = [path for path in sorted((data / clip).iterdir()) if path.suffix in (".png", ".jpg")]
    images = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in paths[:20]]
    assert not warnings_of(images) and not warnings_of(images[-1:] * 10)
