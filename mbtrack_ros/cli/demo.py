"""Render a scene in stereo, send it through the real node over DDS, and score it.

The scene's truth is exact. The video is the node's own overlay with its mask, and a picture beside
it shows the scene from above.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mbtrack_ros.cli.console import progress_bar, say
from mbtrack_ros.cli.options import user_path
from mbtrack_ros.geometry.rigid import inverse, sizes
from mbtrack_ros.io.images.video import VideoWriter, video_codec
from mbtrack_ros.io.output import Output
from mbtrack_ros.io.recordings.recorded import RecordedImage

if TYPE_CHECKING:
    from mbtrack_ros.ros.tools.stereo_client import StereoResult
    from mbtrack_ros.sim.plan import PlanFrame
    from mbtrack_ros.sim.scene import Scene
    from mbtrack_ros.sim.sensors import SensorRig

MIN_FRAMES = 10
MAX_FRAMES = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=user_path,
        default=Path("mbtrack-demo.mp4"),
        metavar="VIDEO",
        help="the annotated video (default: %(default)s); the picture gets its name, with .png",
    )
    parser.add_argument(
        "--scene",
        choices=("traffic", "people"),
        default="traffic",
        help="a car in traffic (the default), or a robot among people",
    )
    parser.add_argument(
        "--frames", type=int, default=120, metavar="N", help="the scene's length (default: 120)"
    )
    parser.add_argument(
        "--to",
        metavar="T",
        help="only publish the scene on this topic and on right/image beside it, in a loop",
    )


def run(args: argparse.Namespace) -> int:
    if not MIN_FRAMES <= args.frames <= MAX_FRAMES:
        raise ValueError(f"--frames must be from {MIN_FRAMES} to {MAX_FRAMES}, not {args.frames}")
    video_codec(args.output)

    from mbtrack_ros.sim.plan import ROOM, STREET, draw_plan
    from mbtrack_ros.sim.scenes import make_scene
    from mbtrack_ros.sim.sensors import INDOORS, OUTDOORS

    scene, plan = make_scene(args.scene, frames=args.frames), args.output.with_suffix(".png")
    has_people = args.scene == "people"
    rig, extent = (INDOORS, ROOM) if has_people else (OUTDOORS, STREET)
    if args.to is not None:
        _publish_for_ever(scene, rig, args.to)
    with Output(args.output) as video, Output(plan) as picture:
        results = _track(scene, rig, video.path)
        plan_frames, errors = (_score_people if has_people else _score_traffic)(scene, results)
        errors |= (metric_errors := _errors_in_metres(plan_frames))
        draw_plan(
            picture.path,
            plan_frames,
            extent,
            "; ".join(f"{k}: {v}" for k, v in metric_errors.items()),
        )
    features = np.mean([len(each.tracks.ids) for each in results])
    print(f"Tracked {features:.0f} features through {len(scene)} frames. Against the exact truth:")
    for name, text in errors.items():
        print(f"  {name + ':':<13}{text}")
    print(f"The annotated video is {args.output}, and the scene from above {plan}")
    return 0


def _rendered(scene: "Scene", rig: "SensorRig") -> list[RecordedImage]:
    from mbtrack_ros.sim.sensors import rendered_frame

    say("Rendering the scene.")
    frames = []
    with progress_bar(len(scene), quiet=False) as bar:
        for index in range(len(scene)):
            frames.append(rendered_frame(scene, index, True, rig))
            bar.update()
    return frames


def _track(scene: "Scene", rig: "SensorRig", video: Path) -> list["StereoResult"]:
    from mbtrack_ros.ros.tools.child import private_tracker
    from mbtrack_ros.ros.tools.stereo_client import track_stereo

    results = []
    with (
        private_tracker("-p", "depth_source:=stereo", "-p", "overlay_mask:=true") as client,
        VideoWriter(video, rig.rate) as writer,
    ):
        frames = _rendered(scene, rig)
        say("Tracking it in tracker_node.")
        for each in track_stereo(client, frames):
            writer.write(each.overlay)
            results.append(each._replace(overlay=np.empty(0)))
    return results


def _pixels(result: "StereoResult") -> np.ndarray:
    return np.column_stack([result.tracks.x, result.tracks.y])


def _plan_frames(
    scene: "Scene", results: list["StereoResult"], truth: Callable[..., np.ndarray]
) -> list["PlanFrame"]:
    """`truth` gives the velocity of a frame's body."""
    from mbtrack_ros.sim.plan import PlanBody, PlanFrame

    plan_frames = []
    for frame, each in enumerate(results):
        bodies = [PlanBody(b.label, b.centre, b.velocity, truth(frame, b)) for b in each.bodies]
        plan_frames.append(
            PlanFrame(scene.pose(0) @ each.pose, scene.pose(frame), each.background, bodies)
        )
    return plan_frames


