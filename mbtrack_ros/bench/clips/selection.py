"""Which clips a session's suites use."""

import re
from collections.abc import Iterable

from mbtrack_ros.bench.clips.cases import Case, recorded, rendered
from mbtrack_ros.bench.session import Session
from mbtrack_ros.sim.scenes import KINDS

KITTI = "KITTI"
HOPKINS = "Hopkins"
RENDERED = "Rendered"
SHORT_CLIP_FRAMES = 10  # In frames: the length of the paper's KITTI clips.
# The paper's Hopkins tables rest on 22 clips, and each takes half a minute of drift runs.
MAX_HOPKINS_CLIPS = 22
STATIC_KINDS = ("parallax", "flat", "turning")
# Those whose bodies are in view, and move, from the first frame to the last.
MOVING_KINDS = ["demo", "checkerboard", "occlusion", "blur", "fixed", "small", "crossing"]
MOVING_KINDS += ["vehicle", "convoy"]
QUICK_KINDS = ("demo", "checkerboard")


def kitti(session: Session) -> list[Case]:
    """The first ten frames of the clips that have images."""
    clips = [c for c in session.data.kitti if c.footage and len(c.first(SHORT_CLIP_FRAMES).labels)]
    clips = session.scoring(clips[::5][:2] if session.quick else clips)
    return [recorded(clip, SHORT_CLIP_FRAMES, session.seed) for clip in clips]


def hopkins(session: Session, frames: int | None = None) -> list[Case]:
    """The clips that have images, evenly thinned to the limit.

    Those named like "_g12" are left out: they repeat another's images with some of its points.
    """
    clips = [c for c in session.data.hopkins if c.footage and not re.search(r"_g\d+$", c.name)]
    count = min(len(clips), 1 if session.quick else MAX_HOPKINS_CLIPS)
    frames = SHORT_CLIP_FRAMES if session.quick else frames
    clips = session.scoring(clips[i * len(clips) // count] for i in range(count))
    return [recorded(clip, frames, session.seed) for clip in clips]


def real(session: Session, frames: int | None = None) -> dict[str, list[Case]]:
    """`kitti` and `hopkins` by name, without an empty one."""
    sets = {KITTI: kitti(session), HOPKINS: hopkins(session, frames)}
    return {name: cases for name, cases in sets.items() if cases}


def scenes(
    session: Session, max_frames: int | None = 30, kinds: Iterable[str] = KINDS
) -> list[Case]:
    """A rendered scene of each of `kinds`; when quick, at most two, and short."""
    kinds = list(kinds)
    if session.quick:
        kinds = [kind for kind in kinds if kind in QUICK_KINDS] or kinds[:1]
        max_frames = min(max_frames or SHORT_CLIP_FRAMES, SHORT_CLIP_FRAMES)
    return [rendered(kind, max_frames, session.seed) for kind in kinds]


def named(cases: list[Case]) -> str:
    """`cases` in a few words."""
    if len(cases) <= 2:
        return " and ".join(f"`{case.name}`" for case in cases)
    return f"{len(cases)} {'clips' if cases[0].clip else 'scenes'}"
