"""The messages of a cut-off SQLite file, found page by page.

SQLite reaches rows through inner pages that may have been written long after them, so a cut can
hide all that is left. The rows' own pages suffice. See sqlite.org/fileformat.html.

No library does this: sqlite3 and apsw often find no row in such a file, and rosbags opens none.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}


class Row(NamedTuple):
    """A row of the messages table, and where its data are."""

    recorded_ns: int
    key: int
    topic_id: int
    start: int  # in the file, of the part that the row's own page holds
    end: int
    size: int
    next_page: int


class Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        header = file.read(32).ljust(32, b"\0")
        size, self._stated_count = struct.unpack_from(">H10xI", header, 16)
        self._size = 65536 if size == 1 else max(size, 512)
        self._usable = self._size - header[20]
        self._count = file.seek(0, 2) // self._size

    @property
    def is_cut_off(self) -> bool:
        return self._count < self._stated_count

    def rows(self) -> Iterator[Row]:
        """Every row, of any table, that has a message's columns: key, two integers and a blob."""
        for offset in range(self._size, self._count * self._size, self._size):
            if self._read(offset, 1) != _TABLE_LEAF:
                continue
            page = self._read(offset, self._size)
            try:
                (count,) = struct.unpack_from(">H", page, 3)
                for cell in struct.unpack_from(f">{count}H", page, 8):
                    if row := self._row(page, cell, offset):
                        yield row
            except (IndexError, struct.error):
                continue

    def data(self, row: Row) -> bytes | None:
        """The row's blob, or None if some of it is lost."""
        if row.size > self._count * self._size:
            return None
        data, number = bytearray(self._read(row.start, row.end - row.start)), row.next_page
        while len(data) < row.size:
            if not 1 < number <= self._count:
                return None
            page = self._read((number - 1) * self._size, self._usable)
            number = int.from_bytes(page[:4], "big")
            data += page[4:]
        return bytes(data[: row.size])

    def _row(self, page: bytes, cell: int, offset: int) -> Row | None:
        (payload, key), start = _varints(page, cell, 2)
        (header, key_type, *integer_types, blob_type), position = _varints(page, start, 5)
        is_blob = blob_type >= 12 and blob_type % 2 == 0
        if key_type or not is_blob or position != start + header:
            return None
        integers = []
        for kind in integer_types:
            if kind not in _INTEGER_BYTES:
                return None
            field = page[position : position + _INTEGER_BYTES[kind]]
            integers.append(int.from_bytes(field, "big", signed=True) if field else kind - 8)
            position += len(field)
        topic_id, recorded_ns = integers
        end = max(start + self._bytes_on_page(payload), position)
        next_page = int.from_bytes(page[end : end + 4], "big")
        size = (blob_type - 12) // 2
        return Row(recorded_ns, key, topic_id, offset + position, offset + end, size, next_page)

    def _bytes_on_page(self, payload: int) -> int:
        """How much of a row its own page holds; the rest is in a chain of overflow pages."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if payload <= most:
            return payload
        remainder = least + (payload - least) % (self._usable - 4)
        return remainder if remainder <= most else least

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)


def _varints(page: bytes, position: int, count: int) -> tuple[list[int], int]:
    """`count` numbers of seven bits a byte, and the position after them."""
    values = []
    for _ in range(count):
        value, more = 0, True
        while more:
            value, more = value << 7 | page[position] & 0x7F, page[position] >= 0x80
            position += 1
        values.append(value)
    return values, position
