import struct
import zlib

import cv2
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import CompressedImage, Image

pytestmark = pytest.mark.slow


def test_malformed_images_are_logged_once_and_skipped(rig, frames):
    first = rig.track(frames[0])
    bad = {
        "unknown encoding 'hologram'": Image(width=2, height=2, encoding="hologram"),
        "but the data hold": Image(width=9, height=9, step=9, encoding="mono8", data=bytes(5)),
        "past the limit": Image(width=10**5, height=10**5, step=10**5, encoding="mono8"),
        "the image is empty": Image(encoding="mono8"),
    }
    for reason, message in bad.items():
        rig.images.publish(message)
        rig.wait_for_log(reason)
    rig.images.publish(bad["unknown encoding 'hologram'"])
    rig.client.wait_for(lambda: rig.client.diagnostics.get("skipped") == 5, "the count")
    later = rig.track(frames[1])
    assert [rig.log.count(reason) for reason in bad] == [1] * 4
    assert len(rig.client.tracks) == 2
    assert len(set(first.ids) & set(later.ids)) > 0.7 * len(first.ids)


def test_corrupt_and_oversized_pictures_are_refused(rig, frames):
    rig.set(image_transport="compressed", every_frame=True)
    publisher = rig.client.connect("image/compressed", CompressedImage)
    jpeg, png = (cv2.imencode(suffix, frames[0])[1].tobytes() for suffix in (".jpg", ".png"))
    header = b"IHDR" + struct.pack(">II", 30000, 30000) + png[24:29]
    claim = png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    for data in (jpeg[: len(jpeg) // 2], b"text", claim):
        publisher.publish(CompressedImage(format="jpeg", data=data))
    tracks = rig.client.track(publisher, CompressedImage(format="jpeg", data=jpeg))
    assert len(rig.client.tracks) == 1 and len(tracks.ids) > 50
    assert rig.log.count("skipping images") == 3
    assert "30000x30000" in rig.log


def test_blank_and_tiny_images_give_empty_results_and_it_recovers(rig, frames):
    for shape in ((2, 2), (240, 320)):
        assert not rig.track(np.zeros(shape, np.uint8)).ids
    rig.client.wait_for(lambda: "no features" in getattr(rig.client.status, "message", ""), "it")
    assert rig.client.status.level == DiagnosticStatus.WARN
    for frame in frames[:5]:
        tracks = rig.track(frame)
    assert len(tracks.ids) > 50
