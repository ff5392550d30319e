"""Telling our own earlier results, which an output may replace, from a data set's files."""

import re
from collections.abc import Iterable
from pathlib import Path

from mbtrack_ros.io.output import is_stream

SIGNATURE = "written by mbtrack_ros"  # In the metadata of our plots and videos.
_METADATA_BYTES = 2**16  # Formats keep their metadata this near to either end of a file.
# A trajectory starts with the identity pose. TUM's format has no field for a signature, so we spell
# that pose as no other writer does.
FIRST_POSE = "0.0 0.0 0.0 0.0 0.0 0.0 1.000000000"

# The first line of our tracks, of our bodies, and of a trajectory.
_FIRST_LINE = re.compile(
    rb"frame,id,x,y,label,confidence,age,|frame,label,x,y,z,vx,vy,vz,size_x,"
    rb"|\S+ " + re.escape(FIRST_POSE.encode()) + rb"\n"
)


def check_replaceable(outputs: Iterable[Path], folders: Iterable[Path]) -> None:
    """Raise ValueError if an output would replace a file in the `folders` that we did not write."""
    protected = {folder.resolve() for folder in folders}
    for output in outputs:
        is_protected = protected & {*output.resolve().parents, *output.absolute().parents}
        has_content = not is_stream(output) and output.is_file() and output.stat().st_size
        if is_protected and has_content and not is_own_file(output):
            raise ValueError(
                f"{output} lies in an input's folder, and was not written by mbtrack: "
                "name another output, or delete that file first"
            )


def is_own_file(path: Path) -> bool:
    """Tell whether `path` is a table, trajectory, bag, video or plot that we wrote."""
    if path.suffix.lower() in (".mcap", ".db3"):
        from mbtrack_ros.io.bags.writer import holds_only_results

        return holds_only_results(path)
    with path.open("rb") as file:
        start = file.read(_METADATA_BYTES)
        file.seek(max(path.stat().st_size - _METADATA_BYTES, 0))
        return bool(_FIRST_LINE.match(start)) or SIGNATURE.encode() in start + file.read()
