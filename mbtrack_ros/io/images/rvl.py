"""RVL (Wilson, 2017), the fast codec of compressedDepth.

After the width and height come numbers of any length, three bits to a nibble, lowest first, with
the top bit set while more follow. Nibbles fill 32-bit words from the top. The numbers are, over and
over: a count of holes, a count of values, and each value's difference from the last, zigzag coded.
"""

import struct

import numpy as np

from mbtrack_ros.frame import check_image_size
from mbtrack_ros.kernels.jit import bare_kernel, inlined

_SIZE = struct.Struct("<II")
_MOST_BITS = 33


def decode_rvl(data: bytes) -> np.ndarray:
    """The uint16 image. Raises ValueError if the data are cut off or corrupt."""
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
def _number(words: np.ndarray, at: int) -> tuple[int, int]:
    """The number that starts at nibble `at`, or -1, and where the next one starts."""
    value = 0
    for shift in range(0, _MOST_BITS, 3):
        if at >= 8 * len(words):
            break
        nibble = int(words[at // 8]) >> (28 - 4 * (at % 8))
        value, at = value | (nibble & 7) << shift, at + 1
        if not nibble & 8:
            return value, at
    return -1, at


@bare_kernel
def _unpack(words: np.ndarray, pixels: np.ndarray) -> bool:
    at = filled = value = 0
    while filled < len(pixels):
        holes, at = _number(words, at)
        count, at = _number(words, at)
        if min(holes, count) < 0 or filled + holes + count > len(pixels):
            return False
        filled += holes
        for _ in range(count):
            code, at = _number(words, at)
            if code < 0:
                return False
            value += (code >> 1) ^ -(code & 1)
            pixels[filled] = value & 0xFFFF
            filled += 1
    return True
