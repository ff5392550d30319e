"""Columns of stamps: their headings, their notation and their unit."""

import logging
import re
from array import array
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from statistics import median_low

import numpy as np

from mbtrack_ros.io.tables.table import TableReader

logger = logging.getLogger(__name__)

MAX_SERIES_ROWS = 4_000_000  # Over an hour of a gyro at 1 kHz.
MAX_FRAME_INTERVAL_S = 2.0  # Stamps further apart are more likely in another unit than time-lapse.
_MIN_UNIX_TIME_NS = 10**17  # From 1973 on. In any other unit, this is thousands of years.
_MAX_STAMP_NS = 2**63  # What a bag can hold.

# The nanoseconds in each unit, and how headings spell it.
_UNITS = {
    "seconds": (10**9, "s|secs?|seconds?"),
    "milliseconds": (10**6, "ms|msecs?|millis|millisec(ond)?s?"),
    "microseconds": (10**3, "[uµμ]s|usecs?|micros|microsec(ond)?s?"),
    "nanoseconds": (1, "ns|nsecs?|nanos|nanosec(ond)?s?"),
}
_UNIT_SUFFIX = rf"(_?[(\[].*|_({'|'.join(spellings for _, spellings in _UNITS.values())}))?"
# A "time" beside a "stamp" is when the message was received, as in `rostopic echo -p`.
_STAMP_NAMES = (".*header_stamp", "(time_?)?stamps?", ".*stamps?", "(time|ts?)")
STAMP_HEADINGS = [name + _UNIT_SUFFIX for name in _STAMP_NAMES]

_NUMBER = re.compile(r"\+?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})([eE][-+]?[0-9]{1,3})?")
_DATE = re.compile(
    r"([0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2})(?:\.([0-9]{1,18}))?"
    r" ?(?:Z|UTC|([-+][0-9]{2}):?([0-9]{2}))?"
)


class StampColumn:
    """Collects the stamps of a table, row by row, and converts them to nanoseconds.

    The heading may state their unit. If it does not, numbers of 18 digits or more are nanoseconds,
    and others are in `default_unit`.
    """

    def __init__(self, table: TableReader, default_unit: str = "seconds") -> None:
        self.index = table.columns.get("stamp", 0)
        self.times: list[Decimal] = []
        self._table, self._default_unit = table, default_unit
        words = re.split(r"[_()\[\]]", table.headings[self.index])
        units = (u for word in words for u in _UNITS if re.fullmatch(_UNITS[u][1], word))
        self.stated_unit = next(units, "")

    def append(self, row: list[str]) -> None:
        """Parse the row's stamp. Raises ValueError if it is neither a number nor a date."""
        # A spreadsheet keeps all digits of a number that starts with an apostrophe.
        cell = self._table.with_decimal_point(row[self.index].strip("'"), "the stamp")
        if _NUMBER.fullmatch(cell):
            self.times.append(Decimal(cell))
        elif (seconds := _parse_date(cell)) is not None:
            self.times.append(seconds)
            self.stated_unit = "seconds"
        else:
            raise self._table.error(
                f"{row[self.index][:40]!r} is not a stamp, which is a number without a sign or "
                "thousands separators, or a date such as 2025-03-01 12:00:00.25"
            )

    def mostly_repeat(self) -> bool:
        """Tell whether at least half of the intervals between the stamps are zero."""
        return 0 < len(self.times) - 1 <= 2 * (len(self.times) - len(set(self.times)))

    def nanoseconds(self, max_interval_s: float) -> list[int]:
        """Return the stamps. Raises ValueError if they cannot be in their unit.

        An assumed unit gets a warning unless the median interval is at most `max_interval_s` and
        at least a thousandth of that. Only one unit can meet this.
        """
        path, times = self._table.path, sorted(set(self.times))
        unit = self.stated_unit or ("nanoseconds" if times[-1] >= _MIN_UNIX_TIME_NS else "")
        is_assumed, unit = not unit, unit or self._default_unit
        scale = _UNITS[unit][0]
        remedy = "state their unit in a header such as 'time [ms]'"
        intervals = [later - earlier for earlier, later in pairwise(times)]
        interval_ns = median_low(intervals) * scale if intervals else None
        if times[-1] * scale >= _MAX_STAMP_NS or (interval_ns and interval_ns < 1):
            raise ValueError(f"{path}: its stamps cannot be {unit}; {remedy}")
        if is_assumed and interval_ns:
            interval_s = float(interval_ns) / 1e9
            # No unit is longer than seconds, so seconds are accepted from any fast sensor.
            is_too_fast = unit != "seconds" and interval_s < max_interval_s / 1000
            if interval_s > max_interval_s or is_too_fast:
                text = "%s: its stamps are read as %s, and so lie %.3g s apart; if not, %s"
                logger.warning(text, path, unit, interval_s, remedy)
        return [round(time * scale) for time in self.times]


def read_time_series(
    table: TableReader,
    columns: Mapping[str, int],
    max_interval_s: float,
    default_unit: str = "seconds",
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (N,) stamps in seconds and the (N, len(columns)) values, NaN where missing."""
    stamps, values = StampColumn(table, default_unit), array("d")
    for row in table:
        stamps.append(row)
        values.extend(table.number(row[index], name) for name, index in columns.items())
    if len(set(stamps.times)) == 1 < len(stamps.times):
        raise ValueError(
            f"{table.path}: its stamps are all the same, as when a spreadsheet has rounded them"
        )
    if stamps.mostly_repeat():
        logger.warning("%s: most of its stamps repeat; were they rounded?", table.path)
    seconds = [stamp_ns / 10**9 for stamp_ns in stamps.nanoseconds(max_interval_s)]
    return np.array(seconds), np.array(values).reshape(-1, len(columns))


def _parse_date(cell: str) -> Decimal | None:
    """Return the Unix time of an ISO 8601 date, which is in UTC unless it names a zone."""
    if not (date := _DATE.fullmatch(cell)):
        return None
    try:
        moment = datetime.fromisoformat(f"{date[1]}{date[3] or '+00'}:{date[4] or '00'}")
    except ValueError:
        return None
    seconds = int(moment.timestamp())
    return Decimal(f"{seconds}.{date[2] or 0}") if seconds >= 0 else None