def _score_traffic(
    scene: "Scene", results: list["StereoResult"]
) -> tuple[list["PlanFrame"], dict[str, str]]:
    from mbtrack_ros.sim.scoring import true_velocity

    def truth(frame: int, body: Any) -> np.ndarray:
        pixels = _pixels(results[frame])[np.equal(results[frame].tracks.labels, body.label)]
        return true_velocity(scene, frame, pixels, body.centre)

    return _plan_frames(scene, results, truth), _errors_in_pixels(scene, results)


def _score_people(
    scene: "Scene", results: list["StereoResult"]
) -> tuple[list["PlanFrame"], dict[str, str]]:
    from mbtrack_ros.sim.people_scoring import people_of, score

    def truth(frame: int, body: Any) -> np.ndarray:
        nearest = np.linalg.norm(people.positions[frame] - body.centre, axis=1).argmin()
        return people.velocities[frame, nearest]

    people = people_of(scene)
    result = score(people, [each.bodies for each in results])
    return _plan_frames(scene, results, truth), {
        "people": f"found in {result.found:.0%} of their frames, "
        f"with {result.changes} changes of label",
        "ghosts": f"{result.ghosts:.0%} of frames have a body that is nobody",
    }


def _errors_in_pixels(scene: "Scene", results: list["StereoResult"]) -> dict[str, str]:
    from mbtrack_ros.sim.scoring import score

    published = [(np.array(t.tracks.ids), _pixels(t), np.array(t.tracks.labels)) for t in results]
    result = score(scene, published)
    bodies = np.median([len(np.unique(labels[labels > 0])) for _, _, labels in published])
    return {
        "drift": f"{result.median_error:.2f} px median since detection, "
        f"{result.wrong_fraction:.1%} of points over 5 px off",
        "label error": f"{result.label_error:.1%} of points tracked for 5 frames or more",
        "bodies": f"{bodies:.0f} found in a typical frame, of {len(scene.bodies) - 1}",
    }


def _errors_in_metres(plan_frames: list["PlanFrame"]) -> dict[str, str]:
    distance = np.linalg.norm(
        np.diff([view.true_pose[:3, 3] for view in plan_frames], axis=0), axis=1
    ).sum()
    translation, rotation = sizes(inverse(plan_frames[-1].true_pose) @ plan_frames[-1].pose)
    offset = f"{100 * translation:.1f} cm and {np.degrees(rotation):.2f}°"
    errors = {"odometry": f"{offset} off after {distance:.0f} m"}
    if velocity_errors := [
        np.linalg.norm(b.velocity - b.true_velocity) for v in plan_frames for b in v.bodies
    ]:
        errors["velocities"] = f"{np.median(velocity_errors):.2f} m/s off, as a median"
    return errors


def _publish_for_ever(scene: "Scene", rig: "SensorRig", topic: str) -> None:
    from mbtrack_ros.ros.inputs.camera import RIGHT
    from mbtrack_ros.ros.tools.player import open_player
    from mbtrack_ros.ros.tools.recording import Recording, frame_capture

    captures = [frame_capture(frame) for frame in _rendered(scene, rig)]
    recording = Recording(captures, secondary_topics=(RIGHT.image, ""))
    with open_player(recording, topic) as player:
        say(f"Publishing it on {player.topics[0]} until Ctrl-C.")
        while True:
            for _ in player.play(recording, rate=1.0, waits_for_results=True):
                pass
