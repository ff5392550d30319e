"""Kernels that draw textured faces, anti-aliased both within them and along their edges.

A face is a 3×3 homography from a pixel (x, y, 1) to (u, v, 1)/depth, with u and v in texels from
its corner, and a row of `materials`: width, height, the texture's offset in u and v, the start of
its mipmap chain, and brightness.
"""

import math

import numpy as np

from mbtrack_ros.kernels.jit import kernel
from mbtrack_ros.sim.textures import LEVELS, SIDE

SKY = 215.0  # The grey level where no face is seen.
MAX_TAPS = 4  # Of the anisotropic texture filter.
FOOTPRINT_STRIDE_PX = 4  # A pixel's footprint in the texture changes slowly along a row.
LEVEL_STARTS = np.cumsum([0] + [(SIDE >> level) ** 2 for level in range(LEVELS)])
EDGE_SAMPLES = 21  # For a pixel on an edge.
EDGE_STRIDE = 13  # Coprime with EDGE_SAMPLES, so that no two samples are in one row or column.


@kernel
def _clip_span(slope: float, offset: float, low: float, high: float) -> tuple[float, float]:
    """The part of [low, high] where slope·x + offset ≥ 0."""
    if slope > 1e-12:
        return max(low, -offset / slope), high
    if slope < -1e-12:
        return low, min(high, -offset / slope)
    return (low, high) if offset >= 0 else (1.0, 0.0)


@kernel
def _nearest_faces(maps: np.ndarray, materials: np.ndarray, nearest: np.ndarray) -> None:
    """Fill `nearest`, which has a border of one pixel, with the face at each pixel, or -1."""
    height, width = nearest.shape
    inverse_depths = np.empty(width)
    for row in range(height):
        nearest[row] = -1
        inverse_depths[:] = 0
        for face in range(len(maps)):
            m = maps[face]
            w = m[2, 1] * (row - 1) + m[2, 2] - m[2, 0]
            low, high = 0.0, width - 1.0
            for axis in range(2):
                u, side = m[axis, 1] * (row - 1) + m[axis, 2] - m[axis, 0], materials[face, axis]
                low, high = _clip_span(m[axis, 0], u, low, high)
                low, high = _clip_span(side * m[2, 0] - m[axis, 0], side * w - u, low, high)
            if low <= high:
                for column in range(math.ceil(low), int(high) + 1):
                    if m[2, 0] * column + w > inverse_depths[column]:
                        inverse_depths[column] = m[2, 0] * column + w
                        nearest[row, column] = face


@kernel
def _bilinear(texels: np.ndarray, start: int, level: int, u: int, v: int) -> int:
    """2¹⁶ times the texture at (u, v), which are in 256ths of a texel of level 0."""
    side = SIDE >> level
    start += LEVEL_STARTS[level]
    u, v = u >> level, v >> level
    left, top, across, down = u >> 8, v >> 8, u & 255, v & 255
    x0, x1 = left & (side - 1), (left + 1) & (side - 1)
    y0, y1 = start + (top & (side - 1)) * side, start + ((top + 1) & (side - 1)) * side
    upper = texels[np.uint32(y0 + x0)] * (256 - across) + texels[np.uint32(y0 + x1)] * across
    lower = texels[np.uint32(y1 + x0)] * (256 - across) + texels[np.uint32(y1 + x1)] * across
    return upper * (256 - down) + lower * down


@kernel
def _footprint(ux: float, vx: float, uy: float, vy: float) -> tuple[int, float, int, float, float]:
    """How to average the texels under a pixel whose sides are (ux, vx) and (uy, vy).

    Returns the mip level, the fraction of the next one, and the number of taps along the
    footprint's length with the step between them.
    """
    if ux * ux + vx * vx < uy * uy + vy * vy:
        ux, vx, uy, vy = uy, vy, ux, vx
    length = math.sqrt(ux * ux + vx * vx)
    breadth = max(abs(ux * vy - uy * vx) / length, length / MAX_TAPS, 1.0)
    taps = max(int(length / breadth + 0.6), 1)
    level = 0
    while breadth >= 2 and level < LEVELS - 2:
        breadth, level = breadth / 2, level + 1
    return level, min(breadth - 1, 1.0), taps, ux / taps, vx / taps


