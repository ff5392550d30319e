"""A recorded gyro: a table such as EuRoC's imu0/data.csv, or a topic of a bag."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.io.tables.stamps import MAX_SERIES_ROWS, STAMP_HEADINGS, read_time_series
from mbtrack_ros.io.tables.table import TableFormat, TableReader, are_numbers

ABSENT_RATES = "its messages say that they hold no angular velocity"
_LOOK_AHEAD_S = 0.16  # Just over the largest camera-IMU time offset that the tracker estimates.
_MAX_CLOCK_GAP_S = 600.0  # A gyro's recording starts and ends nearer than this to its camera's.
_MAX_SAMPLE_INTERVAL_S = 0.2  # Samples further apart are more likely stamped in another unit.
_GRAVITY_M_S2 = 9.81  # The norm that gives an accelerometer's columns away.
_GRAVITY_TOLERANCE = 0.1  # A robot mostly accelerates by less than this fraction of gravity.

_RATE_HEADING = (
    r"(?!.*bias)(.*(gyro?|gyroscope|omega|ang.*vel(ocity)?)|[wg])(.*[^a-z])?{}(?![a-z]).*"
)
_FORMAT = TableFormat(
    "gyro samples",
    "the expected order is the stamp, the rates about x, y and z, and then any three "
    "accelerations, unless a header names the columns timestamp, gyro_x, gyro_y and gyro_z",
    {"stamp": STAMP_HEADINGS, **{f"gyro_{a}": [_RATE_HEADING.format(a)] for a in "xyz"}},
    MAX_SERIES_ROWS,
    is_first_row=lambda cells: len(cells) in (4, 7) and are_numbers(cells),
    is_time_series=True,
)


class RecordedGyro:
    """Hands out a gyro's samples frame by frame.

    Attributes:
        samples: (M, 4) rows of a stamp in seconds and the rates about x, y and z in rad/s.
        topic, frame_id, frames: from a bag, the topic, the IMU's frame and the static TF tree.
    """

    def __init__(
        self,
        samples: np.ndarray,
        topic: str = "",
        frame_id: str = "",
        frames: FrameTree | None = None,
    ) -> None:
        self.samples = samples[np.argsort(samples[:, 0], kind="stable")]
        self.topic, self.frame_id, self.frames = topic, frame_id, frames or FrameTree()
        self._next_index = 0

    def attached(self, frame: RecordedImage) -> RecordedImage:
        """Add the samples and the camera-IMU rotation to `frame`, which must have a stamp."""
        if frame.stamp is None:
            raise ValueError("a gyro needs the images' stamps, and the recording has none")
        rotation = self.frames.imu_rotation(self.frame_id, frame.frame_id)
        if frame.imu_mount is not None:
            rotation = frame.imu_mount[:3, :3].T
        return replace(frame, gyro=self.take(frame.stamp), imu_rotation=rotation)

    def take(self, stamp: float) -> np.ndarray:
        """Return the samples for the image at `stamp` that were not taken before."""
        stamps, first = self.samples[:, 0], self._next_index
        self._next_index = int(np.searchsorted(stamps, stamp + _LOOK_AHEAD_S, "right"))
        # If the clocks differ, one sample is handed over, so that the tracker can report it.
        if stamp < stamps[0] - _MAX_CLOCK_GAP_S or stamp > stamps[-1] + _MAX_CLOCK_GAP_S:
            return self.samples[:1]
        return self.samples[first : self._next_index]


def gyro_of_table(path: Path) -> RecordedGyro:
    """Read a table of stamps and angular velocities. Raises ValueError if it is not one."""
    table = TableReader(path, _FORMAT)
    if table.columns:
        columns = {name: index for name, index in table.columns.items() if name != "stamp"}
    else:
        columns = {f"column {index + 1}": index for index in range(1, len(table.headings))}
    stamps, values = read_time_series(table, columns, _MAX_SAMPLE_INTERVAL_S)
    is_named_acceleration = any(name.startswith("a") for name in table.headings[1:4])
    if not table.columns and (is_named_acceleration or _starts_with_accelerations(values)):
        raise table.format_error("its columns 2 to 4 seem to be accelerations")
    return RecordedGyro(np.column_stack((stamps, values[:, :3])))


def gyro_of_topic(bag: Path, topic: str) -> RecordedGyro:
    """Read a topic of `sensor_msgs/Imu`. Raises ValueError if it has no angular velocities."""
    # Loading rosbags takes longer than tracking a short clip.
    from mbtrack_ros.io.bags.topics import messages_on, stamp_of, static_frames

    rows, frame_id = [], ""
    for message in messages_on(bag, topic, ["sensor_msgs/msg/Imu"]):
        if message.angular_velocity_covariance[0] != -1:
            rates, frame_id = message.angular_velocity, message.header.frame_id
            rows.append((stamp_of(message), rates.x, rates.y, rates.z))
    if not rows:
        raise ValueError(f"{topic} is no gyro: {ABSENT_RATES}")
    return RecordedGyro(np.array(rows), topic, frame_id, static_frames(bag))


def _starts_with_accelerations(values: np.ndarray) -> bool:
    """Tell whether the first three of the (M, 3) or (M, 6) `values` measure gravity.

    A norm of 1 may be gravity in g or a steady rotation at 1 rad/s. It counts as gravity only if
    three more columns follow that do not show gravity in m/s².
    """
    norms = np.linalg.norm(values.reshape(len(values), -1, 3).clip(-1e9, 1e9), axis=2)
    in_m_s2, in_g = (
        (np.abs(norms / gravity - 1) < _GRAVITY_TOLERANCE).mean(axis=0) > 0.5
        for gravity in (_GRAVITY_M_S2, 1.0)
    )
    if values.shape[1] == 3:
        return bool(in_m_s2[0])
    return bool((in_m_s2[0] or in_g[0]) and not in_m_s2[1])
