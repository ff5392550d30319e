"""A camera among rigid bodies: its images, and where every pixel truly goes."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from mbtrack_ros.sim import raster, textures
from mbtrack_ros.sim.bodies import SceneBody
from mbtrack_ros.sim.paths import Path, steady

FOCAL_PER_WIDTH = 500 / 640
LENS_BLUR_PX = 0.55  # The standard deviation of a Gaussian.
SHUTTER_SAMPLES = 7  # Renderings that are averaged for motion blur.


class TrueTracks(NamedTuple):
    """The true trajectory of N points through F frames."""

    positions: np.ndarray  # (F, N, 2) pixels, also while hidden
    visible: np.ndarray  # (F, N) bool: in the image, and behind nothing
    bodies: np.ndarray  # (N,) index of the body, 0 for the background


class _ProjectedFaces(NamedTuple):
    """Every face at one time."""

    to_image: np.ndarray  # (faces, 3, 3), from texels (u, v, 1) to depth·(x, y, 1)
    facing: np.ndarray  # indices of the faces oriented towards the camera
    maps: np.ndarray  # their inverses of `to_image`


class Scene:
    """A rendered clip.

        wall = Body(panel((40, 30), (0, 0, 12)))
        crate = Body(box(1.5), steady((-2, 0, 7), velocity=(0.05, 0.04, 0)))
        scene = Scene([wall, crate], camera=steady(velocity=(0.1, 0, 0)), frames=10)

    Args:
        bodies: the background first, then what moves on its own.
        camera: the camera's path; at rest by default. Its focal length is 500 px at width 640.
        frames: length of the clip.
        size: width and height, in pixels.
        seed: chooses each face's part of its texture, and the noise.
        noise: standard deviation of the sensor's noise, in grey levels.
        gain: the exposure of each frame, 1 by default.
        shutter: the fraction of a frame's time for which the shutter is open.
        clock: the time of each frame, its index by default.
    """

    def __init__(
        self,
        bodies: Sequence[SceneBody],
        camera: Path | None = None,
        *,
        frames: int = 30,
        size: tuple[int, int] = (640, 480),
        seed: int = 0,
        noise: float = 1.5,
        gain: Callable[[int], float] = lambda frame: 1.0,
        shutter: float = 0.0,
        clock: Callable[[int], float] = float,
    ) -> None:
        self.bodies, self.size = bodies, size
        self._camera, self._frames = camera or steady(), frames
        self._seed, self._noise = seed, noise
        self._gain, self._shutter, self._clock = gain, shutter, clock
        focal = FOCAL_PER_WIDTH * size[0]
        self.camera_matrix = np.array(
            [[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]]
        )
        self._lay_out_faces()

    def __len__(self) -> int:
        return self._frames

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.image, range(len(self)))

    def pose(self, frame: int) -> np.ndarray:
        """The 4×4 matrix from the camera's frame to the world."""
        return self._camera(self._clock(frame))

    def pose_at(self, time: float) -> np.ndarray:
        """The same at any time."""
        return self._camera(time)

    def moves(self, body: int, frame: int) -> bool:
        """Whether `body` moved in the world between the frame before and `frame`."""
        path = self.bodies[body].path
        return not np.allclose(path(self._clock(frame - 1)), path(self._clock(frame)))

    def image(self, frame: int, mount: np.ndarray | None = None) -> np.ndarray:
        """The uint8 grey image of `frame`, or that of a second camera at `mount` on the first."""
        samples = SHUTTER_SAMPLES if self._shutter else 1
        light = np.zeros(self.size[::-1], np.float32)
        for offset in ((np.arange(samples) + 0.5) / samples - 0.5) * self._shutter:
            projection = self._project(self._clock(frame) + offset, mount)
            light += raster.draw(
                projection.maps, self._materials[projection.facing], self._texels, self.size
            )
        image = cv2.GaussianBlur(light, (5, 5), LENS_BLUR_PX) * (self._gain(frame) / samples)
        if self._noise:
            rng = np.random.default_rng((self._seed, frame, *([] if mount is None else [1])))
            image += self._noise * rng.standard_normal(image.shape, np.float32)
        return np.clip(image + 0.5, 0, 255).astype(np.uint8)

    def surfaces(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """Images of the body at each pixel, and of its inverse depth, which is 0 in the sky."""
        projection = self._project(self._clock(frame))
        faces = raster.nearest_faces(
            projection.maps, self._materials[projection.facing], self.size
        )[1:-1, 1:-1]
        across, down, level = (np.r_[values, 0][faces] for values in projection.maps[:, 2].T)
        rows, columns = np.ogrid[: self.size[1], : self.size[0]]
        return self._owners[np.r_[projection.facing, -1]][
            faces
        ], across * columns + down * rows + level

    def without_bodies(self) -> "Scene":
        static = copy.copy(self)
        static.bodies = self.bodies[:1]
        static._lay_out_faces()
        return static

    def trace(
        self, points: np.ndarray, start: int = 0, frames: Iterable[int] | None = None
    ) -> TrueTracks:
        """Follow the pixels `points`, (N, 2), of frame `start` through `frames`, by default all.

        A pixel that shows no face is a point of the background at infinity.
        """
        pixels = _homogeneous(points)
        projection = self._project(self._clock(start))
        faces, _ = self._cast(projection, pixels)
        hit = faces >= 0
        texels = np.linalg.solve(projection.to_image[faces[hit]], pixels[hit, :, None])
        texels /= texels[:, 2:]
        rays = pixels @ np.linalg.inv(self.camera_matrix).T @ self.pose(start)[:3, :3].T
        positions, visible = [], []
        for frame in range(len(self)) if frames is None else frames:
            projection = self._project(self._clock(frame))
            seen = rays @ self.pose(frame)[:3, :3] @ self.camera_matrix.T
            seen[hit] = (projection.to_image[faces[hit]] @ texels)[..., 0]
            position = seen[:, :2] / np.maximum(seen[:, 2:], 1e-6)
            inside = ((position >= 0) & (position <= np.subtract(self.size, 1))).all(axis=1)
            in_front = self._cast(projection, _homogeneous(position))[0] == faces
            positions.append(position)
            visible.append(inside & in_front & (seen[:, 2] > 0))
        return TrueTracks(np.array(positions), np.array(visible), self._owners[faces])

    def bodies_at(self, points: np.ndarray, frame: int) -> np.ndarray:
        """The body that each of `points`, (N, 2), shows in `frame`."""
        return self._owners[self._cast(self._project(self._clock(frame)), _homogeneous(points))[0]]

    def on_outline(self, points: np.ndarray, frame: int, margin: float = 3.0) -> np.ndarray:
        """Which of `points` lie within `margin` pixels of where one surface hides another.

        A corner there belongs to neither surface, so it has no one true trajectory.
        """
        angles = np.arange(8) * np.pi / 4
        ring = np.r_[[[0, 0]], margin * np.c_[np.cos(angles), np.sin(angles)]]
        around = np.reshape(points, (1, -1, 2)) + ring[:, None]
        faces, inverse_depths = self._cast(self._project(self._clock(frame)), _homogeneous(around))
        owners, inverse_depths = self._owners[faces].reshape(9, -1), inverse_depths.reshape(9, -1)
        # On a plane inverse depth is linear in the pixels: opposite samples average to the centre.
        step = np.abs(inverse_depths[1:5] + inverse_depths[5:] - 2 * inverse_depths[0]).max(axis=0)
        return (owners != owners[0]).any(axis=0) | (step > 0.04 * inverse_depths[0])

    def _lay_out_faces(self) -> None:
        faces = [face for body in self.bodies for face in body.faces]
        owners = [index for index, body in enumerate(self.bodies) for _ in body.faces]
        self._owners = np.array([*owners, 0])  # The last entry answers for face -1, the sky.
        names = sorted({face.texture for face in faces})
        self._texels = np.concatenate([textures.mip_chain(name) for name in names])
        chain = len(self._texels) // len(names)
        rng = np.random.default_rng(self._seed)
        materials, to_body = [], []
        for face in faces:
            (width, height), texel = face.size, face.texel
            # Whole repeats of the texture keep the coordinates of taps beyond the face positive.
            offset = rng.uniform(0, textures.SIDE, 2) + 1024 * textures.SIDE
            start = names.index(face.texture) * chain
            materials.append([width / texel, height / texel, *offset, start, face.brightness])
            to_face = [[texel, 0, -width / 2], [0, texel, -height / 2], [0, 0, 0], [0, 0, 1]]
            to_body.append(face.placement @ to_face)
        self._materials, self._to_body = np.array(materials), np.array(to_body)

    def _project(self, time: float, mount: np.ndarray | None = None) -> _ProjectedFaces:
        pose = self._camera(time) if mount is None else self._camera(time) @ mount
        project = self.camera_matrix @ np.linalg.inv(pose)[:3]
        from_bodies = np.array([project @ body.path(time) for body in self.bodies])
        to_image = from_bodies[self._owners[:-1]] @ self._to_body
        facing = np.flatnonzero(np.linalg.det(to_image) > 1e-9)
        return _ProjectedFaces(
            to_image, facing, np.ascontiguousarray(np.linalg.inv(to_image[facing]))
        )

    def _cast(
        self, projection: _ProjectedFaces, pixels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearest face at each pixel, or -1, and 1/depth there."""
        u, v, w = (projection.maps @ pixels.T).transpose(1, 0, 2)
        width, height = self._materials[projection.facing, :2].T[..., None]
        within = (u >= 0) & (u <= width * w) & (v >= 0) & (v <= height * w)
        inverse_depths = np.vstack((np.zeros(len(pixels)), w * within))
        return np.r_[-1, projection.facing][inverse_depths.argmax(axis=0)], inverse_depths.max(
            axis=0
        )


def _homogeneous(points: np.ndarray) -> np.ndarray:
    points = np.asarray(points, dtype=np.float64).reshape(-1, 2)
    return np.c_[points, np.ones(len(points))]
