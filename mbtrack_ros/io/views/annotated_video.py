"""A video of the tracks drawn over their images."""

from pathlib import Path

import numpy as np

from mbtrack_ros.io.images.video import DEFAULT_RATE, VideoWriter
from mbtrack_ros.io.ownership import SIGNATURE
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.views.drawing import Overlay
from mbtrack_ros.results import Tracks

_FRAMES_FOR_RATE = 6  # The median of five intervals ignores a dropped frame or two.
# OpenCV writes no metadata. This is MP4's box of free space, which AVI and Matroska skip as well.
_SIGNATURE_BOX = (8 + len(SIGNATURE)).to_bytes(4, "big") + b"free" + SIGNATURE.encode()


class AnnotatedVideo:
    """Writes a video at the recording's frame rate, buffering the first frames to measure it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._overlay = Overlay()
        self._writer: VideoWriter | None = None
        self._buffered: list[np.ndarray] = []
        self._intervals: list[float] = []

    def write(self, frame: RecordedImage, tracks: Tracks, labels: np.ndarray | None) -> None:
        self._buffered.append(self._overlay.draw(frame.image, tracks, labels))
        if self._writer is None and frame.stamp_ns is not None and tracks.interval > 0:
            self._intervals.append(tracks.interval)
        if self._writer or len(self._buffered) == _FRAMES_FOR_RATE:
            self._flush()

    def __enter__(self) -> "AnnotatedVideo":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if not failure:
            self._flush()
        if self._writer:
            self._writer.close()
            with self._path.open("ab") as file:
                file.write(_SIGNATURE_BOX)

    def _flush(self) -> None:
        if self._writer is None:
            rate = 1 / float(np.median(self._intervals)) if self._intervals else DEFAULT_RATE
            self._writer = VideoWriter(self._path, rate)
        while self._buffered:
            self._writer.write(self._buffered.pop(0))
