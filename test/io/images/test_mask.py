import cv2
import numpy as np
import pytest

from mbtrack_ros.io.images.mask import read_mask

ALLOWED = np.zeros((40, 60), np.uint8)
ALLOWED[5:23, 11:47] = 1
FULL = np.full_like(ALLOWED, 255)


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("grey.png", ALLOWED * 255),
        ("ones.pgm", ALLOWED),
        ("deep.png", ALLOWED.astype(np.uint16)),
        ("float.tiff", ALLOWED.astype(np.float32)),
        ("blue.bmp", np.dstack([ALLOWED, 0 * ALLOWED, 0 * ALLOWED])),
        ("opaque.png", np.dstack([ALLOWED * 255] * 3 + [FULL])),
        ("white_on_clear.png", np.dstack([FULL] * 3 + [ALLOWED * 255])),
        ("unset_alpha.png", np.dstack([ALLOWED * 255] * 3 + [0 * FULL])),
        ("lossy.jpg", ALLOWED * 255),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_colour_type_gives_the_same_mask(tmp_path, name, pixels):
    cv2.imwrite(str(tmp_path / name), pixels)
    np.testing.assert_array_equal(read_mask(tmp_path / name), ALLOWED * 255)


def test_unusable_mask_is_refused_with_its_cause(tmp_path):
    cv2.imwrite(str(tmp_path / "black.png"), 0 * ALLOWED)
    (tmp_path / "text.png").write_text("text")
    for name, cause in {"black": "all black", "text": "no picture", "x": "No such"}.items():
        with pytest.raises(ValueError, match=f"{name}.png.*{cause}"):
            read_mask(tmp_path / f"{name}.png")
