"""How labels follow a body that starts, stops, enters, hides or crosses another."""

import numpy as np

from benchmarks.datasets import FullSession
from benchmarks.label_history import body_labels, through_scene
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips import selection
from mbtrack_ros.bench.clips.cases import Case
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.sim.metrics import majority
from mbtrack_ros.sim.scenes import START_FRAME, STOP_FRAME

_LEAST_TRACKS = 8


def run(session: FullSession) -> list[Finding]:
    def over_seeds(kind: str, frames: int | None = None) -> list[tuple[Case]]:
        return [(case,) for case in selection.repeats(session, kind, frames, count=3)]

    map_jobs = session.workers.map
    starts = over_seeds("start_stop", START_FRAME + 10 if session.quick else None)
    tracks, started, stopped = zip(*map_jobs(_start_and_stop, starts, "start, stop"), strict=True)
    figures: dict[str, tuple[float, ...]] = {
        "Tracks on a small body as it starts to move": tracks,
        "Frames from then until it has a label": started,
    }
    targets = [Target("Frames to label a body that starts", max(started), at_most=5)]
    if not session.quick:
        entered = tuple(map_jobs(_entering, over_seeds("entering"), "entering"))
        crossed = tuple(map_jobs(_switches, over_seeds("crossing"), "crossing"))
        replaced = tuple(map_jobs(_switches, over_seeds("demo", 90)[:1], "turnover"))
        walked = tuple(map_jobs(_walker_labels, over_seeds("walker"), "walker"))
        figures |= {
            "Frames from its stop until it is background": stopped,
            "Tracks on a body that entered with the budget full, at the last frame": entered,
            "Label switches of two bodies that cross": crossed,
            "Label switches of three tumbling bodies in 90 frames": replaced,
            "Labels of a walker who is behind a post for 15 frames": walked,
        }
        targets += [
            Target("Frames until a stopped body is background", max(stopped), at_most=25),
            Target("Tracks on a body that entered", min(entered), at_least=_LEAST_TRACKS),
            Target("Label switches of crossing bodies", sum(crossed), at_most=0),
            Target("Label switches as tracks are replaced", sum(replaced), at_most=0),
            Target("Labels of a walker who passes behind a post", max(walked), at_most=1),
        ]
    method = (
        "`admm` with its own features on rendered scenes, a figure for each seed. A body's label "
        "is the one that most of its tracks carry; a switch is a change from one body's label to "
        "another. ∞ means never within the clip."
    )
    rows: list[list[Cell]] = [[name, values] for name, values in figures.items()]
    return [Table("Label events", method, ["Event", "By seed"], rows, 0), *targets]


def _frames_until(happened: np.ndarray) -> float:
    return float(happened.argmax() + 1) if happened.any() else np.inf


def _start_and_stop(case: Case) -> tuple[float, float, float]:
    labels, counts = body_labels(case, 1)
    started = _frames_until(labels[START_FRAME + 1 :] > 0)
    return float(counts[START_FRAME]), started, _frames_until(labels[STOP_FRAME + 1 :] == 0)


def _entering(case: Case) -> float:
    return float(body_labels(case, 1)[1][-1])


def _walker_labels(case: Case) -> float:
    """Its limbs are the scene's bodies."""
    labels = {
        majority(tracks.labels[truth.visible & (truth.bodies > 0)])
        for tracks, truth in through_scene(case)
    }
    return len(labels - {0, -1}) or np.inf


def _switches(case: Case) -> float:
    switches = 0.0
    for body in range(1, len(case.scene().bodies)):
        labels = body_labels(case, body)[0]
        own = labels[labels > 0]
        switches += np.count_nonzero(np.diff(own)) if len(own) else np.inf
    return switches
