"""Odometry and the velocities of bodies, with a stereo pair or a depth image, and with a gyro."""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from benchmarks import errors, marked
from benchmarks.datasets import FullSession
from benchmarks.errors import end_error, lost_fraction, poses_of
from benchmarks.opencv_peers import PeerOdometry
from benchmarks.posed import Posed
from benchmarks.sequences import FEATURE_COUNTS, Footage, Rendering
from benchmarks.targets import Findings, Target, percent
from mbtrack_ros.bench.clips.cases import add_noise
from mbtrack_ros.bench.clips.perturbations import PERTURBATIONS, spread
from mbtrack_ros.bench.findings import Rows, Spread, Table
from mbtrack_ros.bench.speed.process import KEEP_MEMORY, in_fresh_process
from mbtrack_ros.bench.speed.timing import PairedTimes, Timings, timed
from mbtrack_ros.geometry.paths import absolute_error, span_of, steps_of
from mbtrack_ros.geometry.rigid import sizes
from mbtrack_ros.sim import sensors
from mbtrack_ros.tracker import FrameLoop

SEEDS = 4
STATIC_CAMERA_FRAMES = 1000
STATIC_CAMERA_VARIANCE = 0.0002  # Of the added noise, on intensities from 0 to 1.
THINNING = 5  # One frame in this many is kept, to make rotations between frames large.
BLACKOUT_LEAD_S = 0.75  # The camera sees for at least this long before a blackout.
GYRO_BIAS_RAD_S = np.array([0.02, -0.01, 0.03])
GYRO_TIME_OFFSET_S = 0.012
SENSORS = {"depth image": False, "stereo": True}  # Whether each is a stereo pair.

Source = Posed | Rendering


def metres(session: FullSession) -> Findings:
    street = Rendering("parked", session.seed, 8 if session.quick else None)
    real: list[Source] = [] if session.quick else [*session.odometry_recordings()]
    yield from _against_peer(session, real or [street])
    if not session.quick:
        yield from _among_moving_bodies(session)
        yield from _vehicles(session)
        yield from _consistency(session)
        yield from _time([*real, street, Rendering("two_crossing", session.seed, is_stereo=False)])


def _relative_pose_errors(source: Source) -> np.ndarray:
    """Return ours and the peer's as rows, in centimetres and degrees."""
    footage, peer = source.footage(), PeerOdometry()
    paths = poses_of(footage.tracked()), np.array([peer.update(f.frame()) for f in footage.frames])
    return np.array([errors.relative_pose_error(path, footage) for path in paths]) * (100, 1)


def _against_peer(session: FullSession, sources: list[Source]) -> Findings:
    results = np.array(session.each(_relative_pose_errors, sources))
    ratios = results[:, 0] / results[:, 1]
    rows: Rows = [
        [source.name, *map(tuple, (*pair, ratio))]
        for source, pair, ratio in zip(sources, results, ratios, strict=True)
    ]
    method = "RMS relative pose error over one second, in cm / degrees, against KLT and PnP."
    yield Table("Odometry", method, ["Sequence", "Ours", "Peer", "Ratio"], rows, 2)
    yield Target("Relative pose error over the peer's, mean", ratios.mean(), at_most=0.55)
    yield Target("Relative pose error over the peer's, worst", ratios.max(), at_most=0.9)


def _among_moving_bodies(session: FullSession) -> Findings:
    scenes = [Rendering(kind, seed) for kind in ("vehicle", "convoy") for seed in session.seeds(2)]
    scenes += [replace(scene, has_bodies=False) for scene in scenes]
    crowded, empty = np.reshape(session.each(_relative_pose_errors, scenes), (2, -1, 2, 2)).mean(1)
    rows: Rows = [
        [name, *map(tuple, (crowded[row], empty[row], crowded[row] / empty[row]))]
        for row, name in enumerate(("Ours", "Peer"))
    ]
    method = "As above, in rendered stereo, with and without bodies that hold 60% of the features."
    yield Table("Among moving bodies", method, ["", "With", "Without", "Ratio"], rows, (0, 3, 3, 2))
    yield Target("Error with moving bodies over that without", max(crowded[0] / empty[0]), 1.5)


