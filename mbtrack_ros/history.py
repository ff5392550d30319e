"""The recent frames: their times, and what was observed of each live track."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from mbtrack_ros.clock import UNSTAMPED, Step
from mbtrack_ros.geometry.camera import Camera, calibration_of, nearest_rays
from mbtrack_ros.geometry.inverse_depth import Depths, Observations, no_depths, observations_of
from mbtrack_ros.kernels.jit import bare_kernel
from mbtrack_ros.tracks import Features, PinnedColumn, TrackTable

FRAMES = 32  # With the present one. They span a third of a second at 90 Hz.

# The parts of an observation.
PIXEL = slice(0, 2)
COVARIANCE = slice(2, 6)
RAY = slice(6, 9)  # The nearest unit ray that the lens model has.
HAS_RAY = slice(9, 10)  # 1 if that ray is the pixel's own.
DEPTH = slice(10, 12)  # An inverse depth and its standard deviation, as in `Depths`.
OBSERVATION_SIZE = DEPTH.stop

MAX_COORDINATE_PX = 1e6  # Far outside any image, but no product in a fit overflows.
MIN_TRACK_SIGMA_PX = 0.05  # Any track may be off by this, whatever its own covariance says.
DISPLACEMENT_SIGMA_FRACTION = 0.02  # The error from blur and a rolling shutter grows with it.
DRIFT_FRACTION = 0.01  # Of its path across the image, by which a track slides.


class History:
    """The last `FRAMES` frames of one stream. A *lag* is an age in frames; the present is 0.

    Attributes:
        tracks: the live ones, to whose rows all rows here are parallel.
        camera: the present frame's calibration, or None. Rays of every lag are those of this one.
        step: the time from the last frame to it.
        times: each lag's time, in seconds from the first frame.
        ticks: the same in the camera's periods, which counts dropped images but not jitter.
        rays: (N, 3) the present frame's unit rays; 0 without a camera.
        depths: the present frame's.
        camera_motions: (lags, 4, 4) the transforms from each lag's optical frame to the present
            one. They reach back to the last loss of odometry.
        is_recalibrated: whether the calibration has changed, so that earlier depths are void.
    """

    def __init__(self) -> None:
        self.camera: Camera | None = None
        self.step = Step()
        self.times = deque([0.0] * FRAMES, FRAMES)
        self.ticks = deque([0] * FRAMES, FRAMES)
        self.camera_motions = np.eye(4)[None]
        self.is_recalibrated = False
        self._calibration = calibration_of(None)
        self.tracks = TrackTable()
        self._observations = PinnedColumn(np.float64, (FRAMES, OBSERVATION_SIZE))  # Ring buffers.
        self._row = 0
        self.clear()

    @property
    def features(self) -> Features:
        return self.tracks.features

    @property
    def _table(self) -> np.ndarray:
        return self.tracks.pinned(self._observations)

    def clear(self) -> None:
        """End every track."""
        self.tracks.advance(Features.new(np.empty((0, 2))))
        self.rays, self.depths = np.empty((0, 3)), no_depths(0)

    def add(self, features: Features, camera: Camera | None = None, step: Step = UNSTAMPED) -> None:
        """Begin a frame, whose `features` follow from the present ones."""
        self.tracks.advance(features)
        self.camera, self.step = camera, step
        self.times.appendleft(self.times[0] + step.seconds)
        self.ticks.appendleft(self.ticks[0] + step.periods(step.seconds))
        self.is_recalibrated = False
        if (calibration := calibration_of(camera)) != self._calibration:
            self._calibration = calibration
            self._renew_rays()
            self.forget_depths()
        self._row, self.depths = (self._row + 1) % FRAMES, no_depths(len(features))
        self.rays = self._observe(features, self.tracks.slots)

    def edit(self, features: Features) -> np.ndarray:
        """Replace the present frame's tracks, as `TrackTable.edit` does. New ones have no depth."""
        sources = self.tracks.edit(features)
        self._observe(features.select(sources < 0), self.tracks.slots[sources < 0])
        self.rays, self.depths = self.past(RAY, (0,))[0], no_depths(len(features))
        return sources

    def _observe(self, features: Features, slots: np.ndarray) -> np.ndarray:
        """Record `features` in the present frame. Returns their rays."""
        pixels = features.points.clip(-MAX_COORDINATE_PX, MAX_COORDINATE_PX)
        rays, has_ray = self._rays_of(pixels)
        motion = features.displacements, features.covariances
        _write(self._table, self._row, slots, pixels, *motion, rays, has_ray)
        return rays

    def add_depths(self, depths: Depths) -> None:
        """Record the depths of the present frame's tracks."""
        self.depths = depths
        self._table[self.tracks.slots, self._row, DEPTH] = np.column_stack(depths[:2])

    def add_camera_motion(self, motion: np.ndarray | None) -> None:
        """The transform from the last optical frame to the present one; None if it is not known."""
        earlier = [] if motion is None else motion @ self.camera_motions[: FRAMES - 1]
        self.camera_motions = np.array([np.eye(4), *earlier])

    @property
    def camera_motion(self) -> np.ndarray | None:
        """The transform from the last optical frame to the present one, or None if unknown."""
        return self.camera_motions[1] if len(self.camera_motions) > 1 else None

    def forget_depths(self) -> None:
        """Drop all depths that were measured so far, as their calibration or unit has changed."""
        self._table[..., DEPTH], self.is_recalibrated = 0, True

    def frames_within(self, seconds: float, fewest: int) -> int:
        """The longest lag that is kept and no older than `seconds`, but at least `fewest`."""
        oldest, lag = self.times[0] - seconds - self.step.period / 2, fewest
        while lag + 1 < FRAMES and self.times[lag + 1] > oldest:
            lag += 1
        return lag

    def past(
        self, columns: slice, lags: Sequence[int], rows: np.ndarray | None = None
    ) -> np.ndarray:
        """The (lags, tracks, columns) observations of all tracks, or of those at `rows`.

        From before a track began, it gives the track's first observation.
        """
        slots, ages = self.tracks.slots, self.features.ages
        if rows is not None:
            slots, ages = slots[rows], ages[rows]
        out = np.empty((len(lags), len(slots), columns.stop - columns.start))
        _read(self._table, self._row, slots, ages, np.array(lags, np.int64), columns.start, out)
        return out

    def observations(self, lags: Sequence[int], rows: np.ndarray | None = None) -> Observations:
        """`past` in the form that estimators take, with the tracks of one lag after another's."""
        observed = self.past(slice(0, OBSERVATION_SIZE), lags, rows).reshape(-1, OBSERVATION_SIZE)
        focals = self.camera.matrix.diagonal()[:2] if self.camera else np.ones(2)
        covariances = observed[:, COVARIANCE].reshape(-1, 2, 2) / np.outer(focals, focals)
        return observations_of(observed[:, RAY], covariances, Depths(*observed[:, DEPTH].T[:2]))

    def _rays_of(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.camera:
            return nearest_rays(self.camera, pixels)
        return np.zeros((len(pixels), 3)), np.zeros(len(pixels), bool)

    def _renew_rays(self) -> None:
        """The pixels are what was seen, so a new calibration holds for the past too."""
        observed = self._table.reshape(-1, OBSERVATION_SIZE)
        observed[:, RAY], observed[:, HAS_RAY.start] = self._rays_of(observed[:, PIXEL])


@bare_kernel
def _write(
    table: np.ndarray,
    row: int,
    slots: np.ndarray,
    pixels: np.ndarray,
    displacements: np.ndarray,
    covariances: np.ndarray,
    rays: np.ndarray,
    has_ray: np.ndarray,
) -> None:
    for i in range(len(slots)):
        added_variance = MIN_TRACK_SIGMA_PX**2 + DISPLACEMENT_SIGMA_FRACTION**2 * (
            displacements[i, 0] ** 2 + displacements[i, 1] ** 2
        )
        xx, xy, yy = covariances[i, 0, 0], covariances[i, 0, 1], covariances[i, 1, 1]
        pixel, ray = (pixels[i, 0], pixels[i, 1]), (rays[i, 0], rays[i, 1], rays[i, 2])
        observed = (
            *pixel,
            xx + added_variance,
            xy,
            xy,
            yy + added_variance,
            *ray,
            1.0 * has_ray[i],
            0.0,
            0.0,
        )
        for column in range(OBSERVATION_SIZE):
            table[np.uint64(slots[i]), row, column] = observed[column]


@bare_kernel
def _read(
    table: np.ndarray,
    newest: int,
    slots: np.ndarray,
    ages: np.ndarray,
    lags: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    for k in range(len(lags)):
        for i in range(len(slots)):
            row = np.uint64(newest + FRAMES - min(lags[k], ages[i])) % np.uint64(FRAMES)
            for column in range(out.shape[2]):
                out[k, i, column] = table[np.uint64(slots[i]), row, np.uint64(first + column)]
