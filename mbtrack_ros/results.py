"""What the tracker reports for a frame. Pixel coordinates are OpenCV's."""

from dataclasses import dataclass, field

import numpy as np

# The variance of what is not known at all. RTAB-Map marks lost odometry with the same.
UNKNOWN_VARIANCE = 9999.0
# How the warning of a `depth_fault` begins.
NO_DEPTH = "no depth: "


@dataclass(frozen=True)
class Motion:
    """One rigid motion in one frame.

    Attributes:
        label: 0 for the background, 1 or more for a body.
        count: points that carry the label.
        box: x_min, y_min, x_max, y_max of those points, in pixels.
        velocity: their mean image velocity, in the unit of `Tracks.velocities`.
        model: "affine", "homography" or "epipolar"; "none" while no model is fitted.
        matrix: (3, 3), from the previous frame's pixels x to this frame's x′, both undistorted
            when the camera is known: x′ ~ Mx, or x′ᵀMx = 0 for "epipolar". Zero for "none".
        residual: typical distance of the points from the model, in pixels.
        age: frames since the motion was found.
    """

    label: int
    count: int
    box: tuple[float, float, float, float]
    velocity: tuple[float, float]
    model: str
    matrix: np.ndarray = field(repr=False)
    residual: float
    age: int


@dataclass(frozen=True)
class Odometry:
    """Where the camera is, and how it moves. Vectors of six are linear, then angular.

    Attributes:
        pose: (4, 4) from its optical frame to that of the first frame.
        pose_covariance: (6, 6) along and about the first frame's axes.
        twist: (6,) metres and radians a second since the previous frame, in its optical frame.
        twist_covariance: (6, 6); 9999 on the diagonal where the twist is not known.
        is_lost: too little of the background is seen. The pose is held, with a covariance of 9999.
        inliers: the background's tracks that agree with the last motion; 0 if none was found.
        loss_reason: why it is lost, or "".
    """

    pose: np.ndarray
    pose_covariance: np.ndarray
    twist: np.ndarray
    twist_covariance: np.ndarray
    is_lost: bool
    inliers: int = 0
    loss_reason: str = ""

    def __repr__(self) -> str:
        state = f"lost: {self.loss_reason}" if self.is_lost else f"{self.inliers} inliers"
        return f"<Odometry at {_vector(self.pose[:3, 3])} m, {state}>"


@dataclass(frozen=True)
class Body:
    """The visible part of one moving body, in metres along the optical frame's axes.

    Attributes:
        label: that of its tracks.
        count: those of them that have a depth; it may have none.
        centre, extent: (3,) the middle and the sides of the box around it.
        velocity: (3,) metres a second relative to the background.
        centre_covariance: (3, 3).
        velocity_covariance: (3, 3); 9999 on the diagonal where the velocity is not known.
        points: (M, 3) float32 on its surface, at most 2,000.
    """

    label: int
    count: int
    centre: np.ndarray
    extent: np.ndarray
    velocity: np.ndarray
    centre_covariance: np.ndarray
    velocity_covariance: np.ndarray
    points: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.float32))

    def __repr__(self) -> str:
        return f"<Body {self.label} at {_vector(self.centre)} m, moving {_vector(self.velocity)}>"


@dataclass(frozen=True)
class Tracks:
    """The N features of one frame, as parallel arrays in order of id.

    Attributes:
        ids: (N,) int64, never reused.
        points: (N, 2) float32 positions, in pixels.
        displacements: (N, 2) float32 movement since the previous frame, in pixels; 0 at age 0.
        velocities: (N, 2) float32, `displacements / interval`; 0 where that is unknown.
        ages: (N,) int32 frames since detection.
        covariances: (N, 2, 2) float32 covariance of the position given the previous frame's,
            in pixels²; 0 at age 0.
        labels: (N,) int32; -1 not known, 0 background, 1 or more a body that moves on its own.
        confidences: (N,) float32 confidence in the label, from 0 to 1; 0 for label -1.
        normalised: (N, 2) float32 undistorted (X/Z, Y/Z), or None without a camera.
        normalised_velocities: (N, 2) float32 velocity of `normalised`, or None likewise.
        motions: an entry for each label in use, in order of label.
        interval: seconds since the previous frame; 1 when no stamps are given, so that velocities
            are per frame; 0 on a first frame, when the stamp did not advance, and for a picture
            that a driver repeats and the one after it.
        reset_reason: why every earlier track ended at this frame, or "".
        positions: (N, 3) float32 metres in the optical frame, NaN where there is no depth; None if
            the frame came without a right or depth image.
        position_covariances: (N, 3, 3) float32, likewise.
        depth_fault: why that image gave no depth at all, such as swapped cameras, or "".
        odometry: None until a right or depth image has come.
        bodies: an entry for each body that has a depth, in order of label.
        image_fault: why the camera sees nothing, or nothing new, or "".
        coarse_labels: an int32 image with the bodies' labels, and 0 elsewhere, each of whose cells
            is a square of pixels; None if the frame gave no depth.
        hidden_bodies: the bodies that are out of sight, where they are predicted to be.
    """

    ids: np.ndarray
    points: np.ndarray
    displacements: np.ndarray
    velocities: np.ndarray
    ages: np.ndarray
    covariances: np.ndarray
    labels: np.ndarray
    confidences: np.ndarray
    normalised: np.ndarray | None
    normalised_velocities: np.ndarray | None
    motions: tuple[Motion, ...]
    interval: float
    reset_reason: str
    positions: np.ndarray | None = None
    position_covariances: np.ndarray | None = None
    depth_fault: str = ""
    odometry: Odometry | None = None
    bodies: tuple[Body, ...] = ()
    image_fault: str = ""
    coarse_labels: np.ndarray | None = None
    hidden_bodies: tuple[Body, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        background, moving = np.count_nonzero(self.labels == 0), self.labels[self.labels > 0]
        parts = [
            f"{len(self)} points: {background} background, {len(moving)} on "
            f"{len(set(moving.tolist()))} bodies, {len(self) - background - len(moving)} unknown",
            repr(self.odometry)[1:-1] if self.odometry else "",
            self.image_fault or self.depth_fault,
        ]
        return f"<Tracks of {'; '.join(filter(None, parts))}>"


def _vector(values: np.ndarray) -> str:
    return f"({', '.join(f'{value:.2f}' for value in values)})"


def tracks_with_depth(tracks: Tracks) -> np.ndarray:
    """(N,) which tracks have a position."""
    if tracks.positions is None:
        return np.zeros(len(tracks), bool)
    return ~np.isnan(tracks.positions[:, 2])
