"""Which column of a list holds the stamps, among indexes, names, exposures and the like."""

import re
from decimal import Decimal
from typing import NamedTuple

from mbtrack_ros.io.images.stamp_units import NANOSECONDS, SECONDS, is_date, time_in, unit_named
from mbtrack_ros.io.tables.loose_table import Row

# The column is chosen among so many, from so many rows, so that a large file is quick too.
_MAX_COLUMNS = 64
_SAMPLE_ROWS = 1000
# Whole numbers below this count frames, if there is another column to choose.
_LARGEST_COUNTER = 10**6
_TIME_HEADING = re.compile(r"(?i)time|stamp|^ts?(\b|_)")
_OTHER_HEADING = re.compile(r"(?i)expos|shutter|duration|delta|diff|interval|delay|latency|offset")
_FILE_NAME = re.compile(r".*\.[A-Za-z]+")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


class StampColumn(NamedTuple):
    """A time for each row, None where it has none, and their unit if the list states it."""

    times: list[Decimal | None]
    unit: int | None


def stamp_column(rows: list[Row], above: list[Row], delimiter: str) -> StampColumn:
    """The stamps in `rows`, whose header may be among the rows `above` them.

    Raises:
        ValueError: no column holds stamps, or their numbers have two readings.
    """
    sample = rows[:_SAMPLE_ROWS]
    width = sorted(len(row.cells) for row in sample)[len(sample) // 2] if sample else 0
    headings = _headings(above, width)
    place, columns = _choose(sample, headings)
    cells = [row.cell(place) for row in rows]
    with_commas = [cell for cell in cells if "," in cell]
    if delimiter == "," and with_commas and all(map(_THOUSANDS.fullmatch, with_commas)):
        raise ValueError(f"{with_commas[0]} has two readings; write no comma in it")
    unit = SECONDS if any(map(is_date, cells)) else unit_named(headings[place])
    found = [time_in(cell) for cell in cells]
    if _is_split(headings, columns, place):
        parts = zip(found, (time_in(row.cell(place + 1)) for row in rows), strict=True)
        found = [None if s is None or n is None else s + n.scaleb(-SECONDS) for s, n in parts]
    return StampColumn(found, unit)


def _choose(sample: list[Row], headings: list[str]) -> tuple[int, dict[int, list[Decimal]]]:
    """The place of the stamps, and the times in each column that mostly holds such."""
    cells = [[row.cell(place) for row in sample] for place in range(len(headings[:_MAX_COLUMNS]))]
    times = ([time for time in map(time_in, column) if time is not None] for column in cells)
    columns = {place: found for place, found in enumerate(times) if 2 * len(found) > len(sample)}
    named = [place for place in columns if _is_about_time(headings[place])]
    # A "stamp" comes before a "time", which may be when the frame was received.
    named.sort(key=lambda place: "stamp" not in headings[place].lower())
    place = named[0] if named else None
    if place is None and not any(map(_is_meant_for_stamps, headings, cells)):
        place = _likely_place(headings, columns)
    if place is None:
        found = f"; line {sample[0].line} has {str(sample[0].cells)[:100]}" if sample else ""
        raise ValueError(
            "it has no column of stamps, which are numbers without thousands separators or dates "
            f"such as 2025-03-01 12:00:00.25{found}"
        )
    return place, columns


def _headings(above: list[Row], width: int) -> list[str]:
    """A heading for each column, or "". R leaves out that of its index column."""
    for row in reversed(above):
        if 0 <= width - len(row.cells) <= 1 and any(map(_is_about_time, row.cells)):
            return [""] * (width - len(row.cells)) + row.cells
    return [""] * width


def _is_about_time(heading: str) -> bool:
    is_time = _TIME_HEADING.search(heading) or unit_named(heading) is not None
    return bool(is_time) and not _OTHER_HEADING.search(heading)


def _is_meant_for_stamps(heading: str, cells: list[str]) -> bool:
    """If so, no other column stands in for it. A title's "times" may lie above the file names."""
    return _is_about_time(heading) and not any(map(_FILE_NAME.fullmatch, cells))


def _likely_place(headings: list[str], columns: dict[int, list[Decimal]]) -> int | None:
    """The first column that counts no frames."""
    places = [place for place in columns if not _OTHER_HEADING.search(headings[place])]
    small = [p for p in places if _are_whole(columns[p]) and max(columns[p]) < _LARGEST_COUNTER]
    if others := [place for place in places if place not in small]:
        # An exposure time wavers, where stamps go one way.
        return next((place for place in others if _is_steady(columns[place])), others[0])
    # Small stamps span more than an index, which is not taken for stamps of 1 Hz.
    spans = {place: max(columns[place]) - min(columns[place]) for place in small}
    wide = [place for place in small if spans[place] >= len(columns[place])]
    return max(wide, key=spans.__getitem__, default=None)


def _are_whole(times: list[Decimal]) -> bool:
    return all(time == time.to_integral_value() for time in times)


def _is_steady(times: list[Decimal]) -> bool:
    return times[0] != times[-1] and times in (sorted(times), sorted(times, reverse=True))


def _is_split(headings: list[str], columns: dict[int, list[Decimal]], place: int) -> bool:
    """ROS writes a stamp as whole seconds and, next to them, the nanoseconds."""
    return (
        place + 1 in columns
        and [unit_named(heading) for heading in headings[place : place + 2]]
        == [SECONDS, NANOSECONDS]
        and _is_about_time(headings[place + 1])
        and _are_whole(columns[place])
        and max(columns[place + 1]) < 10**SECONDS
    )