def _on_drive(drive: marked.BoxedDrive, posed: Posed) -> list[Spread]:
    footage, marks, figures = posed.footage(), drive.marks(), []
    for run in PERTURBATIONS:
        history = footage.tracked(run.max_features)
        found, false_positives = marked.tallies_of(drive, marks, history)
        speeds = errors.speed_errors(history, footage, marks, drive.labels)
        figures.append(
            (percent(found), percent(false_positives), float(np.median(speeds or [np.inf])))
        )
    return [spread(values) for values in zip(*figures, strict=True)]


def _vehicles(session: FullSession) -> Findings:
    data = session.data
    drives = [(d, p) for d in data.drives for p in data.posed if p.folder == d.labels.parent]
    session.scoring(drive for drive, _ in drives)
    method = f"`{marked.DRIVE}` in stereo, over the feature counts of the perturbed runs."
    columns = ["Found, %", "Static tracks on a body, %", "Median error of speed, m/s"]
    for row in session.workers.map(_on_drive, drives, "vehicles"):
        yield Table("Vehicles ahead", method, columns, [row], (1, 1, 2))
        yield Target("Vehicles found in stereo, %", row[0].mean, at_least=90)
        yield Target("Static tracks on a body in stereo, %", row[1].mean, at_most=1)
        yield Target("Median error of the vehicles' speed, m/s", row[2].mean, at_most=0.5)


def _residuals(rendering: Rendering) -> tuple[list[errors.Residual], list[errors.Residual]]:
    footage, scene = rendering.footage(), rendering.scene()
    history = footage.tracked()
    return errors.twist_residuals(history, footage), errors.velocity_residuals(history, scene)


def _static_drift(rendering: Rendering) -> tuple[float, float]:
    """Return the largest error of a static camera's pose, in centimetres and degrees."""
    loop, frame, worst = FrameLoop(), rendering.footage().frames[0].frame(), np.zeros(2)
    assert frame.right is not None
    for index in range(STATIC_CAMERA_FRAMES):
        left, right = add_noise([frame.image, frame.right], STATIC_CAMERA_VARIANCE, index)
        noisy = replace(frame, image=left, stamp=index / sensors.RATE, right=right)
        pose = poses_of([loop.update(noisy)])[0]
        worst = np.maximum(worst, errors.size_of(pose))
    return 100 * worst[0], worst[1]


def _consistency(session: FullSession) -> Findings:
    rows: Rows = []
    for name, is_stereo in reversed(SENSORS.items()):
        kinds = ("drive", "demo", "crossing", "parallax")
        results = session.each(
            _residuals, [Rendering(k, session.seed, 30, is_stereo) for k in kinds]
        )
        for index, quantity in enumerate(("Twist", "Bodies' velocity")):
            lengths, inside = np.transpose([each for scene in results for each in scene[index]])
            rows.append([f"{quantity}, {name}", np.median(lengths), 100 * inside.mean()])
            yield Target(f"{quantity} in its ellipsoid, {name}, %", 100 * inside.mean(), 99, 90)
    columns = ["", "Median linear error, m/s", "Truth inside the 95% ellipsoid, %"]
    yield Table("Covariances in metres", "Four rendered scenes.", columns, rows, (0, 3, 1))
    (drift,) = session.each(_static_drift, [Rendering("parked", frames=1)])
    method = f"The largest error of the pose in {STATIC_CAMERA_FRAMES:,} noisy stereo frames."
    yield Table("A static camera", method, ["Translation, cm", "Rotation, degrees"], [drift], 3)
    yield Target("Drift of a static camera, cm", drift[0], at_most=1)
    yield Target("Drift of a static camera, degrees", drift[1], at_most=0.1)


