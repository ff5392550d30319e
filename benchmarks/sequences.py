"""Stereo and depth sequences with the camera's true path, real or rendered."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mbtrack_ros.config import TrackerConfig
from mbtrack_ros.frame import Frame
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.io.recordings.imu import RecordedGyro
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.results import Tracks
from mbtrack_ros.sim.scenes import ROOMS, Scene, make_scene
from mbtrack_ros.sim.sensors import INDOORS, OUTDOORS, rendered_frame
from mbtrack_ros.tracker import FrameLoop

# A figure that varies between runs is a mean over these numbers of features.
FEATURE_COUNTS = (300, 285, 315)


@dataclass(frozen=True)
class Footage:
    """Frames with their true (4, 4) poses, and any gyro's samples. Depths are in metres."""

    frames: list[RecordedImage]
    poses: np.ndarray
    is_stereo: bool
    gyro: np.ndarray | None = None

    @property
    def stamps(self) -> np.ndarray:
        return np.array([frame.stamp for frame in self.frames])

    def part(self, rows: slice) -> "Footage":
        return replace(self, frames=self.frames[rows], poses=self.poses[rows])

    def replayed(self, rows: Sequence[int], is_mirrored: bool = False) -> "Footage":
        """The frames at `rows`, in either direction, with no gyro. A pair cannot be mirrored."""
        frames, first = [self.frames[row] for row in rows], self.frames[rows[0]].stamp_ns or 0
        frames = [replace(f, stamp_ns=first + abs((f.stamp_ns or 0) - first)) for f in frames]
        if not is_mirrored:
            return Footage(frames, self.poses[list(rows)], self.is_stereo)
        flip = np.diag([-1.0, 1, 1, 1])
        return Footage(list(map(_mirrored, frames)), flip @ self.poses[list(rows)] @ flip, False)

    def inputs(self, uses_gyro: bool = False) -> Iterator[Frame]:
        """The camera-IMU rotation is not given, even where the recording knows it."""
        frames = iter(self.frames)
        if uses_gyro and self.gyro is not None:
            gyro = RecordedGyro(self.gyro)
            frames = (gyro.attached(replace(frame, imu_mount=None)) for frame in frames)
        return (recorded.frame() for recorded in frames)

    def tracked(
        self, max_features: int = FEATURE_COUNTS[0], uses_gyro: bool = False
    ) -> list[Tracks]:
        loop = FrameLoop(TrackerConfig(max_features=max_features))
        return [loop.update(frame) for frame in self.inputs(uses_gyro)]


def _mirrored(frame: RecordedImage) -> RecordedImage:
    camera, width = frame.camera, frame.image.shape[1]
    if camera:
        matrix = camera.matrix.copy()
        matrix[0, 2] = width - 1 - matrix[0, 2]
        signs = np.where(np.arange(len(camera.distortion)) == 3, -1, 1)  # of the tangential p2
        camera = Camera(matrix, signs * camera.distortion, camera.model)
    depth = frame.secondary and _mirrored(frame.secondary)
    return replace(frame, image=np.fliplr(frame.image).copy(), camera=camera, secondary=depth)


@dataclass(frozen=True)
class Rendering:
    """The scene `kind` through a stereo pair, or else with a depth image."""

    kind: str
    seed: int = 0
    frames: int | None = None
    is_stereo: bool = True
    has_bodies: bool = True

    @property
    def name(self) -> str:
        return f"rendered {self.kind}"

    def scene(self) -> Scene:
        scene = make_scene(self.kind, seed=self.seed, frames=self.frames)
        return scene if self.has_bodies else scene.without_bodies()

    def footage(self) -> Footage:
        scene, rig = self.scene(), INDOORS if self.kind in ROOMS else OUTDOORS
        frames = [rendered_frame(scene, index, self.is_stereo, rig) for index in range(len(scene))]
        return Footage(frames, np.array([scene.pose(f.index) for f in frames]), self.is_stereo)
