"""The base class of all recordings, and the frames that they yield."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.stereo import RightCamera
from mbtrack_ros.io.calibration.files import Calibration, read_calibration, read_right_calibration
from mbtrack_ros.io.calibration.mounts import ALONE, Mount, mounted_pair
from mbtrack_ros.io.streams.frame_tree import FrameTree

logger = logging.getLogger(__name__)

NO_FRAME_ID = "camera"
_MAX_WARNINGS = 5  # Further unusable images are only counted.
# A recording that starts with this many unusable images is refused without reading it to the end.
_MAX_UNUSABLE_AT_START = 100


@dataclass(frozen=True)
class RecordedImage:
    """One image of a recording.

    Attributes:
        index: its number in the recording, from 0; images that were skipped count too.
        image: uint8 grey; or depths, as uint16 or floats.
        stamp_ns: when it was taken, or None if the recording does not say.
        camera: its calibration, if the recording has one.
        frame_id: the header's, in a bag.
        recorded_ns: when the recorder received it, in a bag.
        mount: the camera's extrinsics in a stereo rig.
        secondary: the right or depth image of the same moment.
        secondary_by_tf: the 4×4 transform from that image's frame to this one's, according to TF.
        colour: the image as BGR, if it has colour.
        file_name: the image's file name, in a folder.
        imu_mount: the calibration's 4×4 transform from the optical frame to the IMU's.
        gyro, imu_rotation, depth_unit: as in `Frame`.
    """

    index: int
    image: np.ndarray
    stamp_ns: int | None = None
    camera: Camera | None = None
    frame_id: str = NO_FRAME_ID
    recorded_ns: int | None = None
    mount: Mount = ALONE
    secondary: "RecordedImage | None" = None
    secondary_by_tf: np.ndarray | None = None
    colour: np.ndarray | None = None
    file_name: str = ""
    imu_mount: np.ndarray | None = None
    gyro: np.ndarray | None = None
    imu_rotation: np.ndarray | None = None
    depth_unit: float = 0.0

    @property
    def depth(self) -> np.ndarray | None:
        """The depth image of the same moment, if there is one."""
        return (
            self.secondary.image
            if self.secondary and self.secondary.image.dtype != np.uint8
            else None
        )

    @property
    def stamp(self) -> float | None:
        """The stamp in seconds, rounded as the node rounds a header's."""
        if self.stamp_ns is None:
            return None
        seconds, nanoseconds = divmod(self.stamp_ns, 10**9)
        return seconds + nanoseconds * 1e-9

    def right_camera(self) -> RightCamera | None:
        """Return the right image's camera, if any. Raises ValueError if it is no stereo pair."""
        right = self.secondary
        if right is None or self.depth is not None:
            return None
        if self.camera is None:
            raise ValueError("the left camera has no calibration; give --calibration")
        if right.camera is None:
            raise ValueError("the right camera has no calibration; give --right-calibration")
        return mounted_pair(self.mount, right.mount, right.camera, self.secondary_by_tf)

    def frame(self) -> Frame:
        """Return the tracker's input. Raises ValueError if a calibration is missing or unusable."""
        if self.depth is not None and self.camera is None:
            raise ValueError("the camera has no calibration; give --calibration")
        right_camera = self.right_camera()
        right = self.secondary.image if self.secondary and right_camera else None
        return Frame(
            self.image,
            self.stamp,
            self.camera,
            right,
            right_camera,
            self.depth,
            gyro=self.gyro,
            imu_rotation=self.imu_rotation,
            depth_unit=self.depth_unit,
        )


class Unusable(NamedTuple):
    """An image that cannot be decoded, and why."""

    name: str
    reason: str


class Source(ABC):
    """A recording, read one frame at a time. Use it in a `with` block, or `close` it.

    Attributes:
        name: what to call it in messages.
        files: every file that it reads.
        count: the images that it holds, if known.
        skipped: the unusable images met so far.
        camera_name: what a data set calls the camera, such as image_02 or cam1; else "".
        is_rectified: whether the recording says that its images are undistorted.
        is_depth: whether they are read as depths.
        depth_unit: metres per unit of depth, if the recording's format defines it; else 0.
        root: for a folder of images, the data set's folder; else None.
        file_names: for a folder, the images' file names in order; else empty.
        has_clock: whether its stamps, if any, tell when a frame is missing. A video's do not.
        calibration: the file that overrides its own, or None.
    """

    camera_name = ""
    is_rectified = is_depth = False
    file_names: Sequence[str] = ()
    has_clock = True
    depth_unit = 0.0
    root: Path | None = None

    def __init__(self, name: str, files: list[Path], count: int | None) -> None:
        self.name = name
        self.files = files
        self.count = count
        self.skipped = 0
        self.calibration: Calibration | None = None
        self._cameras: dict[tuple[int, int], tuple[Camera, Mount]] = {}

    def calibrate(self, path: Path) -> None:
        """Give every frame the camera in the file at `path`, in place of the recording's own.

        Raises:
            ValueError: the file is unusable. Reading raises it for a frame of another size.
        """
        self.calibration, self._cameras = read_calibration(path, self.camera_name), {}
        self.files = [*self.files, path]

    def calibrate_as_right(self, shared: Path | None, own: Path | None) -> None:
        """Calibrate a right camera from its `own` file, or else from a `shared` one for both."""
        if calibration := read_right_calibration(shared, own, self.camera_name):
            self.calibration, self._cameras = calibration, {}
            self.files = [*self.files, calibration.path]

    def static_frames(self) -> FrameTree:
        """Return the TF tree of /tf_static. Call this before reading the images."""
        return FrameTree()

    def __iter__(self) -> Iterator[RecordedImage]:
        """Yield the usable frames and warn of the others. Raises ValueError if none is usable."""
        self.skipped = 0
        unreported: list[Unusable] = []
        started = False
        for item in self._read():
            if isinstance(item, Unusable):
                self.skipped += 1
                if self.skipped <= _MAX_WARNINGS:
                    unreported.append(item)
            else:
                started = True
            if not started and self.skipped >= _MAX_UNUSABLE_AT_START:
                break
            while started and unreported:
                logger.warning("skipped %s: %s", *unreported.pop(0))
            if isinstance(item, RecordedImage):
                yield self._calibrated(item)
        if not started:
            cause = "; {}: {}".format(*unreported[0]) if unreported else ""
            raise self._error(f"{self.name} has no usable image{cause}")

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:  # noqa: B027 (a folder has nothing to close)
        """Release the files."""

    @abstractmethod
    def _read(self) -> Iterator[RecordedImage | Unusable]:
        """Yield every image in order. Frames need no camera once `calibration` is set."""

    def _calibrated(self, frame: RecordedImage) -> RecordedImage:
        if self.calibration is None:
            return frame
        size = (frame.image.shape[1], frame.image.shape[0])
        if size not in self._cameras:
            self._cameras[size] = self.calibration.mounted(size, self.is_rectified)
        camera, mount = self._cameras[size]
        imu_mount, unit = self.calibration.imu_mount, self.calibration.depth_unit
        return replace(frame, camera=camera, mount=mount, imu_mount=imu_mount, depth_unit=unit)

    def _error(self, message: str) -> ValueError:
        return ValueError(message)
