"""A recorded gyro: a table such as EuRoC's imu0/data.csv, or a topic of a bag."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mbtrack_ros.io.recordings.recorded import RecordedImage
from mbtrack_ros.io.streams.frame_tree import FrameTree
from mbtrack_ros.io.tables.series import Series, read_series
from mbtrack_ros.io.text import listed

ABSENT_RATES = "its messages say that they hold no angular velocity"
# An image gets the samples up to so many seconds after it, which is past any lag that is sought.
_LEAD = 0.16
# No recording of a gyro begins or ends so many seconds from that of its camera.
_OTHER_CLOCK = 600.0
GRAVITY_UNITS = (9.81, 1.0)  # In m/s², and in g.
GRAVITY_TOLERANCE = 0.1  # Most of the time, a robot accelerates by less than this fraction of it.
_RATE_HEADING = r"(?:.*(?:gyro?|gyroscope|omega|ang.*vel(?:ocity)?)|[wg])(?:.*[^a-z])?{}(?![a-z]).*"


class RecordedGyro:
    """`samples`, (M, 4), and from a bag its `topic`, its `frame_id` and the robot's `frames`."""

    def __init__(
        self,
        samples: np.ndarray,
        topic: str = "",
        frame_id: str = "",
        frames: FrameTree | None = None,
    ) -> None:
        self.samples = samples[np.argsort(samples[:, 0], kind="stable")]
        self.topic, self.frame_id, self.frames = topic, frame_id, frames or FrameTree()
        self._given = 0

    def attached(self, frame: RecordedImage) -> RecordedImage:
        """`frame` with its samples and the mounting. Raises ValueError if it has no stamp."""
        if frame.stamp is None:
            raise ValueError("a gyro needs the images' stamps, and the recording has none")
        mounting = self.frames.mounting(self.frame_id, frame.frame_id)
        mounting = mounting if frame.imu_mount is None else frame.imu_mount[:3, :3].T
        return replace(frame, gyro=self.take(frame.stamp), imu_rotation=mounting)

    def take(self, stamp: float) -> np.ndarray:
        """The samples for the image at `stamp` that were not taken before."""
        stamps, first = self.samples[:, 0], self._given
        self._given = int(np.searchsorted(stamps, stamp + _LEAD, "right"))
        # One of another clock is handed over too, so that the tracker can say so.
        if stamp < stamps[0] - _OTHER_CLOCK or stamp > stamps[-1] + _OTHER_CLOCK:
            return self.samples[:1]
        return self.samples[first : self._given]


def gyro_of_table(path: Path) -> RecordedGyro:
    """Raises ValueError if the file holds no stamps and rates."""
    series = read_series(path)
    rates = series.numbers(_rate_columns(series))
    times = [place for place, name in enumerate(series.headings) if re.search("stamp|time", name)]
    time = next((place for place in times if "header" in series.headings[place]), (times or [0])[0])
    return RecordedGyro(np.column_stack((series.seconds(time, is_fast=True), rates)))


def gyro_of_topic(bag: Path, topic: str) -> RecordedGyro:
    """Raises ValueError if the bag has no rates there."""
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


def _rate_columns(series: Series) -> list[int]:
    """By their headings, or else the three after the stamp."""
    headings = [(place, name) for place, name in enumerate(series.headings) if "bias" not in name]
    named = [
        [place for place, name in headings if re.fullmatch(_RATE_HEADING.format(axis), name)]
        for axis in "xyz"
    ]
    if all(len(columns) == 1 for columns in named):
        return [columns[0] for columns in named]
    if all(named):
        repeated = listed([series.headings[place] for place in max(named, key=len)])
        fault = f"has several columns for one rate ({repeated})"
    elif series.width not in (4, 7) or any(name.startswith("a") for name in series.headings[1:4]):
        fault = "holds no gyro that can be told by its columns"
    elif _starts_with_accelerations(series):
        fault = "seems to have accelerations in columns 2 to 4, where the gyro's rates are expected"
    else:
        return [1, 2, 3]
    raise ValueError(
        f"{series.path} {fault}. The expected order is the stamp, the rates about x, y and z, and "
        "then any three accelerations; or name the columns gyro_x, gyro_y and gyro_z"
    )


def _starts_with_accelerations(series: Series) -> bool:
    """An accelerometer shows gravity. A gyro that turns steadily at 1 rad/s looks alike."""
    triples = series.numbers(list(range(1, series.width))).reshape(len(series.rows), -1, 3)
    norms = np.linalg.norm(triples.clip(-1e9, 1e9), axis=2)[..., None]
    is_gravity = (np.abs(norms / GRAVITY_UNITS - 1) < GRAVITY_TOLERANCE).mean(axis=0) > 0.5
    if series.width == 4:
        return bool(is_gravity[0, 0])
    return bool(is_gravity[0].any() and not is_gravity[1, 0])