@kernel
def _shade(
    m: np.ndarray, material: np.ndarray, texels: np.ndarray, left: float, y: float, run: np.ndarray
) -> None:
    """Fill `run` with one face's pixels, from (left, y) rightwards."""
    level, blend, taps, du, dv = 0, 0.0, 1, 0.0, 0.0
    start = int(material[4])
    for index in range(len(run)):
        x = left + index
        depth = 1 / (m[2, 0] * x + m[2, 1] * y + m[2, 2])
        u = (m[0, 0] * x + m[0, 1] * y + m[0, 2]) * depth
        v = (m[1, 0] * x + m[1, 1] * y + m[1, 2]) * depth
        if index % FOOTPRINT_STRIDE_PX == 0:
            ux, vx = (m[0, 0] - u * m[2, 0]) * depth, (m[1, 0] - v * m[2, 0]) * depth
            uy, vy = (m[0, 1] - u * m[2, 1]) * depth, (m[1, 1] - v * m[2, 1]) * depth
            level, blend, taps, du, dv = _footprint(ux, vx, uy, vy)
        fine = coarse = 0
        for tap in range(taps):
            along = tap - (taps - 1) / 2
            s, t = (
                int(256 * (u + material[2] + along * du)),
                int(256 * (v + material[3] + along * dv)),
            )
            fine += _bilinear(texels, start, level, s, t)
            coarse += _bilinear(texels, start, level + 1, s, t)
        run[index] = (fine + blend * (coarse - fine)) * material[5] / (taps * 2**16)


@kernel
def _nearest_of(
    maps: np.ndarray, materials: np.ndarray, faces: np.ndarray, x: float, y: float
) -> int:
    """The slot in `faces` of the nearest at (x, y), or 0 if none is there."""
    best, inverse_depths = 0, 0.0
    for slot in range(1, len(faces)):
        face = faces[slot]
        u = maps[face, 0, 0] * x + maps[face, 0, 1] * y + maps[face, 0, 2]
        v = maps[face, 1, 0] * x + maps[face, 1, 1] * y + maps[face, 1, 2]
        w = maps[face, 2, 0] * x + maps[face, 2, 1] * y + maps[face, 2, 2]
        if (
            w > inverse_depths
            and 0 <= u <= materials[face, 0] * w
            and 0 <= v <= materials[face, 1] * w
        ):
            best, inverse_depths = slot, w
    return best


@kernel
def _shade_edge(
    maps: np.ndarray, materials: np.ndarray, texels: np.ndarray, nearest: np.ndarray, x: int, y: int
) -> float:
    """Mix the faces around pixel (x, y) by the fraction of it that each covers."""
    faces, count = np.full(10, -1), 1
    for around in range(9):
        face = nearest[y + around // 3, x + around % 3]
        known = False
        for slot in range(count):
            known |= faces[slot] == face
        if not known:
            faces[count] = face
            count += 1
    sums = np.zeros((count, 3))
    for sample in range(EDGE_SAMPLES):
        sx = x + (sample + 0.5) / EDGE_SAMPLES - 0.5
        sy = y + (sample * EDGE_STRIDE % EDGE_SAMPLES + 0.5) / EDGE_SAMPLES - 0.5
        slot = _nearest_of(maps, materials, faces[:count], sx, sy)
        sums[slot, 0] += sx
        sums[slot, 1] += sy
        sums[slot, 2] += 1
    total, shade = sums[0, 2] * SKY, np.empty(1, np.float32)
    for slot in range(1, count):
        n, face = sums[slot, 2], faces[slot]
        if n:
            _shade(maps[face], materials[face], texels, sums[slot, 0] / n, sums[slot, 1] / n, shade)
            total += n * shade[0]
    return total / EDGE_SAMPLES


@kernel
def _shade_all(
    maps: np.ndarray,
    materials: np.ndarray,
    texels: np.ndarray,
    nearest: np.ndarray,
    image: np.ndarray,
) -> None:
    height, width = image.shape
    for y in range(height):
        x = 0
        while x < width:
            # A run goes on while all the pixels around it show the same face.
            face, end = nearest[y + 1, x + 1], x
            while end < width + 2 and (
                nearest[y, end] == nearest[y + 1, end] == nearest[y + 2, end] == face
            ):
                end += 1
            if end - 2 <= x:
                image[y, x] = _shade_edge(maps, materials, texels, nearest, x, y)
            elif face < 0:
                image[y, x : end - 2] = SKY
            else:
                _shade(
                    maps[face], materials[face], texels, float(x), float(y), image[y, x : end - 2]
                )
            x = max(end - 2, x + 1)


def nearest_faces(maps: np.ndarray, materials: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The face at each pixel, or -1, with a border of one pixel."""
    nearest = np.empty((size[1] + 2, size[0] + 2), np.int32)
    _nearest_faces(maps, materials, nearest)
    return nearest


def draw(
    maps: np.ndarray, materials: np.ndarray, texels: np.ndarray, size: tuple[int, int]
) -> np.ndarray:
    """The faces as a float32 image of `size`, (width, height)."""
    image = np.empty(size[::-1], np.float32)
    _shade_all(maps, materials, texels, nearest_faces(maps, materials, size), image)
    return image
