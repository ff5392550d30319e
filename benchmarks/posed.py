"""Recordings with a true path, laid out as TUM RGB-D, EuRoC and KITTI distribute them."""

import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.sequences import Footage
from mbtrack_ros.geometry.camera import Camera
from mbtrack_ros.geometry.paths import interpolated
from mbtrack_ros.io.images.folder import TUM_DEPTH_UNIT_M
from mbtrack_ros.io.recordings.imu import gyro_of_table
from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.recordings.sources import open_source
from mbtrack_ros.io.recordings.synchronised import paired
from mbtrack_ros.io.recordings.truth import of_camera, truth_of_file
from mbtrack_ros.io.streams.frame_tree import FrameTree

MAX_FRAMES = 1000  # A recording is held in memory, so only its first frames are scored.
PAIRING_TOLERANCE_S = 0.02  # Between an image and its right or depth image.
MAX_TRUTH_GAP_S = 0.5  # Poses are not interpolated across longer gaps.
# TUM's folders hold no calibration. These are its three cameras' fx, fy, cx, cy and distortion.
TUM_LENSES = {
    "1": (517.3, 516.5, 318.6, 255.3, 0.2624, -0.9531, -0.0054, 0.0026, 1.1633),
    "2": (520.9, 521.0, 325.1, 249.7, 0.2312, -0.7849, -0.0033, -0.0001, 0.9172),
    "3": (535.4, 539.2, 320.1, 247.6),
}
# For each file that marks a layout: the right or depth images, and the calibration.
LAYOUTS = {
    "calib.txt": ("image_1", "calib.txt"),
    "calib_cam_to_cam.txt": ("image_01", "calib_cam_to_cam.txt"),
    "cam0": ("cam1", ""),
    "depth.txt": ("depth", "camera.yaml"),
}


@dataclass(frozen=True)
class Posed:
    """A recording's `folder`, and its other parts; None for one that it lacks.

    A depth camera without a `calibration` is the `camera` given, or else one of TUM's.
    """

    folder: Path
    truth: Path
    secondaries: Path | None
    calibration: Path | None
    gyro: Path | None
    camera: Camera | None = None
    depth_unit: float = TUM_DEPTH_UNIT_M

    @property
    def name(self) -> str:
        return self.folder.parent.name if self.folder.name == "mav0" else self.folder.name

    def footage(self) -> Footage:
        """The longest run of frames that have a true pose. Raises ValueError if there is none."""
        frames = self._frames()
        truth = of_camera(truth_of_file(self.truth), frames[0], FrameTree())
        rows, poses = np.arange(min(len(frames), len(truth.poses))), truth.poses
        if truth.stamps is not None and len(poses) != len(frames):
            stamps = np.array([frame.stamp or 0 for frame in frames])
            rows, poses = interpolated(poses, truth.stamps, stamps, MAX_TRUTH_GAP_S)
        run = max(np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > 1) + 1), key=len)
        if len(run) < 2:
            raise ValueError(f"{self.truth} has no poses for the frames of {self.folder}")
        gyro = gyro_of_table(self.gyro).samples if self.gyro else None
        is_stereo = bool(self.secondaries and self.secondaries.name != "depth")
        return Footage([frames[row] for row in rows[run]], poses[run], is_stereo, gyro)

    def _frames(self) -> list[RecordedImage]:
        with open_source(self.folder) as source:
            if self.calibration:
                source.calibrate(self.calibration)
            if not self.secondaries:
                return list(islice(source, MAX_FRAMES))
            with open_source(self.secondaries, is_depth=self.secondaries.name == "depth") as other:
                other.calibrate_as_right(self.calibration, None)
                frames = islice(paired(source, other, PAIRING_TOLERANCE_S), MAX_FRAMES)
                if not other.is_depth:
                    return list(frames)
                camera = None if self.calibration else self.camera or self._tum_camera()
                return [
                    _in_metres(frame, frame.camera or camera, self.depth_unit) for frame in frames
                ]

    def _tum_camera(self) -> Camera:
        with self.truth.open(errors="replace") as file:
            named = re.search("freiburg([123])", self.folder.name + file.read(500))
        if not named:
            raise ValueError(f"{self.folder} is none of TUM's by its name, and has no camera.yaml")
        fx, fy, cx, cy, *distortion = TUM_LENSES[named[1]]
        return Camera([fx, 0, cx, 0, fy, cy, 0, 0, 1], distortion)


def posed_in(folder: Path) -> Posed | None:
    """The recording that `folder` is, if it is one with a true path."""
    truths = (
        folder / "groundtruth.txt",
        folder / "state_groundtruth_estimate0" / "data.csv",
        folder.parent.parent / "poses" / f"{folder.name}.txt",
    )
    layout = next((names for mark, names in LAYOUTS.items() if (folder / mark).exists()), None)
    if not (layout and (truth := next(filter(Path.is_file, truths), None))):
        return None
    parts = (folder / name if name else None for name in (*layout, "imu0/data.csv"))
    secondaries, calibration, gyro = (part if part and part.exists() else None for part in parts)
    return Posed(folder, truth, secondaries, calibration, gyro)


def _in_metres(frame: RecordedImage, camera: Camera | None, unit: float) -> RecordedImage:
    depth = frame.secondary and replace(
        frame.secondary, image=frame.secondary.image * np.float32(unit)
    )
    return replace(frame, camera=camera, secondary=depth, colour=None)
