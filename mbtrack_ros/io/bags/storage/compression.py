"""Decompression that is bounded in size and gives what a cut-off stream holds."""

import bz2
import sys
from pathlib import Path
from typing import Any

import lz4.frame

from mbtrack_ros.io.bags.storage.records import MAX_RECORD_BYTES

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_PIECE_BYTES = 2**22


def decompress(data: bytes, codec: str, limit: int = MAX_RECORD_BYTES) -> bytes:
    """As much of `data` as is there. Raises ValueError if it is corrupt or grows past `limit`."""
    if codec in ("", "none"):
        return data
    if codec not in _DECOMPRESSORS:
        raise ValueError(f"unknown compression {codec[:20]!r}")
    decompressor = _DECOMPRESSORS[codec]()
    whole = bytearray()
    try:
        while not decompressor.eof and (piece := decompressor.decompress(data, _PIECE_BYTES)):
            whole += piece
            data = b""
            if len(whole) > limit:
                raise ValueError(f"the {codec} data unpack to more than {limit:,} bytes")
    except (zstd.ZstdError, RuntimeError, OSError) as error:
        raise ValueError(f"the {codec} data are corrupt ({error})") from None
    return bytes(whole)


def unpack_file(packed: Path, target: Path) -> None:
    """Unpack a zstd file up to its end or to the first damage, which its reader then finds."""
    with zstd.ZstdFile(packed) as source, target.open("wb") as output:
        try:
            while piece := source.read1(_PIECE_BYTES):
                output.write(piece)
        except (EOFError, zstd.ZstdError):
            pass
