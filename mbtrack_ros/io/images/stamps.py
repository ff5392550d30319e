"""When the images of a folder were taken: from their names, or from a list in it or above it."""

import os
import re
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from mbtrack_ros.io.images.stamp_columns import StampColumn, stamp_column
from mbtrack_ros.io.images.stamp_units import NANOSECONDS, SECONDS, in_nanoseconds, time_in
from mbtrack_ros.io.tables.loose_table import Row, split_rows
from mbtrack_ros.io.text import natural_key, read_text

# Seven hours at 30 Hz, in EuRoC's long rows.
MAX_LIST_CHARACTERS = 2**25

_NANOSECONDS_NAME = re.compile(r"[0-9]{18,19}")
_SECONDS_NAME = re.compile(r"[0-9]{9,10}\.[0-9]+|[0-9]{1,8}\.[0-9]{6,9}")
# KITTI names an image after its line in the list, counted from 0.
_KITTI_NAME = re.compile(r"[0-9]{6}|[0-9]{10}")
_LIST_NAMES = ("times.txt", "timestamps.txt", "times.csv", "timestamps.csv")
# Other files in the folder that may be lists, of which so many are looked into.
_LIST_SUFFIXES, _MOST_OTHERS = (".txt", ".csv", ".tsv", ".log", ".dat"), 20
# How our own CSV begins. `mbtrack track clip -o clip.csv` leaves one where a list may be.
_TRACKS_HEADER = b"frame,id,x,y,"


def stamps_in_names(images: list[Path]) -> dict[Path, int]:
    """Stamps from names in nanoseconds (EuRoC) or seconds (TUM), if most images have such."""
    stamps = {}
    for path in images:
        if _NANOSECONDS_NAME.fullmatch(path.stem):
            stamps[path] = int(path.stem)
        elif _SECONDS_NAME.fullmatch(path.stem):
            stamps[path] = int(Decimal(path.stem).scaleb(SECONDS))
    return _in_order(stamps) if 2 * len(stamps) > len(images) else {}


def find_lists(folder: Path, images: list[Path]) -> list[Path]:
    """The lists that may hold the stamps of the `images` in `folder`, the likeliest first."""
    folder = Path(os.path.abspath(folder))
    places = [
        (folder.parent, (f"{folder.name}.csv", f"{folder.name}.txt")),  # EuRoC's and TUM's
        (folder, (*_LIST_NAMES, "data.csv")),
        (folder.parent, _LIST_NAMES),
    ]
    if folder.name == "data":
        places.append((folder.parent.parent, _LIST_NAMES))
    found = []
    for parent, names in places:
        with suppress(OSError):
            present = {name.casefold(): parent / name for name in os.listdir(parent)}
            found += [present[name] for name in map(str.casefold, names) if name in present]
    found += [path for path in _other_files(folder, images) if "stamp" in path.name.casefold()]
    return [path for path in dict.fromkeys(found) if path.is_file() and not _holds_tracks(path)]


def unnamed_lists(images: list[Path], series: list[Path]) -> list[Path]:
    """Files among the images that read as their stamps, but might as well be exposures or poses."""
    found = []
    for path in _other_files(images[0].parent, images):
        with suppress(ValueError):
            if not _holds_tracks(path) and listed_stamps(path, images, series):
                found.append(path)
    return found


def listed_stamps(
    listing: Path, images: list[Path], series: list[Path]
) -> tuple[dict[Path, int], list[str]]:
    """The frames in their order, each with its stamp in `listing`; and doubts about them.

    Args:
        images: all in the folder, among which a list with names chooses.
        series: the frames in natural order, for a list of stamps alone.

    Raises:
        ValueError: the list gives no stamps that can be trusted. The message starts with its path.
    """
    try:
        text = read_text(listing, MAX_LIST_CHARACTERS)
    except OSError as error:
        raise ValueError(f"{listing}: {error.strerror}") from None
    try:
        rows, delimiter = split_rows(text)
        named = _rows_by_image(rows, images)
        if 2 * len(named) > len(images):
            column = _column(list(named.values()), rows, delimiter)
            times = {p: t for p, t in zip(named, column.times, strict=True) if t is not None}
            doubts: list[str] = []
        elif named:
            raise ValueError(f"it names only {len(named)} of the {len(images)} images")
        else:
            timed = _timed_rows(rows, len(series))
            column = _column(timed, rows, delimiter)
            times, doubts = _by_place(series, timed, column.times)
        usual = NANOSECONDS if listing.name.casefold() == "data.csv" else SECONDS
        values, more = in_nanoseconds(list(times.values()), column.unit, usual)
    except ValueError as error:
        raise ValueError(f"{listing}: {error}") from None
    stamps = dict(zip(times, values, strict=True))
    return _in_order(stamps) if named else stamps, [f"{listing}: {d}" for d in doubts + more]