def _time(sources: list[Source]) -> Findings:
    rows: Rows = []
    for source in sources:
        timing, is_stereo = in_fresh_process(partial(_compare_times, source), KEEP_MEMORY)
        stages = timing.ours.stage_ms()
        rest = timing.ratio - (stages["map"] + stages["bodies"]) / timing.peer.ms
        rows.append([source.name, timing.ours.ms, timing.peer.ms, timing.ratio, rest])
        goal = 0.5 if is_stereo else 0.8
        yield Target(f"Time with depth over the peer's, {source.name}", timing.ratio, goal)
    columns = ["Sequence", "Ours, ms", "Peer, ms", "Ratio", "Without the map and the bodies"]
    yield Table("Time with depth", "A whole frame with a gyro, on one thread.", columns, rows, 2)


def _compare_times(source: Source, passes: int = 3) -> tuple[PairedTimes, bool]:
    footage, timing = source.footage(), PairedTimes(Timings(passes), Timings(passes))
    if footage.gyro is None:
        footage = replace(footage, gyro=sensors.gyro_along(footage.poses, footage.stamps / 1e9))
    cv2.setNumThreads(1)
    for _ in range(passes):
        loop, peer = FrameLoop(), PeerOdometry()
        for index, frame in enumerate(footage.inputs(uses_gyro=True)):
            ours_s, peer_s = timed(loop.update, frame)[0], timed(peer.update, frame)[0]
            if index:
                timing.ours.add(ours_s, 0, loop.stage_seconds)
                timing.peer.add(peer_s, 0)
    return timing, footage.is_stereo


def memory(session: FullSession) -> Findings:
    """Score odometry over whole recordings, and while a body hides the background."""
    if real := [] if session.quick else session.odometry_recordings():
        yield from _whole_recordings(session, real)
    rows: Rows = []
    for kind in ("following", "screened")[: 1 if session.quick else None]:
        for name, is_stereo in SENSORS.items():
            frames = 20 if session.quick else None
            scenes = [Rendering(kind, seed, frames, is_stereo) for seed in session.seeds(SEEDS)]
            error, lost = np.transpose(session.each(_end_error_and_losses, scenes))
            rows.append([f"`{kind}`, {name}", (error.mean(), error.max()), lost.mean()])
            if kind == "following":
                yield Target(f"Error after following a person, {name}, cm", error.mean(), 5)
    columns = ["", "Final error, mean / worst, cm", "Frames lost"]
    yield Table("Odometry behind a moving body", "Rendered rooms at 30 Hz.", columns, rows)


def _end_error_and_losses(rendering: Rendering) -> tuple[float, float]:
    footage = rendering.footage()
    history = footage.tracked()
    lost = sum(bool(tracks.odometry and tracks.odometry.is_lost) for tracks in history)
    return 100 * end_error(poses_of(history), footage)[0], lost


def _path_errors(posed: Posed) -> np.ndarray:
    footage, rows = posed.footage(), []
    for max_features in FEATURE_COUNTS:
        history = footage.tracked(max_features)
        poses, sigmas = poses_of(history), errors.normalised_errors(history, footage)
        path = 100 * absolute_error(poses, footage.poses), end_error(poses, footage)[1]
        consistency = 100 * (sigmas.max(axis=1) < 3).mean(), *np.median(sigmas, axis=0)
        rows.append([np.ptp(footage.stamps), *path, *consistency])
    return np.mean(rows, axis=0)


def _whole_recordings(session: FullSession, real: list[Posed]) -> Findings:
    results = np.array(session.each(_path_errors, real))
    rows: Rows = []
    for posed, row in zip(real, results, strict=True):
        rows.append([posed.name, *row[:4], tuple(row[4:])])
        if "freiburg1_xyz" in posed.name:
            yield Target("ATE on TUM fr1/xyz, cm", row[1], at_most=1)
            yield Target("Its final rotation error, degrees", row[2], at_most=0.5)
    method = (
        f"Means over {FEATURE_COUNTS} features. Errors over half a second are in their stated σ."
    )
    columns = ["Sequence", "Seconds", "ATE, cm", "Final rotation error, degrees"]
    columns += ["Spans within 3 σ, %", "Median error in σ, translation / rotation"]
    yield Table("Whole recordings", method, columns, rows, (0, 1, 2, 2, 1, 2))
    yield Target("Real spans within 3 σ, %", results[:, 3].mean(), at_least=90)
    yield Target("Their median error, in σ", results[:, 4:].mean(), at_least=0.3)


