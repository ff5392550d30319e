"""rosbag2's SQLite files.

rosbags refuses a file that is cut off, and does not see the messages in the write-ahead log that a
killed recorder leaves. Every version of the format has the columns that are read here.
"""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from mbtrack_ros.io.bags.storage.records import Record, Storage, Topic
from mbtrack_ros.io.bags.storage.sqlite_pages import Pages

SQLITE_MAGIC = b"SQLite format 3\x00"

_DATA = "SELECT CAST(data AS BLOB) FROM messages WHERE id = ?"


def open_sqlite(path: Path) -> Storage:
    """Raises ValueError if not even the topics can be read."""
    has_log = Path(f"{path}-wal").exists()
    # Without "immutable", SQLite wants to make files beside a bag that may be read-only.
    uri = f"{path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
    with ExitStack() as cleanup:
        try:
            database = cleanup.enter_context(closing(sqlite3.connect(uri, uri=True)))
            # This makes SQLite accept a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            rows = database.execute("SELECT id, name, type FROM topics")
            topics = {key: Topic.of(str(name), str(type)) for key, name, type in rows}
        except (sqlite3.Error, UnicodeError) as error:
            raise ValueError(f"it is no rosbag2 database, or is damaged ({error})") from None
        with path.open("rb") as file:
            is_cut_off = Pages(file).is_cut_off and not has_log
        if not is_cut_off:
            with suppress(sqlite3.Error):
                storage = _WholeDatabase(database, topics)
                cleanup.pop_all()
                return storage
    return _DamagedDatabase(path, topics)


class _WholeDatabase:
    def __init__(self, database: sqlite3.Connection, topics: dict[int, Topic]) -> None:
        self._database = database
        self._topics = topics
        self.damage = ""
        self.counts: dict[Topic, int] = Counter(dict.fromkeys(topics.values(), 0))
        for key, count in database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"):
            if key in topics:
                self.counts[topics[key]] += count

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        keys = [key for key, topic in self._topics.items() if topic in topics]
        # Sorting whole rows would copy every image of a file that has no index on the time.
        query = (
            "SELECT id, topic_id, CAST(timestamp AS INTEGER) FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(keys))}) ORDER BY timestamp, id"
        )
        try:
            for key, topic, recorded_ns in self._database.execute(query, keys):
                for (data,) in self._database.execute(_DATA, [key]):
                    yield Record(self._topics[topic], recorded_ns or 0, data or b"")
        except sqlite3.Error as error:
            raise ValueError(str(error)) from None

    def close(self) -> None:
        self._database.close()


class _DamagedDatabase:
    def __init__(self, path: Path, topics: dict[int, Topic]) -> None:
        self._file = path.open("rb")
        self._pages = Pages(self._file)
        self._topics = topics
        self.damage = "it is cut off" if self._pages.is_cut_off else "it is damaged"
        self.counts: dict[Topic, int] = Counter(dict.fromkeys(topics.values(), 0))
        for row in self._pages.rows():
            if row.topic_id in topics:
                self.counts[topics[row.topic_id]] += 1

    def records(self, topics: Collection[Topic]) -> Iterator[Record]:
        wanted = (row for row in self._pages.rows() if self._topics.get(row.topic_id) in topics)
        for row in sorted(wanted):
            if (data := self._pages.data(row)) is not None:
                yield Record(self._topics[row.topic_id], row.recorded_ns, data)

    def close(self) -> None:
        self._file.close()
