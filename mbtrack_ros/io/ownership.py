"""Which existing files an output may replace."""

import re
from collections.abc import Iterable
from pathlib import Path

from mbtrack_ros.io.output import is_stream

SIGNATURE = "written by mbtrack_ros"  # in the metadata of our plots and videos
SEARCHED_BYTES = 2**16  # At each end of a file, which is where formats keep their metadata.
# The identity, with which a trajectory starts. Its format has no place for a signature, so we spell
# it as no other writer does.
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
        if is_protected and not is_stream(output) and output.is_file() and not _is_ours(output):
            raise ValueError(
                f"{output} lies in an input's folder, and was not written by mbtrack: "
                "name another output, or delete that file first"
            )


def _is_ours(path: Path) -> bool:
    if path.suffix.lower() in (".mcap", ".db3"):
        from mbtrack_ros.io.bags.writer import holds_only_results

        return holds_only_results(path)
    with path.open("rb") as file:
        start = file.read(SEARCHED_BYTES)
        file.seek(max(path.stat().st_size - SEARCHED_BYTES, 0))
        return (
            not start or bool(_FIRST_LINE.match(start)) or SIGNATURE.encode() in start + file.read()
        )
