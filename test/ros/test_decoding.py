import sys

import numpy as np
import pytest
from encoding_cases import COMPRESSED_CASES, RAW_CASES, RawCase, picture, plain
from harness import points, tracked
from sensor_msgs.msg import CompressedImage, Image

from mbtrack_ros.io.images.decode import ImageDecoder
from mbtrack_ros.ros.inputs.decoding import MessageDecoder, load_bridge

PICTURES = [np.roll(picture(), shift, axis=1) for shift in (0, 2)]


@pytest.fixture(scope="module")
def bridge():
    return load_bridge() or pytest.skip("needs ROS 2's cv_bridge")


def received(case):
    return Image(**case.fields(PICTURES[0]))


@pytest.mark.parametrize("case", RAW_CASES, ids=lambda case: case.name)
def test_cv_bridge_changes_no_pixel(bridge, case):
    image = received(case)
    assert (MessageDecoder(bridge).decode(image) == MessageDecoder(None).decode(image)).all()


@pytest.mark.parametrize("encoding", ["mono8", "rgb8", "bgra8", "bayer_rggb8", "yuv422", "8UC3"])
def test_cv_bridge_is_used_for_what_it_knows(bridge, encoding):
    decoder = MessageDecoder(bridge)
    decoder.decode(received(RawCase(encoding)))
    assert decoder.used_bridge


def test_a_cv_bridge_that_fails_to_import_is_passed_over_quietly(tmp_path, monkeypatch, capsys):
    code = "import sys; print('advice', file=sys.stderr); raise AttributeError('_ARRAY_API')"
    (tmp_path / "cv_bridge.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cv_bridge", raising=False)
    assert load_bridge() is None
    assert not capsys.readouterr().err


def last_points(rig, publisher, kind, case):
    rig.reset()
    for bgr in PICTURES:
        message = kind(header=rig.stamped(bgr).header, **case.fields(bgr))
        tracks = rig.client.track(publisher, message)
    assert (np.array(tracks.ages) == 1).sum() > 20, case.name
    return points(tracks)


def assert_plain_tracks(found, case, decode):
    """Lossless encodings give the plain picture's tracks, others those of their decoded one."""
    greys = [decode(bgr) if case.tolerance else plain(bgr) for bgr in PICTURES]
    np.testing.assert_array_equal(found, tracked(greys), case.name)


@pytest.mark.slow
def test_the_node_tracks_every_raw_encoding(rig):
    for case in RAW_CASES:
        decoder = ImageDecoder()

        def decode(bgr, case=case, decoder=decoder):
            fields = case.fields(bgr)
            return decoder.raw(big_endian=fields.pop("is_bigendian"), **fields)

        assert_plain_tracks(last_points(rig, rig.images, Image, case), case, decode)


@pytest.mark.slow
def test_the_node_tracks_every_compressed_format(rig):
    assert rig.set(image_transport="compressed") == ""
    publisher = rig.client.connect("image/compressed", CompressedImage)
    for case in COMPRESSED_CASES:
        found = last_points(rig, publisher, CompressedImage, case)
        assert_plain_tracks(found, case, lambda p, c=case: ImageDecoder().compressed(**c.fields(p)))
