"""Odometry and bodies in metres, with a stereo pair or a depth image."""

from dataclasses import replace

import numpy as np

from benchmarks import errors, marked
from benchmarks.datasets import FullSession
from benchmarks.errors import Residual, poses_of, relative_pose_error
from benchmarks.opencv_odometry import PeerOdometry
from benchmarks.posed import Posed
from benchmarks.sequences import Rendering
from benchmarks.suites.with_depth import time_with_depth
from benchmarks.survival import percent
from benchmarks.targets import Finding, Target
from mbtrack_ros.bench.clips.cases import add_noise
from mbtrack_ros.bench.clips.perturbations import PERTURBATIONS, spread
from mbtrack_ros.bench.findings import Cell, Spread, Table
from mbtrack_ros.sim.sensors import BASELINE, RATE
from mbtrack_ros.tracker import FrameLoop

_CROWDED_KINDS, _COVERAGE_KINDS = ("vehicle", "convoy"), ("drive", "demo", "crossing", "parallax")
_STILL_FRAMES, _STILL_VARIANCE = 1000, 0.0002

Source = Posed | Rendering


def run(session: FullSession) -> list[Finding]:
    street = Rendering("parked", session.seed, 8 if session.quick else None)
    if session.quick:
        return _against_peer(session, [street])
    # The raw drive's poses come from GPS, and are too coarse to score odometry.
    posed = (p for p in session.data.posed if p.partners and p.name != marked.DRIVE)
    real: list[Source] = [*session.scoring(posed)]
    timed = [*real, street, Rendering("two_crossing", session.seed, is_stereo=False)]
    return [
        *_against_peer(session, real or [street]),
        *_among_movers(session),
        *_vehicles(session),
        *_honesty(session),
        *time_with_depth({_name(source): source.footage for source in timed}),
    ]


def _name(source: Source) -> str:
    return source.name if isinstance(source, Posed) else f"rendered {source.kind}"


def _both_errors(source: Source) -> tuple[np.ndarray, np.ndarray]:
    footage = source.footage()
    peer = PeerOdometry()
    paths = poses_of(footage.tracked()), np.array([peer.update(f.frame()) for f in footage.frames])
    return relative_pose_error(paths[0], footage), relative_pose_error(paths[1], footage)


def _against_peer(session: FullSession, sources: list[Source]) -> list[Finding]:
    results = session.workers.map(_both_errors, [(source,) for source in sources], "odometry")
    rows: list[list[Cell]] = [
        [_name(source), *(tuple(error * (100, 1)) for error in (ours, peer)), tuple(ours / peer)]
        for source, (ours, peer) in zip(sources, results, strict=True)
    ]
    ratios = np.array([ours / peer for ours, peer in results])
    method = (
        "Relative pose error over every span of one second, as the root mean square in cm / "
        "degrees. The peer takes 300 fresh corners a frame, KLT checked both ways, depth by KLT "
        "into the right image or from the depth image, and `solvePnPRansac` at 2 px."
    )
    return [
        Table("Odometry", method, ["Sequence", "Ours", "Peer", "Ratio"], rows, 2),
        Target("Relative pose error over the peer's, mean", ratios.mean(), at_most=0.55),
        Target("Relative pose error over the peer's, worst", ratios.max(), at_most=0.9),
    ]


def _among_movers(session: FullSession) -> list[Finding]:
    scenes = [Rendering(kind, session.seed + n) for kind in _CROWDED_KINDS for n in range(2)]
    jobs = [(replace(s, has_movers=has_movers),) for has_movers in (True, False) for s in scenes]
    results = np.reshape(session.workers.map(_both_errors, jobs, "movers"), (2, -1, 2, 2))
    crowded, empty = results.mean(axis=1) * (100, 1)
    rows: list[list[Cell]] = [
        [name, tuple(some), tuple(none), tuple(some / none)]
        for name, some, none in zip(("Ours", "Peer"), crowded, empty, strict=True)
    ]
    method = (
        "As above, in rendered stereo: `vehicle` and `convoy`, whose movers hold about 60% of the "
        "features, and the same scenes without them."
    )
    return [
        Table(
            "Odometry among movers", method, ["", "With", "Without", "Ratio"], rows, (0, 3, 3, 2)
        ),
        Target("Error with movers over that without", max(crowded[0] / empty[0]), at_most=1.5),
    ]


