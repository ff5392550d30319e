"""Checks on JPEG and PNG data that cost little and come before decoding.

OpenCV allocates whatever size a header claims, and fills in the missing part of a JPEG with grey.
"""

import re
import struct

from mbtrack_ros.frame import check_image_size

JPEG_MAGIC = b"\xff\xd8\xff"
PNG_MAGIC = b"\x89PNG\r\n\x1a\n"

_START_OF_FRAME = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_START_OF_SCAN = 0xDA  # The SOS marker.
_END_OF_IMAGE = 0xD9  # The EOI marker.
# Tables, comments and further scans are all that may follow a scan.
_AFTER_SCAN = {0xC4, 0xCC, 0xDA, 0xDB, 0xDC, 0xDD, 0xFE, *range(0xE0, 0xF0)}
# Within a scan, 0xFF is followed only by a stuffed zero or a restart marker.
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_MAX_SEGMENTS = 1024  # A progressive JPEG has a few dozen.


def check_jpeg(data: bytes) -> None:
    """Raise ValueError if the JPEG is too large, cut off, or broken in its structure."""
    position, has_size, has_scan = 2, False, False
    for _ in range(_MAX_SEGMENTS):
        found = _MARKER.search(data, position)
        if found is None:
            raise ValueError("the JPEG is cut off or corrupt: it has no end marker")
        marker, position = found.group()[1], found.end()
        if marker == _END_OF_IMAGE and has_size and has_scan:
            return
        if marker == _END_OF_IMAGE or (has_scan and marker not in _AFTER_SCAN):
            raise ValueError(f"the JPEG is corrupt at byte {found.start()}")
        if marker in _START_OF_FRAME and position + 7 <= len(data):
            height, width = struct.unpack_from(">HH", data, position + 3)
            check_image_size(width, height)
            has_size = True
        has_scan = has_scan or marker == _START_OF_SCAN
        position += int.from_bytes(data[position : position + 2], "big")
    raise ValueError(f"the JPEG is corrupt: it has over {_MAX_SEGMENTS} segments")


def check_png(data: bytes) -> None:
    """Raise ValueError if the PNG is too large or cut off. Its checksums catch other damage."""
    if len(data) < 24 or data[12:16] != b"IHDR":
        raise ValueError("the PNG is cut off or corrupt: it has no header")
    check_image_size(*struct.unpack_from(">II", data, 16))
    if data.rfind(b"IEND\xaeB`\x82") < 0:
        raise ValueError("the PNG is cut off or corrupt: it has no end marker")
