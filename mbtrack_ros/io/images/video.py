"""Video files, read and written through OpenCV."""

import logging
import math
import os
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from mbtrack_ros.frame import check_image_size
from mbtrack_ros.io.images.decode import ImageDecoder
from mbtrack_ros.io.recordings.recorded import RecordedImage, Source

logger = logging.getLogger(__name__)

DEFAULT_RATE = 30.0  # Frames a second, for a recording that states no rate.
# Codecs that every build of OpenCV with FFmpeg can write.
CODECS = {".mp4": "mp4v", ".mov": "mp4v", ".mkv": "mp4v", ".avi": "MJPG"}
_RATE_RANGE_HZ = (1.0, 240.0)  # What codecs and players accept.


class VideoSource(Source):
    """Reads a video file, and stamps each frame with its time from the start."""

    has_clock = False

    def __init__(self, path: Path) -> None:
        self._capture = cv2.VideoCapture(_opencv_name(path))
        # FFmpeg would play any text file as a picture of a terminal.
        is_text = self._capture.get(cv2.CAP_PROP_FOURCC) == cv2.VideoWriter.fourcc(*"ansi")
        if not self._capture.isOpened() or is_text:
            raise ValueError(f"{path} is neither a bag nor a whole video that OpenCV can read")
        sides = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        try:
            check_image_size(*(int(self._capture.get(side)) for side in sides))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        count = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        super().__init__(str(path), [path], int(count) if 0 < count < 2**31 else None)

    def close(self) -> None:
        self._capture.release()

    def _read(self) -> Iterator[RecordedImage]:
        decoder = ImageDecoder()
        rate = self._capture.get(cv2.CAP_PROP_FPS)
        period = 1 / (rate if 0 < rate < math.inf else DEFAULT_RATE)
        index, seconds = 0, -period
        while (pixels := self._capture.read()[1]) is not None:
            stated = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            # Some containers state no times, and some OpenCV builds none for the last frames.
            seconds = stated if seconds < stated < math.inf else seconds + period
            image = decoder.from_array(pixels)
            yield RecordedImage(index, image, round(seconds * 1e9), colour=decoder.colour)
            index += 1
        # The count can be an estimate from the duration, so the time reached must fall short too,
        # by more than the 2% and two frames that such an estimate may be off.
        if index and self.count and max(index, seconds / period + 1) < 0.98 * self.count - 2:
            logger.warning("%s is cut off after %d of %d frames", self.name, index, self.count)


class VideoWriter:
    """Writes BGR or grey frames to .mp4, .mov, .mkv or .avi, all at the first one's size.

    Raises:
        ValueError: the suffix names no such format.
        OSError: the file cannot be made, or finished.
    """

    def __init__(self, path: str | Path, rate: float = DEFAULT_RATE) -> None:
        self._path = Path(path)
        self._codec = video_codec(self._path)
        # MPEG-4 takes only rates that are fractions of small numbers.
        self._rate = round(float(np.clip(rate, *_RATE_RANGE_HZ)), 2)
        self._writer: cv2.VideoWriter | None = None
        self._shape = (0, 0)
        self._frames = 0

    def write(self, image: np.ndarray) -> None:
        if image.ndim == 2:
            image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
        if self._writer is None:
            self._shape = image.shape[:2]
        if image.shape[:2] != self._shape:
            image = cv2.resize(image, self._shape[::-1], interpolation=cv2.INTER_AREA)
        # Codecs drop an odd last row or column, and refuse tiny frames.
        rows, columns = (max(side % 2, 16 - side) for side in self._shape)
        image = cv2.copyMakeBorder(image, 0, rows, 0, columns, cv2.BORDER_REPLICATE)
        if self._writer is None:
            self._writer = self._open((image.shape[1], image.shape[0]))
        self._writer.write(image)
        self._frames += 1

    def close(self) -> None:
        """Finish the file. OpenCV does not report a full disk, so the file is examined."""
        writer, self._writer = self._writer, None
        if writer is None:
            return
        writer.release()
        if _count_packets(self._path) < self._frames or not _has_room(self._path):
            raise OSError(f"the video {self._path} was not written to its end; is the disk full?")

    def __enter__(self) -> "VideoWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, size: tuple[int, int]) -> cv2.VideoWriter:
        fourcc = cv2.VideoWriter.fourcc(*self._codec)
        writer = cv2.VideoWriter(_opencv_name(self._path), cv2.CAP_FFMPEG, fourcc, self._rate, size)
        if not writer.isOpened():
            raise OSError(f"OpenCV cannot write the video {self._path}")
        return writer


def video_codec(path: Path) -> str:
    """Return the codec for a video named `path`. Raises ValueError if there is none."""
    if path.suffix.lower() not in CODECS:
        raise ValueError(f"the video {path} must end in one of {', '.join(CODECS)}")
    return CODECS[path.suffix.lower()]


def _count_packets(path: Path) -> int:
    """Count the frames that a video holds, whatever its header claims."""
    capture, count = cv2.VideoCapture(_opencv_name(path), cv2.CAP_FFMPEG), 0
    capture.set(cv2.CAP_PROP_FORMAT, -1)  # without decoding them
    while capture.grab():
        count += 1
    capture.release()
    return count


def _has_room(path: Path) -> bool:
    """Tell whether the file can still grow. If not, its last frame or its index may be cut."""
    size = path.stat().st_size
    try:
        with path.open("ab", buffering=0) as file:
            file.write(b"\0")
            file.truncate(size)
    except OSError:
        return False
    return True


def _opencv_name(path: Path) -> str:
    """Make `path` absolute, so that FFmpeg takes no name with a colon for a URL."""
    name = os.path.abspath(path)
    try:
        name.encode()
    except UnicodeEncodeError:
        raise ValueError(f"OpenCV cannot open {name!a}, whose name is not UTF-8") from None
    return name
