"""The tracker's state after a frame, as the `Tracks` that users get."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from mbtrack_ros.evidence import MAX_DEPTH_GAP_S
from mbtrack_ros.geometry.camera import on_plane
from mbtrack_ros.history import HAS_RAY, RAY, History
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.labeller import Labelling
from mbtrack_ros.results import UNKNOWN_VARIANCE, Motion, Odometry, Tracks


def report(
    history: History, labelling: Labelling, ages: np.ndarray, image_fault: str, depth_fault: str
) -> Tracks:
    """Gather the present frame's results that need no depth. Every array is a copy."""
    features, (interval, reset_reason) = history.features, history.step[:2]
    rate = 1 / interval if interval else 0.0
    points = features.points.astype(np.float32)
    velocities = (features.displacements * rate).astype(np.float32)
    normalised = normalised_velocities = None
    if history.camera:
        rays, has_ray = history.past(RAY, (0, 1)), history.past(HAS_RAY, (0, 1))
        normalised, before = on_plane(rays * has_ray)
        normalised_velocities = ((normalised - before) * rate).astype(np.float32)
        normalised = normalised.astype(np.float32)
    return Tracks(
        ids=features.ids.copy(),
        points=points,
        displacements=features.displacements.astype(np.float32),
        velocities=velocities,
        ages=ages,
        covariances=features.covariances.astype(np.float32),
        labels=labelling.labels.copy(),
        confidences=labelling.confidences.copy(),
        normalised=normalised,
        normalised_velocities=normalised_velocities,
        motions=_motions(labelling, points, velocities),
        interval=interval,
        reset_reason=reset_reason,
        depth_fault=depth_fault,
        image_fault=image_fault,
    )


def repeated(last: Tracks, pose: np.ndarray | None, hung_s: float) -> Tracks:
    """The result for a picture that is the `last` one again, which was fresh `hung_s` seconds ago.

    Nothing in it is measured, so no stage takes such a picture. The camera stays at its `pose`.
    """
    tracks, unknown = deepcopy(last), UNKNOWN_VARIANCE * np.eye(6)
    for values in (tracks.displacements, tracks.velocities, tracks.normalised_velocities):
        if values is not None:
            values[np.isfinite(values)] = 0
    motions = tuple(replace(each, velocity=(0.0, 0.0)) for each in tracks.motions)
    tracks = replace(tracks, motions=motions, interval=0.0, reset_reason="")
    if pose is None:
        return tracks
    reason = "the camera repeated its last picture"
    odometry = Odometry(pose, unknown, np.zeros(6), unknown.copy(), True, 0, reason)
    tracks = replace(tracks, odometry=odometry, depth_fault=last.image_fault, coarse_labels=None)
    for values in (tracks.positions, tracks.position_covariances):
        if values is not None:
            values[:] = np.nan
    return tracks if hung_s < MAX_DEPTH_GAP_S else replace(tracks, bodies=(), hidden_bodies=())


def _motions(
    labelling: Labelling, points: np.ndarray, velocities: np.ndarray
) -> tuple[Motion, ...]:
    motions = []
    for model in labelling.models:
        count, box, velocity = _summarise(labelling.labels, model.label, points, velocities)
        motions.append(
            Motion(
                label=model.label,
                count=count,
                box=box,
                velocity=velocity,
                model=model.model,
                matrix=model.matrix.copy(),
                residual=model.residual,
                age=model.age,
            )
        )
    return tuple(motions)


@bare_kernel
def _summarise(
    labels: np.ndarray, label: int, points: np.ndarray, velocities: np.ndarray
) -> tuple[int, tuple[float, float, float, float], tuple[float, float]]:
    """The count, bounding box and mean velocity of the points that carry `label`."""
    count, sum_x, sum_y = 0, 0.0, 0.0
    left, top, right, bottom = 1e30, 1e30, -1e30, -1e30
    for i in range(len(labels)):
        if labels[i] == label:
            left, right = min(left, points[i, 0]), max(right, points[i, 0])
            top, bottom = min(top, points[i, 1]), max(bottom, points[i, 1])
            count, sum_x, sum_y = count + 1, sum_x + velocities[i, 0], sum_y + velocities[i, 1]
    return count, (left, top, right, bottom), (sum_x / count, sum_y / count)
