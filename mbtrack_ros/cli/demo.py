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
    from mbtrack_ros.ros.tools.filming import Take
    from mbtrack_ros.sim.plan import View
    from mbtrack_ros.sim.scene import Scene
    from mbtrack_ros.sim.sensors import Rig

_FRAME_LIMITS = (10, 600)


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
    low, high = _FRAME_LIMITS
    if not low <= args.frames <= high:
        raise ValueError(f"--frames must be from {low} to {high}, not {args.frames}")
    video_codec(args.output)

    from mbtrack_ros.sim.plan import ROOM, STREET, draw_plan
    from mbtrack_ros.sim.scenes import make_scene
    from mbtrack_ros.sim.sensors import INDOORS, OUTDOORS

    scene, plan = make_scene(args.scene, frames=args.frames), args.output.with_suffix(".png")
    has_people = args.scene == "people"
    rig, sheet = (INDOORS, ROOM) if has_people else (OUTDOORS, STREET)
    if args.to is not None:
        _publish_for_ever(scene, rig, args.to)
    with Output(args.output) as video, Output(plan) as picture:
        takes = _track(scene, rig, video.path)
        views, errors = (_judge_people if has_people else _judge_traffic)(scene, takes)
        errors |= (in_metres := _errors_in_metres(views))
        draw_plan(picture.path, views, sheet, "; ".join(f"{k}: {v}" for k, v in in_metres.items()))
    features = np.mean([len(take.tracks.ids) for take in takes])
    print(f"Tracked {features:.0f} features through {len(scene)} frames. Against the exact truth:")
    for name, text in errors.items():
        print(f"  {name + ':':<13}{text}")
    print(f"The annotated video is {args.output}, and the scene from above {plan}")
    return 0


def _rendered(scene: "Scene", rig: "Rig") -> list[RecordedImage]:
    from mbtrack_ros.sim.sensors import rendered_frame

    say("Rendering the scene.")
    frames = []
    with progress_bar(len(scene), quiet=False) as bar:
        for index in range(len(scene)):
            frames.append(rendered_frame(scene, index, True, rig))
            bar.update()
    return frames


def _track(scene: "Scene", rig: "Rig", video: Path) -> list["Take"]:
    from mbtrack_ros.ros.tools.child import private_tracker
    from mbtrack_ros.ros.tools.filming import film

    takes = []
    with (
        private_tracker("-p", "depth_source:=stereo", "-p", "overlay_mask:=true") as client,
        VideoWriter(video, rig.rate) as writer,
    ):
        frames = _rendered(scene, rig)
        say("Tracking it in tracker_node.")
        for take in film(client, frames):
            writer.write(take.overlay)
            takes.append(take._replace(overlay=np.empty(0)))
    return takes


def _pixels(take: "Take") -> np.ndarray:
    return np.column_stack([take.tracks.x, take.tracks.y])


def _views(scene: "Scene", takes: list["Take"], truth: Callable[..., np.ndarray]) -> list["View"]:
    """`truth` gives the velocity of a frame's body."""
    from mbtrack_ros.sim.plan import Sighting, View

    views = []
    for frame, take in enumerate(takes):
        bodies = [Sighting(b.label, b.centre, b.velocity, truth(frame, b)) for b in take.bodies]
        views.append(View(scene.pose(0) @ take.pose, scene.pose(frame), take.still, bodies))
    return views


def _judge_traffic(scene: "Scene", takes: list["Take"]) -> tuple[list["View"], dict[str, str]]:
    from mbtrack_ros.sim.scoring import true_velocity

    def truth(frame: int, body: Any) -> np.ndarray:
        pixels = _pixels(takes[frame])[np.equal(takes[frame].tracks.labels, body.label)]
        return true_velocity(scene, frame, pixels, body.centre)

    return _views(scene, takes, truth), _errors_in_pixels(scene, takes)


def _judge_people(scene: "Scene", takes: list["Take"]) -> tuple[list["View"], dict[str, str]]:
    from mbtrack_ros.sim.people_scoring import people_of, score

    def truth(frame: int, body: Any) -> np.ndarray:
        nearest = np.linalg.norm(people.places[frame] - body.centre, axis=1).argmin()
        return people.velocities[frame, nearest]

    people = people_of(scene)
    result = score(people, [take.bodies for take in takes])
    return _views(scene, takes, truth), {
        "people": f"found in {result.found:.0%} of their frames, "
        f"with {result.changes} changes of label",
        "ghosts": f"{result.ghosts:.0%} of frames have a body that is nobody",
    }


def _errors_in_pixels(scene: "Scene", takes: list["Take"]) -> dict[str, str]:
    from mbtrack_ros.sim.scoring import score

    published = [(np.array(t.tracks.ids), _pixels(t), np.array(t.tracks.labels)) for t in takes]
    result = score(scene, published)
    bodies = np.median([len(np.unique(labels[labels > 0])) for _, _, labels in published])
    return {
        "drift": f"{result.median_error:.2f} px median since detection, "
        f"{result.wrong_share:.1%} of points over 5 px off",
        "label error": f"{result.label_error:.1%} of points tracked for 5 frames or more",
        "bodies": f"{bodies:.0f} found in a typical frame, of {len(scene.bodies) - 1}",
    }


def _errors_in_metres(views: list["View"]) -> dict[str, str]:
    way = np.linalg.norm(np.diff([view.true_pose[:3, 3] for view in views], axis=0), axis=1).sum()
    shift, turn = sizes(inverse(views[-1].true_pose) @ views[-1].pose)
    errors = {"odometry": f"{100 * shift:.1f} cm and {np.degrees(turn):.2f}° off after {way:.0f} m"}
    if misses := [np.linalg.norm(b.velocity - b.true_velocity) for v in views for b in v.bodies]:
        errors["velocities"] = f"{np.median(misses):.2f} m/s off, as a median"
    return errors


def _publish_for_ever(scene: "Scene", rig: "Rig", topic: str) -> None:
    from mbtrack_ros.ros.inputs.camera import RIGHT
    from mbtrack_ros.ros.tools.player import open_player
    from mbtrack_ros.ros.tools.recording import Recording, frame_shot

    shots = [frame_shot(frame) for frame in _rendered(scene, rig)]
    recording = Recording(shots, partner_names=(RIGHT.image, ""))
    with open_player(recording, topic) as player:
        say(f"Publishing it on {player.topics[0]} until Ctrl-C.")
        while True:
            for _ in player.play(recording, rate=1.0, patient=True):
                pass
