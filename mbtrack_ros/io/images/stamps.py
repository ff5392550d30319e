"""The stamps of a folder's images, from their names or from a list."""

import logging
import re
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from mbtrack_ros.io.images.pictures import SUFFIXES
from mbtrack_ros.io.tables.stamps import (
    MAX_FRAME_INTERVAL_S,
    MAX_SERIES_ROWS,
    STAMP_HEADINGS,
    StampColumn,
)
from mbtrack_ros.io.tables.table import TableFormat, TableReader
from mbtrack_ros.io.text import natural_key

logger = logging.getLogger(__name__)

_MAX_ROUNDING_FRACTION = 0.05  # Of the frame interval. Coarser rounding shows in velocities.
_ROUNDING_SAMPLE_SIZE = 10  # This many stamps do not all end in a zero by chance.
_MAX_FRAME_NUMBER = 10**6  # Nine hours at 30 Hz.

_NANOSECONDS_NAME = re.compile(r"[0-9]{18,19}")
_SECONDS_NAME = re.compile(r"[0-9]{9,10}\.[0-9]+|[0-9]{1,8}\.[0-9]{6,9}")
# KITTI names an image after its line in the list, counted from 0.
_KITTI_NAME = re.compile(r"[0-9]{6}|[0-9]{10}")


def _is_list_row(cells: list[str]) -> bool:
    """Tell whether `cells` are a stamp alone, or a stamp and then an image's name."""
    if len(cells) == 1:
        return len(re.findall("[.,;|]", cells[0])) <= 1
    # "0,25 a.png" has a decimal comma, and is split at the space.
    return Path(cells[1]).suffix.lower() in SUFFIXES and not re.match("[0-9]+ ", cells[1])


_FORMAT = TableFormat(
    "stamps",
    "each row must be a stamp alone, or a stamp and an image's name, unless a header calls one "
    "column timestamp",
    {"stamp": STAMP_HEADINGS},
    MAX_SERIES_ROWS,
    _is_list_row,
    is_time_series=True,
)


def stamps_in_names(images: list[Path]) -> dict[Path, int]:
    """Return the stamps of images named in nanoseconds (EuRoC) or seconds (TUM), if most are."""
    stamps = {}
    for path in images:
        if _NANOSECONDS_NAME.fullmatch(path.stem):
            stamps[path] = int(path.stem)
        elif _SECONDS_NAME.fullmatch(path.stem):
            stamps[path] = int(Decimal(path.stem) * 10**9)
    return _sorted_by_stamp(stamps) if 2 * len(stamps) > len(images) else {}


def listed_stamps(
    path: Path, images: list[Path], sequence: list[Path], default_unit: str = "seconds"
) -> dict[Path, int]:
    """Read a list of stamps, and return the frames in order with their stamps in nanoseconds.

    Args:
        images: all images in the folder, from which a list with file names selects the frames.
        sequence: the frames in natural order, for a list without file names.

    Raises:
        ValueError: the list gives no stamps that can be trusted. The message starts with its path.
    """
    table, by_name = TableReader(path, _FORMAT), {image.name.casefold(): image for image in images}
    column = StampColumn(table, default_unit)
    rows_of_images: dict[Path, int] = {}
    comma_cells = []
    for row in table:
        names = (re.split(r"[/\\]", cell.casefold())[-1] for cell in row)
        image = next((by_name[name] for name in names if name in by_name), None)
        if image and not row[column.index]:
            continue
        if image:
            rows_of_images[image] = len(column.times)
        if len(row) == 1 and "," in row[0]:
            comma_cells.append(row[0])
        column.append(row)
    if len({cell.partition(",")[0] for cell in comma_cells}) == len(column.times) > 1:
        raise ValueError(
            f"{path}: {comma_cells[-1]} has two readings, a decimal number or an index and a "
            "stamp; write a decimal point, or add a header such as 'frame,timestamp'"
        )
    _check_plausible(path, column, default_unit)
    if rows_of_images and 2 * len(rows_of_images) <= len(images):
        raise ValueError(f"{path}: it names only {len(rows_of_images)} of the {len(images)} images")
    stamps = column.nanoseconds(MAX_FRAME_INTERVAL_S)
    _warn_if_rounded(path, column.times, stamps)
    if rows_of_images:
        return _sorted_by_stamp({image: stamps[row] for image, row in rows_of_images.items()})
    return _assign_in_order(path, sequence, stamps)


def _check_plausible(path: Path, column: StampColumn, default_unit: str) -> None:
    is_counter = all(time < _MAX_FRAME_NUMBER and time % 1 == 0 for time in column.times)
    if is_counter and any(column.times) and not column.stated_unit and default_unit == "seconds":
        raise ValueError(
            f"{path}: its stamps are small whole numbers, which may count frames or milliseconds; "
            "state their unit in a header such as 'time [ms]'"
        )
    if column.mostly_repeat():
        raise ValueError(f"{path}: its stamps repeat, as when a spreadsheet has rounded them")


def _sorted_by_stamp(stamps: dict[Path, int]) -> dict[Path, int]:
    order = sorted(stamps, key=lambda path: (stamps[path], natural_key(path.stem), path))
    return {path: stamps[path] for path in order}


def _assign_in_order(path: Path, sequence: list[Path], stamps: list[int]) -> dict[Path, int]:
    """Give each frame its stamp from a list that names no image."""
    if 2 * sum(later < earlier for earlier, later in pairwise(stamps)) >= len(stamps):
        raise ValueError(f"{path}: its stamps run backwards")
    if len(stamps) == len(sequence):
        return dict(zip(sequence, stamps, strict=True))
    counts = f"{path}: it has {len(stamps):,} stamps for {len(sequence):,} images"
    if all(_KITTI_NAME.fullmatch(p.stem) and int(p.stem) < len(stamps) for p in sequence):
        logger.warning("%s; each takes the stamp that its name counts to, from 0", counts)
        return {image: stamps[int(image.stem)] for image in sequence}
    raise ValueError(f"{counts}, and names none of them")


def _warn_if_rounded(path: Path, times: list[Decimal], stamps: list[int]) -> None:
    """Warn if the last digit of `times`, as the list writes the `stamps`, is too coarse."""
    if len(times) < 2:
        return
    # Scientific notation rounds the largest times most.
    largest = sorted(times)[-_ROUNDING_SAMPLE_SIZE:]
    last_digit = Decimal(10) ** min(int(time.normalize().as_tuple().exponent) for time in largest)
    rounding_ns = round(last_digit * max(stamps) / largest[-1])
    intervals = [later - earlier for earlier, later in pairwise(sorted(stamps))]
    usual_ns = max(median_low(intervals), 1)
    # Rounding shows as intervals that differ in the last digit. A simulator's round stamps do not.
    is_uneven = any(0 < abs(interval - usual_ns) <= rounding_ns for interval in intervals)
    if is_uneven and rounding_ns > _MAX_ROUNDING_FRACTION * usual_ns:
        text = "%s: its stamps are rounded to %.3g s and lie %.3g s apart, so velocities may be "
        figures = rounding_ns / 1e9, usual_ns / 1e9, 100 * rounding_ns / usual_ns
        logger.warning(text + "off by %.0f%%", path, *figures)
