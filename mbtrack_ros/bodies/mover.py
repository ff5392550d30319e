"""One thing that moves, or may: its box, and a constant-velocity Kalman filter along each axis.

All is in the present optical frame. Velocities are against the still scene.
"""

import math

import numpy as np

from mbtrack_ros.geometry.rigid import moved

# The variance that a velocity gains in a second, in m²/s³, and its first deviation in m/s. Both
# grow with the distance beyond so many metres, where only vehicles are large enough to be found.
_AGILITY, _FIRST_SPEED, PEOPLES_RANGE = 0.5, 1.5, 6.0
# From so many of those deviations away, the filter does not find a velocity.
_OUT_OF_REACH = 2.0
# A box leaves out this share of the points at each side, which fly between surfaces.
_STRAYS = 0.02
# A side moves in with the first time constant, in seconds; with the second if the body shows under
# this share of its area. That area is forgotten with the third.
_SHRINK_SECONDS, _HIDDEN_SECONDS, _WHOLE, _AREA_SECONDS = 0.15, 0.5, 0.7, 1.5
# A smaller part may be off its middle by so many boxes, times the share that it lacks.
_OFF = 1.5
# Under this share of it is no sight of the body.
_GLIMPSE = 0.15
# It recedes if it goes within this cosine of straight away from the camera.
_RECEDING = 0.7
# A body may reach out of its box by so many metres, and by its way in so many seconds.
_REACH, _REACH_SECONDS = 0.12, 0.06
# Out of sight, it may stray by so many m/s.
_STRAYING = 0.3


