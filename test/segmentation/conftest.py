"""Exact trajectories of rigid point clouds, with no images."""

import cv2
import numpy as np
import pytest

from mbtrack_ros.history import PIXEL, History
from mbtrack_ros.labeller import TrajectoryLabeller
from mbtrack_ros.segmentation.lens import EMPTY_VIEW, AssumedLens, expanded_view
from mbtrack_ros.segmentation.window import sample_window, window_lags

FOCAL, CENTRE = 500.0, np.array([319.5, 239.5])
CAMERAS = {  # Velocity in metres, and spin in radians, a frame.
    "fixed": ((0, 0, 0), (0, 0, 0)),
    "turning": ((0, 0, 0), (0.002, 0.006, 0.004)),
    "sideways": ((0.05, 0, 0), (0, 0, 0)),
    "forward": ((0, 0, 0.08), (0, 0.001, 0)),
    "walking": ((0.04, 0.005, 0.04), (0.001, -0.002, 0.001)),
}


def rotation(vector):
    return cv2.Rodrigues(np.asarray(vector, float))[0]


class World:
    """Scenery, body 0, of one of three shapes, and the bodies added to it."""

    def __init__(self, camera="walking", shape="cloud", *, points=250, frames=20, seed=0):
        self.rng = np.random.default_rng(seed)
        self.frames = frames
        self._velocity, self._spin = map(np.array, CAMERAS[camera])
        pixels = self.rng.uniform(0, 2 * CENTRE, (points, 2))
        across, down = (pixels / CENTRE - 1).T
        depths = {
            "cloud": self.rng.uniform(5, 25, points),
            "flat": 10 / (1 + 0.2 * across + 0.1 * down),
            "room": 1 / np.maximum(0.05, np.maximum(0.15 * abs(across), 0.2 * down)),
        }[shape]
        self._paths = np.tile(self._at(pixels, depths), (frames, 1, 1))
        self.bodies = np.zeros(points, int)

    def add(self, pixel, velocity, *, points=30, size=1.0, depth=7.0, spin=(0, 0, 0), moves=None):
        """A cube of points, which moves throughout or between the two frames of `moves`."""
        start, stop = moves or (0, self.frames)
        shape = self.rng.uniform(-size / 2, size / 2, (points, 3))
        centre = self._at(np.array([pixel]), np.array([depth]))
        path = [
            shape @ rotation(t * np.array(spin)).T + centre + t * np.array(velocity)
            for t in np.clip(np.arange(self.frames), start, stop) - start
        ]
        self._paths = np.concatenate((self._paths, path), axis=1)
        self.bodies = np.r_[self.bodies, np.full(points, self.bodies.max() + 1)]
        return self

    def positions(self):
        """(F, N, 3) metres in the camera's frame."""
        return np.array(
            [(p - t * self._velocity) @ rotation(t * self._spin) for t, p in enumerate(self._paths)]
        )

    def pixels(self, noise=0.1, drift=0.0):
        """(F, N, 2) positions with `noise` in each frame, and a random walk of step `drift`."""
        seen = self.positions()
        exact = CENTRE + FOCAL * seen[..., :2] / seen[..., 2:]
        walk = self.rng.normal(0, drift, exact.shape).cumsum(axis=0)
        return exact + walk + self.rng.normal(0, noise, exact.shape)

    def label(self, pixels=None, *, motions=0, lifetime=None):
        """Each frame's labelling, in the points' order; tracks restart every `lifetime` frames."""
        pixels = self.pixels() if pixels is None else pixels
        labeller, count, results = TrajectoryLabeller(motions), len(self.bodies), []
        phases = self.rng.integers(0, lifetime or 1, count)
        for t, points in enumerate(pixels):
            ids = np.arange(count) + (count * ((t + phases) // lifetime) if lifetime else 0)
            order = np.argsort(ids)
            result, back = labeller.update(ids[order], points[order]), np.argsort(order)
            labels, confidences = result.labels[back], result.confidences[back]
            results.append(result._replace(labels=labels, confidences=confidences))
        return results

    @staticmethod
    def window(pixels):
        """Return the last frame's trajectory window, through the true lens."""
        history, view = History(), EMPTY_VIEW
        for points in pixels:
            history.add(history.features.followed_by(np.arange(len(points)), points))
            view = expanded_view(view, history.features.points)
        lags = window_lags(history)
        seen = history.past(PIXEL, (0, *lags))
        return sample_window(
            history, lags, seen, AssumedLens(*CENTRE, FOCAL, 0.0, FOCAL), view, 0.0
        )

    def majority(self, result, body):
        """The label of more than half of a body's points, or -1."""
        labels = self.bodies == body
        counts = np.bincount(result.labels[labels] + 1)
        return counts.argmax() - 1 if 2 * counts.max() > labels.sum() else -1

    @staticmethod
    def _at(pixels, depths):
        return np.c_[(pixels - CENTRE) / FOCAL, np.ones(len(pixels))] * depths[:, None]


@pytest.fixture
def world():
    return World
