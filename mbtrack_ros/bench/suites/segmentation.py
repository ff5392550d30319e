"""Points given to the wrong motion, on the data sets' own trajectories."""

from dataclasses import replace

import numpy as np

from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.clips.datasets import Clip
from mbtrack_ros.bench.clips.perturbations import METHOD, Perturbation, perturbations, spread
from mbtrack_ros.bench.clips.selection import HOPKINS, KITTI, RENDERED, SHORT_CLIP_FRAMES
from mbtrack_ros.bench.findings import Finding, Rows, Spread, Table
from mbtrack_ros.bench.session import Session
from mbtrack_ros.bench.trackers.segmenters import SEGMENTERS
from mbtrack_ros.labeller import TrajectoryLabeller
from mbtrack_ros.sim import metrics

TENTH_FRAME = "Ours, tenth frame"
COUNT_MODES = ("given", "found")
# The scatter of a good tracker; exact trajectories would be an unreal test.
JITTER_PX = 0.2
# For each row, the fraction mislabelled with the count given and found.
_Errors = dict[str, tuple[float, float]]


def run(session: Session) -> list[Finding]:
    step = 8 if session.quick else 1
    sets: dict[str, list[Clip] | list[Case]] = {
        HOPKINS: session.scoring(session.data.hopkins[::step]),
        KITTI: session.scoring(session.data.kitti[::step]),
        RENDERED: selection.scenes(session, kinds=selection.MOVING_KINDS),
    }
    sets = {name: clips for name, clips in sets.items() if clips}
    runs = perturbations(session.quick)
    errors = {name: session.each(_runs, clips, runs) for name, clips in sets.items()}

    def error(name: str, row: str, count: int) -> Spread:
        return spread(
            100 * metrics.mean(clip[row][count] for clip in run if row in clip)
            for run in zip(*errors[name], strict=True)
        )

    rows: Rows = [
        [row, *(error(name, row, count) for name in sets for count in (0, 1))]
        for row in errors[RENDERED][0][0]
    ]
    sizes = ", ".join(f"{name} {len(clips)}" for name, clips in sets.items())
    method = (
        "Per cent of points mislabelled under the best one-to-one match, averaged over clips "
        f"({sizes}), with the number of motions given or found. Label -1 counts as wrong, and "
        "groups of under 8 points are left out. *Ours* is the labeller of `mbtrack segment`, fed "
        "frame by frame. All rows but the last use the points seen in each of the first ten "
        "frames; the last uses every track as it comes and goes. Rendered tracks are the exact "
        f"ones with {JITTER_PX} px of noise. {METHOD}"
    )
    columns = ["Segmenter", *(f"{name}: {count}" for name in sets for count in COUNT_MODES)]
    return [Table("Segmentation of true tracks", method, columns, rows)]


def _runs(source: Clip | Case, runs: tuple[Perturbation, ...]) -> list[_Errors]:
    clip = source if isinstance(source, Clip) else _jittered(source)
    return [
        _errors(run.clip(clip), large_groups(run.clip(clip, SHORT_CLIP_FRAMES))) for run in runs
    ]


def _errors(clip: Clip, short: Clip) -> _Errors:
    errors = {}
    if len(short.labels):
        count = len(np.unique(short.labels))
        guesses = {"All in one group": np.zeros_like(short.labels)}
        for name, segment in SEGMENTERS.items():
            guesses[f"{name}, two frames"] = segment(short.positions[0], short.positions[1], count)
        errors = {row: (metrics.label_error(g, short.labels), np.nan) for row, g in guesses.items()}
        errors["Ours, two frames"] = _online(short.first(2))
        errors[TENTH_FRAME] = _online(short)
    errors["Ours, last frame"] = _online(large_groups(clip))
    return errors


def large_groups(clip: Clip) -> Clip:
    """`clip` without the groups that have under 8 points in its last frame."""
    last = clip.labels[clip.visible[-1]]
    keep = np.isin(clip.labels, last[metrics.in_large_groups(last)])
    positions, visible = clip.positions[:, keep], clip.visible[:, keep]
    return replace(clip, positions=positions, visible=visible, labels=clip.labels[keep])


def _jittered(case: Case) -> Clip:
    truth = case.truth()
    jitter = np.random.default_rng(case.seed).normal(0, JITTER_PX, truth.positions.shape)
    return replace(truth, positions=truth.positions + jitter)


def _online(clip: Clip) -> tuple[float, float]:
    count = len(np.unique(clip.labels[clip.visible[-1]]))
    return online_error(clip, TrajectoryLabeller(count)), online_error(clip, TrajectoryLabeller())


def online_error(clip: Clip, labeller: TrajectoryLabeller) -> float:
    """The fraction mislabelled in the last frame."""
    for positions, visible in zip(clip.positions, clip.visible, strict=True):
        labels = labeller.update(np.flatnonzero(visible), positions[visible]).labels
    return metrics.label_error(labels, clip.labels[clip.visible[-1]])
