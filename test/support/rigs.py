"""Short rendered runs through a stereo pair, a depth camera and a gyro, in memory and as files."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from benchmarks.sequences import Footage
from mbtrack_ros.geometry.rigid import inverse, quaternion, transform
from mbtrack_ros.sim.bodies import SceneBody, panel
from mbtrack_ros.sim.paths import pose
from mbtrack_ros.sim.scene import Scene
from mbtrack_ros.sim.scenes import make_scene
from mbtrack_ros.sim.sensors import BASELINE, INDOORS, OUTDOORS, RATE, gyro_samples, rendered_frame

SIZE = (480, 320)
EPOCH_NS = 1_700_000_000 * 10**9


@cache
def drive():
    """Two cars on the camera's own path."""
    return make_scene("drive", frames=10, size=SIZE)


@cache
def footage(is_stereo):
    frames = [rendered_frame(drive(), index, is_stereo) for index in range(len(drive()))]
    return Footage(frames, np.array([drive().pose(f.index) for f in frames]), is_stereo)


def true_path():
    poses = footage(True).poses
    return np.linalg.inv(poses[0]) @ poses


@cache
def indoors(kind, seed=0, frames=None, is_stereo=False):
    """A rendered room at half the size."""
    scene = make_scene(kind, seed=seed, frames=frames, size=(320, 240))
    images = [rendered_frame(scene, index, is_stereo, INDOORS) for index in range(len(scene))]
    return Footage(images, np.array([scene.pose(f.index) for f in images]), is_stereo)


def blacked_out(footage, rows):
    frames = [
        replace(f, image=np.zeros_like(f.image)) if f.index in rows else f for f in footage.frames
    ]
    return replace(footage, frames=frames)


def room(depth=6.0, texture="natural"):
    """The faces of a room around a camera that is 1 m above its floor."""
    quarter, length = np.pi / 2, depth + 2
    faces = panel((6, 3), (0, -0.5, depth), texture=texture)
    for y, turn in ((1, -quarter), (-2, quarter)):
        faces += panel((6, length), (0, y, depth - length / 2), (turn, 0, 0), texture)
    for side in (-1, 1):
        faces += panel(
            (length, 3), (3 * side, -0.5, depth - length / 2), (0, side * quarter, 0), texture
        )
    return faces


def filmed(faces, movers, seconds, camera=None, rate=15):
    """Through a depth camera. `movers` are faces with a path. Paths are poses by seconds."""

    def by_frame(path):
        return lambda frame: path(frame / rate)

    bodies = [SceneBody(faces), *(SceneBody(own, by_frame(path)) for own, path in movers)]
    scene = Scene(bodies, camera and by_frame(camera), frames=int(seconds * rate), size=(320, 240))
    rig = OUTDOORS._replace(rate=rate)
    frames = [rendered_frame(scene, index, False, rig) for index in range(len(scene))]
    return Footage(frames, np.array([scene.pose(f.index) for f in frames]), False)


def approaching_board(width, seconds, leaves_at=np.inf):
    """It comes from 2 m at 0.8 m/s and stops at 0.4 m. The sensor reads nothing under 0.5 m."""
    board = panel((width, 1), texel=0.002)

    def path(t):
        return pose((0.8 * max(t - leaves_at, 0), 0, max(2 - 0.8 * t, 0.4)))

    footage = filmed(room(), [(board, path)], seconds)
    for frame in footage.frames:
        frame.depth[frame.depth < 0.5] = 0
    return footage


GYRO_MOUNTING = cv2.Rodrigues(np.array([1.0, -2.0, 0.5]))[0]
GYRO_BIAS, GYRO_LAG = np.array([0.02, -0.01, 0.03]), 0.012


@cache
def swinging():
    """A camera in the hand that turns fast from 1.5 s on, with a gyro."""
    samples = gyro_samples(
        make_scene("swinging", frames=90), 30, GYRO_MOUNTING, GYRO_BIAS, GYRO_LAG
    )
    return replace(indoors("swinging", 0, 90), gyro=samples)


def write_euroc(folder, footage, frames=45):
    """The folders cam0, depth and imu0, and the truth of the gyro's frame at twice the rate."""
    for name in ("cam0/data", "depth", "imu0"):
        (folder / name).mkdir(parents=True)
    for frame in footage.frames[:frames]:
        cv2.imwrite(str(folder / f"cam0/data/{frame.stamp_ns + EPOCH_NS}.png"), frame.image)
        cv2.imwrite(
            str(folder / f"depth/{frame.stamp_ns + EPOCH_NS}.png"), millimetres(frame.depth)
        )
    (fx, _, cx), (_, fy, cy) = footage.frames[0].camera.matrix[:2].tolist()
    mount = transform(GYRO_MOUNTING.T, (0.1, 0, 0))
    (folder / "cam0/sensor.yaml").write_text(
        f"intrinsics: {[fx, fy, cx, cy]}\nT_BS:\n  data: {mount.ravel().tolist()}\n"
    )

    def table(header, stamps, rows):
        cells = ([round(t * 1e9) + EPOCH_NS, *row] for t, row in zip(stamps, rows, strict=True))
        return "".join(f"{','.join(map(str, row))}\n" for row in ([header], *cells))

    header = "#timestamp [ns]," + ",".join(f"w_RS_S_{axis} [rad s^-1]" for axis in "xyz")
    (folder / "imu0/data.csv").write_text(table(header, footage.gyro[:, 0], footage.gyro[:, 1:]))
    times = np.arange(2 * frames) / 2
    scene = make_scene("swinging")
    poses = [scene.pose_at(time) @ inverse(mount) for time in times]
    rows = [[*pose[:3, 3], *np.roll(quaternion(pose), 1)] for pose in poses]
    header = "#timestamp,p_x,p_y,p_z,q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []"
    (folder / "truth.csv").write_text(table(header, 1 + times / 30, rows))
    return folder


def millimetres(depth):
    return np.rint(np.nan_to_num(depth) * 1000).astype(np.uint16)


def write_kitti(folder, baseline=BASELINE):
    """The folders image_0, image_1 and depth, with calib.txt and times.txt."""
    pairs, depths = footage(True).frames, footage(False).frames
    for name, images in {
        "image_0": [frame.image for frame in pairs],
        "image_1": [frame.secondary.image for frame in pairs],
        "depth": [millimetres(frame.secondary.image) for frame in depths],
    }.items():
        (folder / name).mkdir(parents=True)
        for index, image in enumerate(images):
            cv2.imwrite(str(folder / name / f"{index:06}.png"), image)
    (folder / "times.txt").write_text("".join(f"{1 + n / RATE}\n" for n in range(len(pairs))))
    projections = (drive().camera_matrix @ np.c_[np.eye(3), [-x, 0, 0]] for x in (0, baseline))
    (folder / "calib.txt").write_text(
        "".join(f"P{n}: {' '.join(map(str, p.ravel()))}\n" for n, p in enumerate(projections))
    )
    return folder
