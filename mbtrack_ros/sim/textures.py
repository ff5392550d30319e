"""Procedural textures that tile, each with its chain of halved copies."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import cv2
import numpy as np

SIDE = 1024
LEVELS = 10


def _clouds(rng: np.random.Generator) -> np.ndarray:
    """Noise of unit variance whose amplitude falls as 1/frequency, as in natural images."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE))
    phase = rng.standard_normal((*frequency.shape, 2)).view(np.complex128)[..., 0]
    noise = np.fft.irfft2(phase / (frequency + 4 / SIDE))
    return (noise - noise.mean()) / noise.std()


def _leaves(rng: np.random.Generator, min_radius: float, count: int, contrast: float) -> np.ndarray:
    """Overlapping rectangles, each octave of size covering the same area ("dead leaves")."""
    canvas = np.full((SIDE, SIDE), 128, np.uint8)
    radii = min_radius / np.sqrt(rng.uniform((min_radius / 110) ** 2, 1, count))
    angles = rng.uniform(0, np.pi, count)[:, None] + np.arange(4) * np.pi / 2
    angles[:, 1::2] += rng.uniform(-0.6, 0.6, (count, 1))
    outlines = radii[:, None, None] * np.stack((np.cos(angles), np.sin(angles)), axis=2)
    outlines += rng.uniform(0, SIDE, (count, 1, 2))
    greys = 128 + contrast * rng.uniform(-1, 1, count)
    for index in np.argsort(-radii * rng.uniform(0.4, 1, count)):
        outline = outlines[index]
        for tile in {tuple(corner) for corner in (outline // SIDE).tolist()}:
            corners = (outline - np.array(tile) * SIDE).astype(np.int32)
            cv2.fillConvexPoly(canvas, corners, (float(greys[index]),))
    return canvas.astype(np.float64)


def _cuts(rng: np.random.Generator, count: int) -> list[tuple[int, int]]:
    """A texture's side, cut into `count` uneven spans."""
    edges = np.cumsum(np.r_[0, rng.uniform(0.6, 1.4, count)])
    return list(pairwise(np.rint(edges * SIDE / edges[-1]).astype(int).tolist()))


def _natural(rng: np.random.Generator) -> np.ndarray:
    return _leaves(rng, 8, 3000, 75) + 13 * _clouds(rng)


def _bold(rng: np.random.Generator) -> np.ndarray:
    return _leaves(rng, 16, 2200, 118) + 7 * _clouds(rng)


def _facade(rng: np.random.Generator) -> np.ndarray:
    canvas = 165 + 0.3 * (_leaves(rng, 8, 1500, 60) - 128)
    for top, bottom in _cuts(rng, 7):
        canvas[top : top + 5] -= 35
        for left, right in _cuts(rng, 9):
            if rng.random() < 0.15:
                continue
            x0, x1 = left + rng.integers(14, 26), right - rng.integers(14, 26)
            y0, y1 = top + rng.integers(24, 36), bottom - rng.integers(16, 30)
            canvas[y0 - 5 : y1 + 7, x0 - 5 : x1 + 5] = rng.uniform(175, 225)
            canvas[y0:y1, x0:x1] = rng.uniform(35, 95)
            canvas[y0 : y0 + int((y1 - y0) * rng.uniform(0, 0.6)), x0:x1] = rng.uniform(90, 160)
            if rng.random() < 0.6:
                canvas[y0:y1, (x0 + x1) // 2 - 2 : (x0 + x1) // 2 + 2] = 190
    return canvas + 11 * _clouds(rng)


def _paving(rng: np.random.Generator) -> np.ndarray:
    canvas = np.full((SIDE, SIDE), 60.0)
    for top, bottom in _cuts(rng, 11):
        for left, right in _cuts(rng, 14):
            canvas[top + 4 : bottom, left + 4 : right] = rng.uniform(75, 190)
        canvas[top:bottom] = np.roll(canvas[top:bottom], rng.integers(SIDE), axis=1)
    return canvas + 12 * _clouds(rng)


def _checker(rng: np.random.Generator) -> np.ndarray:
    squares = np.arange(SIDE) // 32
    return 45 + 165 * ((squares[:, None] + squares) % 2) + 2 * _clouds(rng)


def _plain(rng: np.random.Generator) -> np.ndarray:
    return 170 + 1.5 * cv2.GaussianBlur(_clouds(rng), (0, 0), 8)


PAINTERS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "natural": _natural,
    "bold": _bold,
    "facade": _facade,
    "paving": _paving,
    "checker": _checker,
    "plain": _plain,
}
TEXTURES = tuple(PAINTERS)


@cache
def mip_chain(name: str) -> np.ndarray:
    """The texture's LEVELS, flattened end to end. Texel i of level l lies at texel i·2ˡ."""
    painted = PAINTERS[name](np.random.default_rng(TEXTURES.index(name)))
    level = np.clip(painted, 0, 255).astype(np.float32)
    levels = []
    for _ in range(LEVELS):
        padded = np.pad(level, 4, mode="wrap")
        # The blur keeps interpolation between texels from depending on their phase.
        levels.append(cv2.GaussianBlur(padded, (3, 3), 0.5)[4:-4, 4:-4].ravel())
        level = cv2.pyrDown(padded)[2:-2, 2:-2].astype(np.float32)
    return np.rint(np.concatenate(levels)).astype(np.uint8)
