"""Bodies from depth: among real people, among rendered ones, and where nothing walks."""

from pathlib import Path

import numpy as np

from benchmarks.crowd import RUNS, WHOLE_FOLDER, Crowd, CrowdScore
from benchmarks.datasets import (
    FullSession,
)
from benchmarks.depth_only import speeds_by_label
from benchmarks.posed import Posed
from benchmarks.sequences import FEATURE_COUNTS, Rendering
from benchmarks.targets import Findings, Target
from mbtrack_ros.bench.findings import Rows, Table
from mbtrack_ros.sim.people_scoring import PeopleScore, people_of, score
from mbtrack_ros.sim.scenes import PEOPLE


def run(session: FullSession) -> Findings:
    if session.quick:
        yield from _rendered(session, ["crossing_ahead"], 20)
        return
    for crowd in session.scoring(session.data.crowds):
        yield from _crowd(session, crowd)
    yield from _rendered(session, list(PEOPLE), None)
    if folders := session.scoring(session.data.walks):
        yield _walkers(session, folders)
    if real := session.odometry_recordings():
        yield from _false_bodies(session, real)


def _crowd_scores(crowd: Crowd, runs: list[range], is_mirrored: bool) -> list[CrowdScore]:
    footage = crowd.footage()
    return [crowd.score(footage, run, is_mirrored) for run in runs]


def _crowd(session: FullSession, crowd: Crowd) -> Findings:
    """The excerpt has room only for a run in each direction."""
    is_whole = crowd.name == WHOLE_FOLDER
    runs = RUNS if is_whole else {name: RUNS[name] for name in ("whole", "backwards to frame 200")}
    jobs = [(crowd, list(runs.values()), is_mirrored) for is_mirrored in (False, True)]
    units = 100, 100, 100, 100, 100, 1, 1
    plain, mirrored = np.array(session.workers.map(_crowd_scores, jobs, crowd.name)) * units
    rows: Rows = [[name, *row] for name, row in zip(runs, plain, strict=True)]
    rows += [["Mean", *plain.mean(axis=0)], ["Mean, mirrored", *mirrored.mean(axis=0)]]
    method = f"`{crowd.name}`, against boxes of people that are model-labelled by DETR."
    columns = ["Run", "Frames with a false body, %", "With a leak, %", "People found, %"]
    columns += ["Frames lost, %", "ATE, cm", "Rotation error over 1 s, degrees", "Labels"]
    yield Table("Real people", method, columns, rows, (0, 1, 1, 1, 1, 2, 2, 1))
    if is_whole:
        mean = CrowdScore(*plain.mean(axis=0))
        yield Target("Bonn: frames with a false body, %", mean.false_bodies, at_most=1)
        yield Target("Bonn: frames with a leak, %", mean.leaks, at_most=1)
        yield Target("Bonn: people found, %", mean.found, at_least=92)
        yield Target("Bonn: frames with odometry lost, %", mean.lost, at_most=1)
        yield Target("Bonn: ATE, cm", mean.absolute_error, at_most=2)
        yield Target(
            "Bonn: rotation error over a second, degrees", mean.rotation_error, at_most=0.6
        )


def _score(rendering: Rendering) -> PeopleScore:
    history = rendering.footage().tracked()
    return score(people_of(rendering.scene()), [tracks.bodies for tracks in history])


def _summary(results: list[PeopleScore], seeds: int) -> list[float]:
    errors = [error for each in results for error in each.errors] or [np.nan]
    found, false_bodies, switches = np.sum([each[:3] for each in results], axis=0)
    percentages = 100 * found / len(results), 100 * false_bodies / len(results)
    return [*percentages, switches / seeds, *np.percentile(errors, (50, 95))]


def _rendered(session: FullSession, kinds: list[str], frames: int | None) -> Findings:
    seeds, by_sensor = session.seeds(4), []
    for name, is_stereo, goal in (("depth image", False, 95), ("stereo", True, 90)):
        results = session.each(
            _score, [Rendering(k, n, frames, is_stereo) for k in kinds for n in seeds]
        )
        count = len(seeds)
        scenes = [_summary(results[n : n + count], count) for n in range(0, len(results), count)]
        found, false_bodies, switches, median, high = whole = _summary(results, count)
        by_sensor.append([*scenes, whole])
        yield Target(f"People found, {name}, %", found, at_least=goal)
        yield Target(f"In the worst scene, {name}, %", min(row[0] for row in scenes), at_least=80)
        yield Target(f"Label switches, {name}", switches, at_most=2)
        yield Target(f"Frames with a false body, {name}, %", false_bodies, at_most=3)
        yield Target(f"Median error of people's velocity, {name}, m/s", median, at_most=0.1)
        yield Target(f"Its 95th percentile, {name}, m/s", high, at_most=0.4)
    rows: Rows = [
        [name, *zip(*pair, strict=True)]
        for name, *pair in zip([*kinds, "All"], *by_sensor, strict=True)
    ]
    method = f"Depth image / stereo, in rendered rooms at 30 Hz, as means over {len(seeds)} seeds."
    columns = ["Scene", "Found, %", "Frames with a false body, %", "Label switches"]
    columns += ["Error of velocity, median, m/s", "95th percentile"]
    yield Table("People", method, columns, rows, (0, 0, 1, 1, 2, 2))


def _walkers(session: FullSession, folders: list[Path]) -> Table:
    rows: Rows = []
    for folder, speeds in zip(folders, session.each(speeds_by_label, folders), strict=True):
        medians = [float(np.median(own)) for own in speeds.values()] or [np.nan]
        rows.append([folder.name, len(speeds), (min(medians), max(medians))])
    method = "Kinect depth images with no picture, through the depth stage alone with a fixed pose."
    columns = ["Clip", "Labels", "Their median speeds, least / greatest, m/s"]
    return Table("Real walkers", method, columns, rows, (0, 0, 1))


def _percent_with_a_body(posed: Posed) -> float:
    footage = posed.footage()
    return 100 * float(
        np.mean([[bool(t.bodies) for t in footage.tracked(n)] for n in FEATURE_COUNTS])
    )


def _false_bodies(session: FullSession, real: list[Posed]) -> Findings:
    rows = list(zip((p.name for p in real), session.each(_percent_with_a_body, real), strict=True))
    method = f"Means over {FEATURE_COUNTS} features. Only a street may have traffic."
    yield Table("Bodies in static scenes", method, ["Sequence", "Frames with a body, %"], rows)
    for name, frames in rows:
        if "freiburg1_xyz" in name:
            yield Target("Frames with a body on fr1/xyz, %", frames, at_most=1)