def _on_drive(drive: marked.BoxedDrive, posed: Posed) -> list[Spread]:
    footage, marks, figures = posed.footage(), drive.marks(), []
    for run in PERTURBATIONS:
        history = footage.tracked(run.budget)
        found, ghosts = marked.tallies_of(drive, marks, history)
        speeds = errors.speed_errors(history, footage, marks, drive.labels)
        figures.append((percent(found), percent(ghosts), float(np.median(speeds or [np.inf]))))
    return [spread(values) for values in zip(*figures, strict=True)]


def _vehicles(session: FullSession) -> list[Finding]:
    data = session.data
    drives = [(d, p) for d in data.drives for p in data.posed if p.folder == d.labels.parent]
    session.scoring(drive for drive, _ in drives)
    findings: list[Finding] = []
    for found, ghosts, speed in session.workers.map(_on_drive, drives, "vehicles"):
        method = (
            f"`{marked.DRIVE}` in stereo, counted as for the marked videos. The true speed is from "
            "the boxes and GPS, over seven frames. Mean ± deviation over the budgets of the "
            "perturbed runs."
        )
        columns = ["Found, %", "Still tracks on a body, %", "Median error of speed, m/s"]
        findings += [
            Table("Vehicles ahead", method, columns, [[found, ghosts, speed]], (1, 1, 2)),
            Target("Vehicles found in stereo, %", found.mean, at_least=90),
            Target("Still tracks on a body in stereo, %", ghosts.mean, at_most=1),
            Target("Median error of the vehicles' speed, m/s", speed.mean, at_most=0.5),
        ]
    return findings


def _residuals(rendering: Rendering) -> tuple[list[Residual], list[Residual]]:
    footage = rendering.footage()
    history = footage.tracked()
    return errors.twist_residuals(history, footage), errors.velocity_residuals(
        history, rendering.scene()
    )


def _still_drift(rendering: Rendering) -> tuple[float, float]:
    """The furthest that the pose strays, in cm and degrees."""
    loop, frame, worst = FrameLoop(), rendering.footage().frames[0].frame(), np.zeros(2)
    assert frame.right is not None
    for index in range(_STILL_FRAMES):
        left, right = add_noise([frame.image, frame.right], _STILL_VARIANCE, index)
        noisy = replace(frame, image=left, stamp=index / RATE, right=right)
        pose = poses_of([loop.update(noisy)])[0]
        worst = np.maximum(worst, errors.size_of(pose))
    return 100 * worst[0], worst[1]


def _honesty(session: FullSession) -> list[Finding]:
    rows: list[list[Cell]] = []
    targets: list[Finding] = []
    for name, is_stereo in (("stereo", True), ("depth image", False)):
        jobs = [(Rendering(kind, session.seed, 30, is_stereo),) for kind in _COVERAGE_KINDS]
        results = zip(*session.workers.map(_residuals, jobs, "covariances"), strict=True)
        for what, by_scene in zip(("Twist", "Bodies' velocity"), results, strict=True):
            lengths, inside = np.transpose(
                [residual for residuals in by_scene for residual in residuals]
            )
            rows.append([f"{what}, {name}", np.median(lengths), 100 * inside.mean()])
            targets.append(
                Target(f"{what} in its ellipsoid, {name}, %", 100 * inside.mean(), 99, 90)
            )
    ((shift, turn),) = session.workers.map(
        _still_drift, [(Rendering("parked", frames=1),)], "still"
    )
    method = (
        f"30 frames each of {len(_COVERAGE_KINDS)} rendered scenes, at {RATE} Hz, with a "
        f"baseline of {BASELINE} m or a Kinect's noise."
    )
    columns = ["", "Median linear error, m/s", "Truth inside the 95% ellipsoid, %"]
    still = (
        f"The furthest that the pose strays in {_STILL_FRAMES:,} rendered stereo frames with "
        f"σ² = {_STILL_VARIANCE}."
    )
    return [
        Table("Covariances in metres", method, columns, rows, (0, 3, 1)),
        Table("A still camera", still, ["Shift, cm", "Turn, degrees"], [[shift, turn]], 3),
        *targets,
        Target("Drift of a still camera, cm", shift, at_most=1),
        Target("Drift of a still camera, degrees", turn, at_most=0.1),
    ]
