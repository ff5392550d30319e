"""Trajectories with known motions, from which the labeller's weights are fitted."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mbtrack_ros.bench import label_truth, selection
from mbtrack_ros.bench.cases import Case, recorded, rendered
from mbtrack_ros.bench.datasets import STILL_SEQUENCES, TRAFFIC_RECORDING, Clip, Datasets
from mbtrack_ros.bench.label_history import labelled, recorded_images
from mbtrack_ros.bench.marked import UNKNOWN, BoxedDrive, MaskedVideo, marked_frames
from mbtrack_ros.results import Tracks
from mbtrack_ros.segmentation.weights import Weights

Source = Clip | Case | MaskedVideo | BoxedDrive | Path

_FRAMES, _TRUE_FRAMES, _RECORDING_FRAMES = 30, 12, 200
_RESTART = 3  # frames
# How many seeds of each kind of scene. Still things that stand apart are the hardest to rule out.
_SCENES = dict.fromkeys((*selection.STILL_KINDS, *selection.MOVING_KINDS, "walker"), 1)
_SCENES |= {"drive": 4, "parked": 4, "clutter": 12, "ledge": 8, "panning": 14, "sliding": 10}
# The benchmark's scenes have seeds below this, unless it is told otherwise.
_FIRST_SEED = 100
# The share of a frame's time that a rolling shutter takes to cross the image.
_READOUT = 0.8
# A wide lens draws the corners in by a fifth.
_BARREL = 0.6


@dataclass(frozen=True)
class Lesson:
    """N tracks through F frames.

    Attributes:
        clip: the footage that it is from, which cross-validation holds out as a whole.
        positions: (F, N, 2) pixels, NaN where a track is not seen.
        owners: (F, N) each track's true motion: 0 for the background, or `UNKNOWN`.
        is_ours: whether the tracks are our tracker's, or else a data set's.
        doubted: a motion that may be several, such as a background with spray in it.
    """

    clip: str
    positions: np.ndarray
    owners: np.ndarray
    is_ours: bool
    doubted: int = UNKNOWN


def sources(data: Datasets, seed: int) -> list[Source]:
    """All that has a truth: the sets' trajectories, their footage, and rendered scenes."""
    footage = [recorded(clip, selection.SHORT_RUN) for clip in data.kitti if clip.footage]
    scenes = [
        rendered(kind, _FRAMES, _FIRST_SEED + seed + repeat)
        for kind, count in _SCENES.items()
        for repeat in range(count)
    ]
    videos: list[Source] = [*data.davis, *data.drives]
    videos += [
        *data.recordings.values(),
        *(p.folder for p in data.posed if p.name in STILL_SEQUENCES),
    ]
    return [*videos, *footage, *scenes, *data.kitti, *data.hopkins]


def clip_of(source: Source) -> str:
    """A name that sources share if they show the same footage."""
    if isinstance(source, Case) and not source.clip:
        return f"{source.name} {source.seed}"
    return re.sub(r"_g\d+$", "", source.name)


def lessons_of(source: Source, weights: Weights, seed: int) -> list[Lesson]:
    """The source as it is, backwards, and with half of its tracks.

    A rendered one also comes with a rolling shutter, and with a wide lens. Real still scenes are
    few and matter most, so each is also taken up at later frames.
    """
    lesson = _lesson(source, weights)
    half = np.random.default_rng(seed).random(lesson.owners.shape[1]) < 0.5
    lessons = [
        lesson,
        replace(lesson, positions=lesson.positions[::-1], owners=lesson.owners[::-1]),
        replace(lesson, positions=lesson.positions[:, half], owners=lesson.owners[:, half]),
    ]
    if isinstance(source, Case) and not source.clip:
        delays = _READOUT * (lesson.positions[1:, :, 1:] / source.size[1] - 1)
        bent = lesson.positions[1:] + delays * np.diff(lesson.positions, axis=0)
        lessons.append(replace(lesson, positions=bent, owners=lesson.owners[1:]))
        centred = lesson.positions - np.divide(source.size, 2)
        outness = (centred**2).sum(axis=2, keepdims=True) / (np.hypot(*source.size) / 2) ** 2
        lessons.append(replace(lesson, positions=centred / np.sqrt(1 + _BARREL * outness)))
    if isinstance(source, Path) and source.name != TRAFFIC_RECORDING:
        # Tracked backwards, other features come and go.
        history = labelled([*recorded_images(source, _RECORDING_FRAMES)][::-1], weights)
        lessons.append(Lesson(lesson.clip, *_by_id(history, [0] * len(history)), True))
        lessons += [
            replace(whole, positions=whole.positions[cut], owners=whole.owners[cut])
            for whole in (lesson, lessons[-1])
            for start in range(_RESTART, len(lesson.owners) - _RESTART, _RESTART)
            for cut in [slice(start, start + _TRUE_FRAMES)]
        ]
    return lessons


def _lesson(source: Source, weights: Weights) -> Lesson:
    name, doubted = clip_of(source), UNKNOWN
    if isinstance(source, Clip):
        positions = np.where(source.visible[..., None], source.positions, np.nan)[:_TRUE_FRAMES]
        return Lesson(name, positions, np.tile(source.labels, (len(positions), 1)), False)
    if isinstance(source, Case):
        history = labelled(source.images(), weights)
        owners = label_truth.of_case(source, history)
    elif isinstance(source, Path):
        history = labelled(recorded_images(source, _RECORDING_FRAMES), weights)
        owners = [np.zeros(len(tracks), int) for tracks in history]
        if source.name == TRAFFIC_RECORDING:
            owners, doubted = label_truth.of_fixed_camera(history), 1
    else:
        images, marks = marked_frames(source)
        history, doubted = labelled(images, weights), UNKNOWN if source.is_quiet else 0
        owners = [frame.at(tracks.points) for frame, tracks in zip(marks, history, strict=True)]
    return Lesson(name, *_by_id(history, owners), True, doubted)


def _by_id(
    history: Sequence[Tracks], owners: Iterable[np.ndarray | int]
) -> tuple[np.ndarray, np.ndarray]:
    count = 1 + max(tracks.ids.max(initial=0) for tracks in history)
    positions = np.full((len(history), count, 2), np.nan)
    table = np.full((len(history), count), UNKNOWN, np.int8)
    for frame, (tracks, truth) in enumerate(zip(history, owners, strict=True)):
        positions[frame, tracks.ids], table[frame, tracks.ids] = tracks.points, truth
    return positions, table
