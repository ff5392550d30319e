"""Compile or load the kernels that read and draw images."""

import struct

import numpy as np

from mbtrack_ros.io.images.rvl import decode_rvl
from mbtrack_ros.io.views.strokes import draw_dots, draw_trails


def warm_up_io() -> None:
    decode_rvl(struct.pack("<III", 1, 1, 1 << 28))  # A single pixel with no depth.
    canvas = np.zeros((1, 1, 3), np.uint8)
    trails, colours = np.zeros((0, 1, 2), np.float32), np.zeros((0, 3), np.float32)
    draw_trails(canvas, trails, colours, 1.0, 1.0)
    draw_dots(canvas, trails, colours, np.zeros(0), 1.0)
