from pathlib import Path

import cv2
import numpy as np
import pytest
from recordings import sliding_images, write_folder, write_ros2

from mbtrack_ros import Masker, Tracker
from mbtrack_ros.io.images.mask import read_mask
from mbtrack_ros.sim.scenes import make_scene


def test_masks_are_named_after_the_files_and_are_pythons_with_colour(mbtrack):
    scene = make_scene("demo", frames=8, size=(320, 240))
    images = [cv2.applyColorMap(image, cv2.COLORMAP_PINK) for image in scene]
    write_folder(Path("in"), images, [f"{index:04}.bmp" for index in range(8)])
    words = ["--write-masks", "masks", "--mask-margin", 3, "--video", "v.avi", "--overlay-mask"]
    assert mbtrack("track", "in", *words, "-q") == (0, "", "")
    tracker, masker = Tracker(), Masker(3)
    for index, image in enumerate(images):
        static = masker.update(image, tracker.update(image)) == 0
        written = cv2.imread(f"masks/{index:04}.bmp.png", cv2.IMREAD_UNCHANGED)
        np.testing.assert_array_equal(written, 255 * static)
    assert 0.02 < np.mean(read_mask("masks/0007.bmp.png") == 0) < 0.3


def test_a_bags_masks_are_numbered_and_replace_earlier_ones(mbtrack):
    for count in (3, 2):
        bag = write_ros2(Path(f"bag{count}"), sliding_images(count))
        assert mbtrack("track", bag, "--write-masks", "masks")[0] == 0
    assert sorted(path.name for path in Path("masks").iterdir()) == ["000000.png", "000001.png"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["painted"], "more than earlier masks"),
        (["in"], "overwrite the input"),
        (["new", "-o", "new/tracks.csv"], "new"),
    ],
)
def test_no_other_picture_is_replaced(mbtrack, words, cause):
    write_folder(Path("in"), sliding_images(2))
    write_folder(Path("painted"), [np.full((120, 160), 255, np.uint8)], ["frame0.png.png"])
    status, _, messages = mbtrack("track", "in", "--write-masks", *words)
    assert status == 1 and cause in messages
    assert len(list(Path().glob("*/*.png"))) == 3


def test_frames_are_written_under_the_names_that_colmap_seeks_masks_by(mbtrack):
    images = sliding_images(3)
    words = ["--write-frames", "frames", "--write-masks", "masks", "-q"]
    for folder in ("bag", "again"):
        assert mbtrack("track", write_ros2(Path(folder), images), *words) == (0, "", "")
    frames = sorted(Path("frames").iterdir())
    assert sorted(path.name for path in Path("masks").iterdir()) == [
        f"{f.name}.png" for f in frames
    ]
    np.testing.assert_array_equal([cv2.imread(str(path), -1) for path in frames], images)
    status, _, messages = mbtrack("track", "frames", "--write-frames", "more")
    assert status == 1 and "not a folder" in messages and not Path("more").exists()


@pytest.mark.parametrize(("step", "warnings"), [(3, 0), (200, 1)])
def test_frames_that_are_too_far_apart_for_masks_are_named(mbtrack, step, warnings):
    write_folder(Path("in"), sliding_images(8 * step)[::step])
    status, _, messages = mbtrack("track", "in", "--write-masks", "masks", "-q")
    assert status == 0 and messages.count("too far apart") == warnings


def test_something_that_sweeps_past_the_lens_is_not_taken_for_a_low_frame_rate(mbtrack):
    images = sliding_images(1600)
    write_folder(Path("in"), [*images[:12], *images[200::200], *images[-12:]])
    status, _, messages = mbtrack("track", "in", "--write-masks", "masks", "-q")
    assert status == 0 and "too far apart" not in messages