class Mover:
    """Begins with (M, 3) `points`.

    Attributes:
        key: tells it from the others from the start.
        label: 0 until it is confirmed.
        low, high: the corners of its box.
        points: those that were last seen of it, where the camera's motion has put them.
        area: the square metres that it has lately shown.
        is_whole: whether most of that showed in the last frame.
        way: how far it has been seen to go.
        gone, furthest: the metres of that which the noise of its depth cannot explain; their most.
        age, unseen, resting: seconds since its start, since it was seen, and since it moved.
        proofs: frames, less those without, in which there was evidence of its moving.
        strangers: the keys of older bodies that it is known not to be a part of.
    """

    def __init__(self, points: np.ndarray, area: float, key: int = 0) -> None:
        self.key, self.label, self.points, self.area = key, 0, points, area
        self.low, self.high = box_of(points)
        self.way, self.velocity = np.zeros(3), np.zeros(3)
        self.age = self.unseen = self.resting = self.gone = self.furthest = 0.0
        self.proofs, self.is_whole = 0, True
        self.strangers: set[int] = set()
        self._scale = max(self.centre[2] / PEOPLES_RANGE, 1.0)
        # The filter's error of place is `_ahead`: its own, less that which the steps add up to.
        self._ahead, self._covariance = np.zeros(3), self._first_covariance()

    @property
    def centre(self) -> np.ndarray:
        return (self.low + self.high) / 2

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    @property
    def velocity_variances(self) -> np.ndarray:
        return self._covariance[2]

    @property
    def recedes(self) -> bool:
        centre = self.centre
        return bool(self.velocity @ centre > _RECEDING * self.speed * math.hypot(*centre))

    @property
    def may_recede(self) -> bool:
        return self.recedes or not self.label

    def is_glimpse(self, area: float) -> bool:
        """Whether so many square metres are too little to be it."""
        return area < _GLIMPSE * self.area

    def unseen_extent(self, area: float) -> np.ndarray:
        """(3,) metres by which a part of so many square metres may be off its middle."""
        return _OFF * max(_WHOLE - area / self.area, 0) * (self.high - self.low)

    def reach(self, angle: float, tolerance: float) -> np.ndarray:
        """(3,) metres from its box, in a grid of cells of that `angle` and depths of that noise."""
        centre = self.centre
        noise = abs(centre[2]) * (2 * angle + tolerance / 2 * np.abs(centre))
        return _REACH + _REACH_SECONDS * self.speed + noise + _STRAYING * self.unseen

    def predict(self, motion: np.ndarray, seconds: float) -> None:
        """Follow the scene's `motion` into the next optical frame, and go on for `seconds`."""
        turn, self.is_whole = motion[:3, :3].T, self.is_whole and not self.unseen
        self.velocity, self.way, self._ahead = (
            self.velocity @ turn,
            self.way @ turn,
            self._ahead @ turn,
        )
        shift = moved(motion, self.centre) - self.centre + self.velocity * seconds
        self.low, self.high, self.points = (
            self.low + shift,
            self.high + shift,
            moved(motion, self.points),
        )
        self.age, self.unseen = self.age + seconds, self.unseen + seconds
        places, both, speeds = self._covariance
        gained = _AGILITY * self._scale * seconds
        self._covariance = np.array(
            [
                places + seconds * (2 * both + seconds * (speeds + gained / 3)),
                both + seconds * (speeds + gained / 2),
                speeds + gained,
            ]
        )

    def see(self, points: np.ndarray, area: float) -> None:
        """Fit the box to its present `points`, which cover so many square metres."""
        (low, high), seconds = box_of(points), self.unseen
        self.area = max(area, self.area * np.exp(-seconds / _AREA_SECONDS))
        self.is_whole = area > _WHOLE * self.area
        share = -math.expm1(-seconds / (_SHRINK_SECONDS if self.is_whole else _HIDDEN_SECONDS))
        # A box that no longer holds it is pushed along, and grows only if it must.
        push = np.maximum(high - self.high, 0) + np.minimum(low - self.low, 0)
        self.low, self.high = np.minimum(self.low + push, low), np.maximum(self.high + push, high)
        self.low += share * (low - self.low)
        self.high += share * (high - self.high)
        self.points, self.unseen = points, 0.0

    def allow_for_growth(self, points: np.ndarray) -> None:
        """A part that is newly found or lost moves the centroid for good, and is no velocity."""
        fewer, more = sorted((len(points), len(self.points)))
        self._covariance[0, :2] += ((1 - fewer / more) * np.ptp(points[:, :2], axis=0) / 2) ** 2

    def measure_shift(self, shift: np.ndarray, variances: np.ndarray, tolerance: float) -> None:
        """It has gone `shift` since it was last seen, from places that have those `variances`."""
        self.way, centre = self.way + shift, self.centre
        along = self.way @ centre / (centre @ centre) * centre
        radial = max(math.hypot(*along) - tolerance / 2 * centre[2] ** 2, 0)
        self.gone = math.hypot(*(self.way - along), radial)
        self.furthest = max(self.furthest, self.gone)
        self._ahead = self._ahead + self.velocity * self.unseen - shift
        self._correct(0, -self._ahead, variances)

    def measure_velocity(self, velocity: np.ndarray, variances: np.ndarray) -> None:
        self._correct(1, velocity - self.velocity, variances)

    def catch_up(self, velocity: np.ndarray) -> None:
        """Start again from its tracks' `velocity`, if that is too far off for the filter to find.

        The side of a passing car stays where it was, so that its cells alone seem to rest.
        """
        if math.dist(velocity, self.velocity) > _OUT_OF_REACH * self._scale * _FIRST_SPEED:
            self.velocity, self._ahead = velocity, np.zeros(3)
            self._covariance = self._first_covariance()

    def _first_covariance(self) -> np.ndarray:
        return np.outer((0, 0, (self._scale * _FIRST_SPEED) ** 2), np.ones(3))

    def _correct(self, which: int, innovation: np.ndarray, variances: np.ndarray) -> None:
        """Kalman's update, for a measurement of the place (0) or the velocity (1)."""
        with_place, with_speed = self._covariance[which : which + 2]
        total = self._covariance[2 * which] + variances
        self._ahead = self._ahead + with_place / total * innovation
        self.velocity = self.velocity + with_speed / total * innovation
        self._covariance = (
            self._covariance
            - np.array([with_place**2, with_place * with_speed, with_speed**2]) / total
        )


def box_of(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ordered, strays = np.sort(points[:: len(points) // 500 + 1], axis=0), _STRAYS
    rank = int(strays * len(ordered))
    return ordered[rank].copy(), ordered[-1 - rank].copy()
