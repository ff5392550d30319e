"""Compile or load the kernels that read and draw images."""

import struct

import numpy as np

from mbtrack_ros.io.images.rvl import decode_rvl
from mbtrack_ros.io.views.strokes import draw_dots, draw_trails


def warm_up_io() -> None:
    decode_rvl(struct.pack("<III", 1, 1, 1 << 28))
    arrays = np.zeros((1, 1, 3), np.uint8), *(np.zeros(s, np.float32) for s in ((0, 1, 2), (0, 3)))
    draw_trails(*arrays, 1.0, 1.0)
    draw_dots(*arrays, np.zeros(0), 1.0)
