"""Stereo and depth sequences with the camera's true path: real, or rendered."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mbtrack_ros.bench.metric.rigs import INDOORS, OUTDOORS, Rig
from mbtrack_ros.bench.scenes import ROOMS, Scene, make_scene
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.rigid import from_quaternion, transform
from mbtrack_ros.io.partners import paired
from mbtrack_ros.io.recorded import RecordedImage
from mbtrack_ros.io.sources import open_source
from mbtrack_ros.results import Tracks
from mbtrack_ros.tracker import FrameLoop

RATE, BASELINE = OUTDOORS[:2]
_TOLERANCE = 0.02


class _Layout(NamedTuple):
    partners: str
    calibration: str = ""
    depth_scale: float = 0.0  # 0 for a stereo pair


# Each set by a file that marks its folder.
LAYOUTS = {
    "calib.txt": _Layout("image_1", "calib.txt"),
    "calib_cam_to_cam.txt": _Layout("image_01", "calib_cam_to_cam.txt"),
    "cam1": _Layout("cam1"),
    "depth.txt": _Layout("depth", "camera.yaml", 0.0002),
}


@dataclass(frozen=True)
class Footage:
    """Frames with their partners, and each frame's true (4, 4) pose. Depths are in metres."""

    frames: list[RecordedImage]
    poses: np.ndarray
    is_stereo: bool

    @property
    def stamps(self) -> np.ndarray:
        return np.array([frame.stamp for frame in self.frames])

    def tracked(self) -> list[Tracks]:
        loop = FrameLoop()
        return [loop.update(recorded.frame()) for recorded in self.frames]


def recorded(folder: Path) -> Footage:
    """A folder in one of `LAYOUTS`, with a `groundtruth.txt` of a pose for each frame."""
    layout = next(layout for mark, layout in LAYOUTS.items() if (folder / mark).exists())
    calibration, is_depth = folder / layout.calibration, bool(layout.depth_scale)
    with (
        open_source(folder) as source,
        open_source(folder / layout.partners, is_depth=is_depth) as other,
    ):
        if layout.calibration:
            source.calibrate(calibration)
            other.calibrate_as_right(calibration, None)
        frames = list(paired(source, other, _TOLERANCE))
    if is_depth:
        frames = [_scaled(frame, layout.depth_scale) for frame in frames]
    rows = np.loadtxt(folder / "groundtruth.txt", ndmin=2)
    if rows.shape != (len(frames), 8):
        raise ValueError(f"{folder}/groundtruth.txt needs a pose in TUM's format for each frame")
    return Footage(frames, np.array([from_quaternion(r[4:], r[1:4]) for r in rows]), not is_depth)


@dataclass(frozen=True)
class Rendering:
    """The scene `kind` through a stereo pair, or else with a depth image."""

    kind: str
    seed: int = 0
    frames: int | None = None
    is_stereo: bool = True
    has_movers: bool = True

    def scene(self) -> Scene:
        scene = make_scene(self.kind, seed=self.seed, frames=self.frames)
        return scene if self.has_movers else scene.without_movers()

    def footage(self) -> Footage:
        scene, rig = self.scene(), INDOORS if self.kind in ROOMS else OUTDOORS
        frames = [rendered_frame(scene, index, self.is_stereo, rig) for index in range(len(scene))]
        return Footage(frames, np.array([scene.pose(f.index) for f in frames]), self.is_stereo)


def rendered_frame(scene: Scene, index: int, is_stereo: bool, rig: Rig = OUTDOORS) -> RecordedImage:
    stamp = 10**9 + index * 10**9 // rig.rate
    frame = RecordedImage(index, scene.image(index), stamp, Camera(scene.camera_matrix))
    if is_stereo:
        mount = transform(np.eye(3), (rig.baseline, 0, 0))
        return replace(frame, partner=replace(frame, image=scene.image(index, mount), mount=mount))
    rng = np.random.default_rng(index)
    depth = rig.depth_camera(scene.surfaces(index)[1], scene.camera_matrix[0, 0], rng)
    return replace(frame, partner=replace(frame, image=depth.astype(np.float32)))


def _scaled(frame: RecordedImage, scale: float) -> RecordedImage:
    if frame.partner is None:
        return frame
    metres = frame.partner.image * np.float32(scale)
    return replace(frame, partner=replace(frame.partner, image=metres))
