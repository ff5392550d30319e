import resource
import signal

import numpy as np
import pytest
from recordings import sliding_images

from mbtrack_ros.io.images.video import CODECS, VideoWriter
from mbtrack_ros.io.recordings.sources import open_source

IMAGES = sliding_images(20, (161, 121))


def write(path, images=IMAGES, rate=20):
    with VideoWriter(path, rate) as writer:
        for image in images:
            writer.write(image)
    return path


@pytest.mark.parametrize("suffix", CODECS)
def test_video_gives_back_its_frames_and_times(tmp_path, suffix, caplog):
    with open_source(write(tmp_path / f"take: 1 é%d{suffix}")) as source:
        frames = list(source)
    assert [frame.stamp for frame in frames] == pytest.approx(np.arange(20) / 20)
    for frame, image in zip(frames, IMAGES, strict=True):
        assert np.abs(frame.image[:121, :161].astype(int) - image).mean() < 4
    assert not caplog.text


@pytest.mark.parametrize("suffix", CODECS)
@pytest.mark.parametrize("count", [1, 3])
def test_tiny_frames_changing_sizes_and_odd_rates_are_written(tmp_path, suffix, count):
    images = [IMAGES[0][:2, :2], IMAGES[1], IMAGES[2]][:count]
    assert len(list(open_source(write(tmp_path / f"a{suffix}", images, 1e5 / 3)))) == count


def test_cut_off_video_gives_what_it_holds(tmp_path, caplog):
    path = write(tmp_path / "a.avi")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert 8 <= len(list(open_source(path))) <= 11
    assert "is cut off" in caplog.text


def test_failure_to_write_is_reported(tmp_path):
    with pytest.raises(ValueError, match=r"must end in one of \.mp4"):
        write(tmp_path / "a.gif")
    with pytest.raises(OSError, match="cannot write"):
        write(tmp_path / "absent" / "a.mp4")


@pytest.mark.parametrize("suffix", CODECS)
@pytest.mark.parametrize("fraction", [0.25, 0.6, 0.97, 0.999])
def test_a_disk_that_fills_is_reported(tmp_path, suffix, fraction):
    room = int(fraction * write(tmp_path / f"whole{suffix}").stat().st_size)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match="disk full"):
            write(tmp_path / f"cut{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
