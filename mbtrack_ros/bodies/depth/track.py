"""A moving object in metres: its box, its Kalman filter, and how far it has travelled.

All is in the present optical frame, and velocities are relative to the background.
"""

import math

import cv2
import numpy as np

from mbtrack_ros.bodies.object_tracker import ObjectTrack
from mbtrack_ros.evidence import PEOPLE_RANGE_M
from mbtrack_ros.geometry.boxes import enclosing
from mbtrack_ros.geometry.kalman import POSITION, VELOCITY, ConstantVelocityFilter
from mbtrack_ros.geometry.rigid import moved

ACCELERATION_DENSITY = 0.5  # In m²/s³: a walker starts or stops within about a second.
INITIAL_SPEED_SIGMA_MPS = 1.5  # A brisk walk.
WALKING_SPEED_MPS = 0.35  # Anything slower is a shuffle on the spot.
HEADING_COSINE = 0.8  # Two directions within 37° are the same heading, as a walker sways.
FAR_TRAVEL_M = 0.3  # No error of depth or odometry moves a static thing this far.

BOX_OUTLIER_FRACTION = 0.02  # Of the points at each side: those that fly between two surfaces.
BOX_SHRINK_S = 0.25  # The time constant with which a side moves in, so that limbs do not jerk it.
AREA_MEMORY_S = 1.5  # The time constant with which its full area is forgotten.
OCCLUDED_FRACTION = 0.7  # With less of that area in view, the object is partly hidden.
MIN_VISIBLE_FRACTION = 0.15  # Less of it than this is more likely the edge of another object.

GATE_MARGIN_M = 0.12  # A limb reaches this far out of the box from one frame to the next.
GATE_TIME_S = 0.06  # The gate also grows by the distance that the object covers in this time.


class DepthTrack(ObjectTrack):
    """Begins as a tentative track on (M, 3) `points`, which cover `area` square metres.

    Attributes:
        box: (2, 3) the lowest and the highest corner.
        points: those that were last seen of it, where the camera's motion has since put them.
        area: the square metres that it has lately shown.
        was_seen: whether any of that was in view in the last frame.
        displacement: the sum of its measured shifts.
        travelled: the metres of that which the noise of depth cannot explain.
        has_travelled_far: whether those have ever reached `FAR_TRAVEL_M`.
        resting_s, dwell_s: the seconds since it last moved, and since it last walked.
        distinct_from: the labels of the objects that it has been seen apart from.
    """

    def __init__(self, points: np.ndarray, area: float) -> None:
        super().__init__()
        self.points, self.area, self.box = points, area, _box_of(points)
        self.was_seen = True
        self.displacement, self.travelled, self.has_travelled_far = np.zeros(3), 0.0, False
        self.resting_s = self.dwell_s = 0.0
        self.distinct_from: set[int] = set()
        self._scale = max(self.centre[2] / PEOPLE_RANGE_M, 1.0)
        self.restart(np.zeros(3))

    def restart(self, velocity: np.ndarray) -> None:
        """Begin the Kalman filter anew, at `velocity`."""
        self._position = self.centre  # The measured shifts are added to this.
        noise = self._scale * INITIAL_SPEED_SIGMA_MPS, self._scale * ACCELERATION_DENSITY
        self.filter = ConstantVelocityFilter(self._position, velocity, *noise)

    @property
    def centre(self) -> np.ndarray:
        return (self.box[0] + self.box[1]) / 2

    @property
    def extent(self) -> np.ndarray:
        return self.box[1] - self.box[0]

    @property
    def velocity(self) -> np.ndarray:
        return self.filter.x[VELOCITY]

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    def gate(self, cell_angle: float, tolerance: float) -> np.ndarray:
        """(3,) how far its points may lie outside its box, given the depth's cells and noise."""
        centre = self.centre
        noise = abs(centre[2]) * (2 * cell_angle + tolerance / 2 * np.abs(centre))
        drift = WALKING_SPEED_MPS * self.unseen_s  # Out of sight, it may leave its prediction.
        return GATE_MARGIN_M + GATE_TIME_S * self.speed + drift + noise

    def predict(self, camera_motion: np.ndarray, seconds: float) -> None:
        self.was_seen = not self.unseen_s
        super().predict(camera_motion, seconds)
        centre = self.centre
        self.box = self.box + (moved(camera_motion, centre) - centre + self.velocity * seconds)
        self.points = cv2.transform(self.points[None], camera_motion[:3])[0]
        self._position = moved(camera_motion, self._position)
        self.displacement = camera_motion[:3, :3] @ self.displacement

    def measure_shift(
        self, shift: np.ndarray, variances: np.ndarray, slip: np.ndarray, tolerance: float
    ) -> None:
        """It has moved by `shift` since it was last seen.

        The filter measures the sum of these shifts, in which the `variances` of a centroid do not
        add up. The variances `slip` do: they are those of a change in which part is seen.
        """
        self._position, self.displacement = self._position + shift, self.displacement + shift
        self.filter.P[POSITION, POSITION] += np.diag(slip)
        self.filter.update(POSITION, self._position, variances)
        centre = self.centre
        radial = self.displacement @ centre / (centre @ centre) * centre
        beyond_noise = max(math.hypot(*radial) - tolerance / 4 * centre[2] ** 2, 0)
        self.travelled = math.hypot(*(self.displacement - radial), beyond_noise)
        self.has_travelled_far |= self.travelled > FAR_TRAVEL_M

    def fit_box(self, points: np.ndarray, area: float) -> None:
        """Take the present frame's `points`, which cover `area` square metres."""
        seen, seconds = _box_of(points), self.unseen_s
        self.area = max(area, self.area * math.exp(-seconds / AREA_MEMORY_S))
        if self.label and self.resting_s:
            # At rest it may not grow, or it would creep over the furniture beside it.
            half = np.minimum(seen[1] - seen[0], self.extent) / 2
            seen = (seen[0] + seen[1]) / 2 + np.array([-half, half])
        # A box that no longer holds the points is pushed along, and grows only if it must.
        box = self.box + np.maximum(seen[1] - self.box[1], 0) + np.minimum(seen[0] - self.box[0], 0)
        box = enclosing(box, seen)
        gain = -math.expm1(-seconds / BOX_SHRINK_S)
        self.box, self.points, self.unseen_s = box + gain * (seen - box), points, 0.0
        self.dwell_s = 0.0 if self.speed > WALKING_SPEED_MPS else self.dwell_s + seconds

    def is_outside_velocity_gate(self, velocity: np.ndarray) -> bool:
        """Whether `velocity` is too far from the filter's own for it to converge there."""
        return math.dist(velocity, self.velocity) > 2 * self._scale * INITIAL_SPEED_SIGMA_MPS


def _box_of(points: np.ndarray) -> np.ndarray:
    ordered = np.sort(points[:: len(points) // 500 + 1], axis=0)
    rank = int(BOX_OUTLIER_FRACTION * len(ordered))
    return ordered[[rank, -1 - rank]]
