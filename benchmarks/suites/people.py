"""Bodies from depth: among rendered people, among real ones, and where nothing walks."""

from pathlib import Path

import numpy as np

from benchmarks import marked
from benchmarks.crowd import RUNS, WHOLE_FOLDER, Crowd, CrowdScore
from benchmarks.datasets import FullSession
from benchmarks.depth_only import speeds_by_label
from benchmarks.posed import Posed
from benchmarks.sequences import BUDGETS, Rendering
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.findings import Cell, Table
from mbtrack_ros.sim.people_scoring import Score, people_of, score
from mbtrack_ros.sim.scenes import PEOPLE

_SEEDS = 4
# Each sensor, whether it is a pair, and the per cent of people that it should find.
_SENSORS = (("depth image", False, 95), ("stereo", True, 90))
_DESK = "freiburg1_xyz"


def run(session: FullSession) -> list[Finding]:
    if session.quick:
        return _rendered(session, ["crossing_ahead"], 1, 20)
    posed = (p for p in session.data.posed if p.partners and p.name != marked.DRIVE)
    return [
        *(
            found
            for crowd in session.scoring(session.data.crowds)
            for found in _crowd(session, crowd)
        ),
        *_rendered(session, list(PEOPLE), _SEEDS, None),
        *_walks(session, session.scoring(session.data.walks)),
        *_empty(session, session.scoring(posed)),
    ]


def _crowd_scores(crowd: Crowd, runs: list[range], is_mirrored: bool) -> list[CrowdScore]:
    footage = crowd.footage()
    return [crowd.score(footage, run, is_mirrored) for run in runs]


def _crowd(session: FullSession, crowd: Crowd) -> list[Finding]:
    """The excerpt has room only for a run in each direction."""
    is_whole = crowd.name == WHOLE_FOLDER
    runs = RUNS if is_whole else {name: RUNS[name] for name in ("whole", "backwards to frame 200")}
    jobs = [(crowd, list(runs.values()), is_mirrored) for is_mirrored in (False, True)]
    units = 100, 100, 100, 100, 100, 1, 1
    plain, mirrored = np.array(session.workers.map(_crowd_scores, jobs, crowd.name)) * units
    rows: list[list[Cell]] = [[name, *row] for name, row in zip(runs, plain, strict=True)]
    rows += [["Mean", *plain.mean(axis=0)], ["Mean, mirrored", *mirrored.mean(axis=0)]]
    method = (
        f"`{crowd.name}`, against boxes of people in every fourth frame that are model-labelled by "
        "DETR, after each run's first second. A person is *found* when bodies cover a quarter of a "
        "box that is 80 px wide and scores 0.9. The *room* lies 16 px clear of every box, a *false "
        "body* has most of its cells there, and a *leak* is over 2% of the room on a body."
    )
    heads = ["Run", "Frames with a false body, %", "With a leak, %", "People found, %"]
    heads += ["Frames lost, %", "ATE, cm", "Rotation error over 1 s, degrees", "Labels"]
    table = Table(
        "Real people before a moving camera", method, heads, rows, (0, 1, 1, 1, 1, 2, 2, 1)
    )
    mean = CrowdScore(*plain.mean(axis=0))
    targets: list[Finding] = [
        Target("Bonn: frames with a false body, %", mean.false_bodies, at_most=1),
        Target("Bonn: frames with a leak, %", mean.leaks, at_most=1),
        Target("Bonn: people found, %", mean.found, at_least=92),
        Target("Bonn: frames with odometry lost, %", mean.lost, at_most=1),
        Target("Bonn: ATE, cm", mean.absolute_error, at_most=2),
        Target("Bonn: rotation error over a second, degrees", mean.rotation_error, at_most=0.6),
    ]
    return [table, *targets] if is_whole else [table]


def _score(rendering: Rendering) -> Score:
    history = rendering.footage().tracked()
    return score(people_of(rendering.scene()), [tracks.bodies for tracks in history])


