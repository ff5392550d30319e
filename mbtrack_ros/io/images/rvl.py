"""RVL (Wilson, 2017), the fast codec of compressedDepth.

After the width and height come numbers of any length, three bits to a nibble, lowest first, with
the top bit set while more follow. Nibbles fill 32-bit words from the top. The numbers are, over and
over: a count of zeros, a count of values, and each value's difference from the last, zigzag coded.
"""

import struct

import numpy as np

from mbtrack_ros.frame import check_image_size
from mbtrack_ros.kernels.jit import bare_kernel, inlined

_SIZE = struct.Struct("<II")
_MAX_NUMBER_BITS = 33  # Eleven nibbles hold any 32-bit number.


def decode_rvl(data: bytes) -> np.ndarray:
    """Return the (H, W) uint16 image. Raises ValueError if the data are cut off or corrupt."""
    if len(data) < _SIZE.size:
        raise ValueError("the RVL data are cut off")
    width, height = _SIZE.unpack_from(data)
    check_image_size(width, height)
    words = np.frombuffer(data, "<u4", (len(data) - _SIZE.size) // 4, _SIZE.size).astype(np.uint32)
    pixels = np.zeros(width * height, np.uint16)
    if not _unpack(words, pixels):
        raise ValueError("the RVL data are cut off or corrupt")
    return pixels.reshape(height, width)


@inlined
def _read_number(words: np.ndarray, cursor: int) -> tuple[int, int]:
    """Return the number that starts at nibble `cursor`, or -1, and where the next one starts."""
    value = 0
    for shift in range(0, _MAX_NUMBER_BITS, 3):
        if cursor >= 8 * len(words):
            break
        nibble = int(words[cursor // 8]) >> (28 - 4 * (cursor % 8))
        value, cursor = value | (nibble & 7) << shift, cursor + 1
        if not nibble & 8:
            return value, cursor
    return -1, cursor


@bare_kernel
def _unpack(words: np.ndarray, pixels: np.ndarray) -> bool:
    cursor = filled = value = 0
    while filled < len(pixels):
        zeros, cursor = _read_number(words, cursor)
        count, cursor = _read_number(words, cursor)
        if min(zeros, count) < 0 or filled + zeros + count > len(pixels):
            return False
        filled += zeros
        for _ in range(count):
            code, cursor = _read_number(words, cursor)
            if code < 0:
                return False
            value += (code >> 1) ^ -(code & 1)
            pixels[filled] = value & 0xFFFF
            filled += 1
    return True