def _other_files(folder: Path, images: list[Path]) -> list[Path]:
    """Text files in `folder`, less those that go with one image, as its labels do."""
    own = {name for path in images for name in (path.stem, path.name)}
    paths = sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _LIST_SUFFIXES and path.stem not in own
        if not path.name.startswith(".") and path.is_file()
    )
    return sorted(paths, key=lambda path: "stamp" not in path.name.casefold())[:_MOST_OTHERS]


def _holds_tracks(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_TRACKS_HEADER)) == _TRACKS_HEADER
    return False


def _in_order(stamps: dict[Path, int]) -> dict[Path, int]:
    order = sorted(stamps, key=lambda path: (stamps[path], natural_key(path.stem), path))
    return {path: stamps[path] for path in order}


def _column(chosen: list[Row], rows: list[Row], delimiter: str) -> StampColumn:
    first = min((row.line for row in chosen), default=0)
    return stamp_column(chosen, [row for row in rows if row.line < first], delimiter)


def _rows_by_image(rows: list[Row], images: list[Path]) -> dict[Path, Row]:
    by_name = {path.name.casefold(): path for path in images}
    named: dict[Path, Row] = {}
    for row in rows:
        names = (re.split(r"[/\\]", cell.casefold())[-1] for cell in row.cells)
        path = next((by_name[name] for name in names if name in by_name), None)
        if path and not row.is_comment:
            named[path] = row
    return named


def _timed_rows(rows: list[Row], frames: int) -> list[Row]:
    """From the first row with a time to the last, without a header of numbered columns."""
    rows = [row for row in rows if not row.is_comment]
    timed = [n for n, row in enumerate(rows) if any(time_in(c) is not None for c in row.cells)]
    rows = rows[timed[0] : timed[-1] + 1] if timed else []
    return rows[1:] if len(rows) == frames + 1 and _is_numbered_header(rows) else rows


def _is_numbered_header(rows: list[Row]) -> bool:
    """pandas calls columns 0, 1 and so on. A first stamp of 0 has the next a step after it."""
    cells = [cell for cell in rows[0].cells if cell]
    if cells != [str(number) for number in range(len(cells))]:
        return False
    after = [time for row in rows[1:3] if (time := time_in(row.cells[-1])) is not None]
    return len(after) != 2 or not after[0] / 2 <= after[1] - after[0] <= 2 * after[0]


def _by_place(
    series: list[Path], rows: list[Row], column: list[Decimal | None]
) -> tuple[dict[Path, Decimal], list[str]]:
    """Each frame's time in a list that names no image, and doubts about that."""
    # A title or a footer may hold a number, but not in this column.
    places = [place for place, time in enumerate(column) if time is not None]
    if gaps := [before + 1 for before, after in pairwise(places) if after > before + 1]:
        raise ValueError(f"line {rows[gaps[0]].line} has no stamp")
    times = [time for time in column if time is not None]
    if 2 * sum(later < earlier for earlier, later in pairwise(times)) >= len(times):
        raise ValueError("its stamps run backwards")
    if len(times) == len(series):
        return dict(zip(series, times, strict=True)), []
    counts = f"it has {len(times):,} stamps for {len(series):,} images"
    if all(_KITTI_NAME.fullmatch(path.stem) and int(path.stem) < len(times) for path in series):
        doubt = f"{counts}; each takes the stamp that its name counts to, from 0"
        return {path: times[int(path.stem)] for path in series}, [doubt]
    raise ValueError(f"{counts}, and names none of them")