def _row(scores: list[Score], seeds: int) -> list[float]:
    errors = [error for each in scores for error in each.errors] or [np.nan]
    found, ghosts, changes = np.sum([each[:3] for each in scores], axis=0)
    shares = 100 * found / len(scores), 100 * ghosts / len(scores)
    return [*shares, changes / seeds, *np.percentile(errors, (50, 95))]


def _rendered(
    session: FullSession, kinds: list[str], seeds: int, frames: int | None
) -> list[Finding]:
    columns: list[list[list[float]]] = []
    targets: list[Finding] = []
    for name, is_stereo, goal in _SENSORS:
        numbers = range(session.seed, session.seed + seeds)
        jobs = [(Rendering(kind, n, frames, is_stereo),) for kind in kinds for n in numbers]
        scores = session.workers.map(_score, jobs, f"people, {name}")
        rows = [_row(scores[n : n + seeds], seeds) for n in range(0, len(scores), seeds)]
        found, ghosts, changes, median, high = whole = _row(scores, seeds)
        columns.append([*rows, whole])
        targets += [
            Target(f"People found, {name}, %", found, at_least=goal),
            Target(f"In the worst scene, {name}, %", min(row[0] for row in rows), at_least=80),
            Target(f"Changes of label, {name}", changes, at_most=2),
            Target(f"Frames with a body that is nobody, {name}, %", ghosts, at_most=3),
            Target(f"Median error of people's velocity, {name}, m/s", median, at_most=0.1),
            Target(f"Its 95th percentile, {name}, m/s", high, at_most=0.4),
        ]
    names = [*(f"`{kind}`" for kind in kinds), "All"]
    cells: list[list[Cell]] = [
        [name, *zip(*pair, strict=True)] for name, *pair in zip(names, *columns, strict=True)
    ]
    method = (
        f"Depth image / stereo, in rendered rooms at 30 Hz, as means over {seeds} seeds. Half of "
        "the jointed people wear plain clothes. The depth has an active stereo camera's noise, "
        "smear, shadows and holes, and the pair is 7.5 cm wide. A person is *found* when a body's "
        "centre is within 0.5 m across the floor, from half a second after they are first seen to "
        "move. A *ghost* is a body that is nobody, or a second one on a person."
    )
    heads = ["Scene", "Found, %", "Frames with a ghost, %", "Changes of label"]
    heads += ["Velocity's error, median, m/s", "95th percentile"]
    return [Table("People", method, heads, cells, (0, 0, 1, 1, 2, 2)), *targets]


def _walks(session: FullSession, folders: list[Path]) -> list[Finding]:
    rows: list[list[Cell]] = []
    results = session.workers.map(speeds_by_label, [(folder,) for folder in folders], "walkers")
    for folder, speeds in zip(folders, results, strict=True):
        medians = [float(np.median(own)) for own in speeds.values()] or [np.nan]
        rows.append([folder.name, len(speeds), (min(medians), max(medians))])
    method = "Kinect depth images with no picture, through the depth stage alone with a fixed pose."
    columns = ["Clip", "Labels", "Their median speeds, least / greatest, m/s"]
    return [Table("Real walkers", method, columns, rows, (0, 0, 1))] if rows else []


def _share_with_a_body(posed: Posed) -> float:
    footage = posed.footage()
    return 100 * float(np.mean([[bool(t.bodies) for t in footage.tracked(n)] for n in BUDGETS]))


def _empty(session: FullSession, real: list[Posed]) -> list[Finding]:
    shares = session.workers.map(_share_with_a_body, [(posed,) for posed in real], "ghosts")
    pairs = [(posed.name, share) for posed, share in zip(real, shares, strict=True)]
    method = (
        f"Recordings for odometry, as means over {', '.join(map(str, BUDGETS))} features. Nothing "
        "walks indoors, but a street may have traffic."
    )
    rows: list[list[Cell]] = [[*pair] for pair in pairs]
    table = Table("Bodies in still scenes", method, ["Sequence", "Frames with a body, %"], rows, 1)
    targets = [Target("Frames with a body on fr1/xyz, %", s, 1) for n, s in pairs if _DESK in n]
    return [table, *targets] if rows else []