def gyro(session: FullSession) -> Findings:
    """Measure what a gyro adds when the camera-IMU rotation is not given."""
    real = [] if session.quick else session.scoring(p for p in session.data.posed if p.gyro)
    frames = 60 if session.quick else None
    swings = [Rendering("swinging", seed, frames, False) for seed in session.seeds(SEEDS)]
    results = {"Rendered rotations of 360°/s": np.mean(session.each(_swung, swings), axis=0)}
    for posed, row in zip(real, session.each(_thinned, real), strict=True):
        results[f"{posed.name}, a fifth of the frames"] = row
    yield from (
        Target(f"Losses with a gyro: {n}", row[1] / row[0], 0.5) for n, row in results.items()
    )
    rows: Rows = [[name, *row, row[1] / row[0]] for name, row in results.items()]
    method = "Per cent of one camera's tracks that end in a step, of those that stay in view."
    columns = ["", "Without", "With", "Without, at the full rate", "Ratio"]
    yield Table("Tracks lost, with a gyro", method, columns, rows, 2)
    if with_depth := [posed for posed in real if posed.secondaries]:
        blackouts = session.each(_blacked_out, with_depth)
        rows = [[posed.name, *row] for posed, row in zip(with_depth, blackouts, strict=True)]
        method = "Degrees of error after black images in the second of the largest rotation."
        yield Table("A blackout", method, ["Sequence", "Rotation", "Without", "With"], rows, 2)
        yield Target("Error after a blackout with a gyro, degrees", max(r[2] for r in blackouts), 1)


def _monocular(footage: Footage) -> Footage:
    return replace(footage, frames=[replace(frame, secondary=None) for frame in footage.frames])


def _losses(footage: Footage) -> list[float]:
    mono = _monocular(footage)
    return [100 * lost_fraction(mono.tracked(uses_gyro=uses), mono) for uses in (False, True)]


def _swung(rendering: Rendering) -> list[float]:
    imu_rotation = cv2.Rodrigues(np.random.default_rng(rendering.seed).normal(size=3))[0]
    imu = imu_rotation, GYRO_BIAS_RAD_S, GYRO_TIME_OFFSET_S
    samples = sensors.gyro_samples(rendering.scene(), sensors.INDOORS.rate, *imu, rendering.seed)
    return [*_losses(replace(rendering.footage(), gyro=samples)), np.nan]


def _thinned(posed: Posed) -> np.ndarray:
    footage = posed.footage()
    whole, parts = _monocular(footage).tracked(), [np.s_[n::THINNING] for n in range(THINNING)]
    floors = [100 * lost_fraction(whole[part], footage.part(part)) for part in parts]
    return np.mean(np.column_stack(([_losses(footage.part(part)) for part in parts], floors)), 0)


def _blacked_out(posed: Posed) -> np.ndarray:
    """Return the largest rotation in a second and the errors after a blackout there, in degrees."""
    footage = posed.footage()
    lead, span = (span_of(footage.stamps, seconds) for seconds in (BLACKOUT_LEAD_S, 1.0))
    angles = [sizes(step)[1] for step in steps_of(footage.poses[lead:], span)]
    start = lead + int(np.argmax(angles))
    footage = footage.part(np.s_[: start + span + 1])
    black = [replace(f, image=np.zeros_like(f.image)) for f in footage.frames[start + 1 :]]
    dark = replace(footage, frames=footage.frames[: start + 1] + black)
    degrees = [
        [end_error(poses_of(dark.tracked(max_features, uses)), dark)[1] for uses in (False, True)]
        for max_features in FEATURE_COUNTS
    ]
    return np.append(np.degrees(max(angles)), np.mean(degrees, axis=0))
