import contextlib
import struct
from itertools import groupby

import cv2
import numpy as np
import pytest

from mbtrack_ros.io.images.depth import DepthDecoder
from mbtrack_ros.io.recordings.sources import open_source

HEADER = struct.pack("<iff", 0, 0, 0)


def depths(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 30, 2)
    return (rng.integers(1, 2**16, shape) * (rng.random(shape) < rng.random())).astype(np.uint16)


def png(values):
    return cv2.imencode(".png", values)[1].tobytes()


def rvl(values):
    """By Wilson's description."""
    runs = [list(run) for _, run in groupby(values.ravel().tolist(), bool)]
    runs = [[], *runs, []] if values.flat[0] else [*runs, []]
    numbers, last, nibbles = [], 0, ""
    for holes, filled in zip(runs[::2], runs[1::2], strict=False):
        numbers += [len(holes), len(filled)]
        for value in filled:
            numbers.append(2 * abs(value - last) - (value < last))
            last = value
    for number in numbers:
        digits = [int(digit) for digit in f"{number:o}"[::-1]]
        nibbles += "".join(f"{digit + 8:x}" for digit in digits[:-1]) + str(digits[-1])
    words = np.frombuffer(bytes.fromhex(nibbles + "0" * (-len(nibbles) % 8)), ">u4")
    return struct.pack("<II", *values.shape[::-1]) + words.astype("<u4").tobytes()


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("codec", [png, rvl])
def test_compressed_depth_comes_back_whole(codec, seed):
    name = f"16UC1; compressedDepth {codec.__name__}"
    decoded = DepthDecoder().compressed(HEADER + codec(depths(seed)), name)
    np.testing.assert_array_equal(decoded, depths(seed))


def test_floats_are_quantised_inverse_depths():
    data = struct.pack("<iff", 0, 10100, -1009) + png(np.array([[0, 4041, 1011]], np.uint16))
    decoded = DepthDecoder().compressed(data, "32FC1; compressedDepth")
    np.testing.assert_allclose(decoded, [[np.nan, 2, 5]])


@pytest.mark.parametrize("seed", range(50))
def test_damaged_rvl_is_refused_or_keeps_its_size(seed):
    rng, data = np.random.default_rng(seed), bytearray(HEADER + rvl(depths(seed)))
    with pytest.raises(ValueError, match="cut off"):
        DepthDecoder().compressed(data[: rng.integers(20)], "16UC1; compressedDepth rvl")
    data[rng.integers(20, len(data))] = rng.integers(256)
    with contextlib.suppress(ValueError):
        assert DepthDecoder().compressed(data, "16UC1; rvl").shape == depths(seed).shape


@pytest.mark.parametrize(("encoding", "dtype"), [("16UC1", ">u2"), ("32FC1", "<f4")])
def test_raw_rows_may_be_padded_and_of_either_byte_order(encoding, dtype):
    padded = np.arange(12).reshape(3, 4).astype(dtype)
    decoded = DepthDecoder().raw(padded.tobytes(), 3, 3, encoding, padded[0].nbytes, ">" in dtype)
    np.testing.assert_array_equal(decoded, padded[:, :3])


def test_a_picture_is_no_depth():
    with pytest.raises(ValueError, match="16UC1 or 32FC1, not 'rgb8'"):
        DepthDecoder().raw(bytes(12), 2, 2, "rgb8", 6, False)


def test_a_real_bags_compressed_depth(data):
    with open_source(data / "bags" / "compressedDepth.bag", is_depth=True) as source:
        depth = next(iter(source)).image
    assert 0.3 < np.nanmedian(depth[depth > 0]) * (1 if depth.dtype.kind == "f" else 1e-3) < 20
