import array
import contextlib
import struct
import subprocess
import sys

import cv2
import numpy as np
import pytest
from encoding_cases import COMPRESSED_CASES, RAW_CASES, RawCase, picture, plain
from hypothesis import given, settings
from hypothesis import strategies as st

from mbtrack_ros.io.images.decode import ENCODINGS, ImageDecoder

BGR = picture()
JPEG = cv2.imencode(".jpg", BGR)[1].tobytes()
PNG = cv2.imencode(".png", BGR)[1].tobytes()


def decode(fields, **changes):
    f = fields | changes
    return ImageDecoder().raw(
        f["data"], f["width"], f["height"], f["encoding"], f["step"], f["is_bigendian"]
    )


def assert_shows_picture(grey, tolerance):
    assert grey.dtype == np.uint8
    assert grey.flags.c_contiguous
    assert np.abs(grey.astype(int) - plain(BGR)).mean() <= tolerance


@pytest.mark.parametrize("case", RAW_CASES, ids=lambda case: case.name)
def test_raw_encoding_gives_the_plain_picture(case):
    assert_shows_picture(decode(case.fields(BGR)), case.tolerance)


@pytest.mark.parametrize("case", COMPRESSED_CASES, ids=lambda case: case.name)
def test_compressed_format_gives_the_plain_picture(case):
    assert_shows_picture(ImageDecoder().compressed(**case.fields(BGR)), case.tolerance)


def test_the_table_covers_every_encoding():
    assert {case.encoding.lower() for case in RAW_CASES} == set(ENCODINGS)


@pytest.mark.parametrize("wrong", ["bayer_bggr8", "bayer_gbrg8", "bayer_grbg8"])
def test_the_tolerance_tells_bayer_patterns_apart(wrong):
    case = RawCase("bayer_rggb8")
    with pytest.raises(AssertionError):
        assert_shows_picture(decode(case.fields(BGR), encoding=wrong), case.tolerance)


def test_plain_mono8_is_not_copied():
    fields = RawCase("mono8").fields(BGR)
    data = array.array("B", fields["data"])
    assert np.shares_memory(decode(fields, data=data), np.frombuffer(data, np.uint8))


def test_drivers_loose_steps_are_understood():
    assert_shows_picture(decode(RawCase("bgr8").fields(BGR), step=0), 0)
    assert_shows_picture(decode(RawCase("nv21").fields(BGR), step=240), 0)
    padded = RawCase("mono8", padding=8).fields(BGR)
    assert_shows_picture(decode(padded, data=padded["data"][:-8]), 0)


@pytest.mark.parametrize(
    ("encoding", "changes", "cause"),
    [
        ("mono8", {"encoding": "32FC1"}, "unknown encoding '32FC1'"),
        ("mono8", {"data": b"\0" * 100}, "takes 19200 bytes, but the data hold 100"),
        ("nv12", {"data": b"\0" * 19200}, "takes 28800 bytes"),
        ("bgr8", {"step": 160}, "takes 480 bytes, but step is 160"),
        ("mono8", {"width": 0}, "empty"),
        ("mono8", {"width": 60_000, "height": 60_000}, "60000x60000, past the limit"),
    ],
)
def test_bad_raw_image_is_refused_with_its_cause(encoding, changes, cause):
    with pytest.raises(ValueError, match=cause):
        decode(RawCase(encoding).fields(BGR), **changes)


def overwritten(data, position, patch):
    return data[:position] + patch + data[position + len(patch) :]


@pytest.mark.parametrize(
    ("data", "format", "cause"),
    [
        (b"", "jpeg", "neither JPEG nor PNG"),
        (b"\0\0\0\1 a video frame", "h264", "'h264' are neither"),
        (bytes(12) + PNG, "16UC1; compressedDepth png", "not a picture"),
        (JPEG[: len(JPEG) // 2], "jpeg", "cut off"),
        (overwritten(JPEG, 2000, np.random.default_rng(0).bytes(2000)), "jpeg", "corrupt"),
        (overwritten(JPEG, JPEG.index(b"\xff\xc0") + 5, b"\xea\x60" * 2), "jpeg", "60000x60000"),
        (PNG[:-20], "png", "cut off"),
        (overwritten(PNG, 200, bytes(50)), "png", "corrupt"),
        (overwritten(PNG, 16, struct.pack(">II", 30_000, 30_000)), "png", "30000x30000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_compressed_image_is_refused_with_its_cause(data, format, cause):
    with pytest.raises(ValueError, match=cause):
        ImageDecoder().compressed(data, format)


@pytest.mark.parametrize("option", [cv2.IMWRITE_JPEG_PROGRESSIVE, cv2.IMWRITE_JPEG_RST_INTERVAL])
def test_unusual_jpeg_with_a_thumbnail_and_trailing_padding_is_accepted(option):
    data = cv2.imencode(".jpg", BGR, [option, 1])[1].tobytes()
    thumbnail = b"\xff\xe1" + struct.pack(">H", len(JPEG) + 2) + JPEG
    data = data[:2] + thumbnail + data[2:]
    assert_shows_picture(ImageDecoder().compressed(data + bytes(64), "jpeg"), 0.8)
    with pytest.raises(ValueError, match="cut off"):
        ImageDecoder().compressed(data[:-500], "jpeg")


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.sampled_from(sorted(ENCODINGS)),
    *[st.integers(0, 5)] * 2,
    st.integers(0, 44),
    st.integers(0, 300),
    st.booleans(),
)
def test_any_layout_is_decoded_or_refused(encoding, width, height, step, size, big_endian):
    data = np.random.default_rng(size).bytes(size)
    try:
        grey = ImageDecoder().raw(data, width, height, encoding, step, big_endian)
    except ValueError:
        assert min(width, height) == 0 or step < 8 * width or size < 3 * step * height
    else:
        assert (grey.shape, grey.dtype) == ((height, width), np.uint8)


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.sampled_from([JPEG, PNG]), st.integers(0, 700), st.binary(min_size=1, max_size=4))
def test_any_damage_to_a_header_is_decoded_or_refused(data, position, patch):
    with contextlib.suppress(ValueError):
        grey = ImageDecoder().compressed(overwritten(data, position, patch), "")
        assert (grey.ndim, grey.dtype) == (2, np.uint8)


@pytest.mark.slow
def test_decoding_loads_nothing_heavy():
    code = "import sys, mbtrack_ros.io.images.decode; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"rosbags", "yaml", "scipy", "numba", "tqdm"} & set(loaded)
