"""Small recordings to read back, written by rosbags and OpenCV."""

import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

IMAGE, CAMERA_INFO = "sensor_msgs/msg/Image", "sensor_msgs/msg/CameraInfo"
START_NS = 1_700_000_000 * 10**9
PERIOD_NS = 50_000_000
K = [200.0, 0.0, 80.0, 0.0, 210.0, 60.0, 0.0, 0.0, 1.0]
D = [-0.2, 0.05, 0.0, 0.0, 0.0]


def sliding_images(count, size=(160, 120)):
    """A texture that moves right by one pixel a frame."""
    noise = np.random.default_rng(0).random((size[1], size[0] + count)).astype(np.float32)
    texture = cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 2), None, 0, 255, 32, cv2.CV_8U)
    return [texture[:, count - t : count - t + size[0]].copy() for t in range(count)]


def write_folder(folder, images, names=None):
    folder.mkdir(parents=True, exist_ok=True)
    for index, image in enumerate(images):
        cv2.imwrite(str(folder / (names[index] if names else f"frame{index}.png")), image)
    return folder


def write_ros1(path, images, compression=None, **contents):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 50_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        _write(writer, True, images, **contents)
    return path


def write_ros2(folder, images, storage="MCAP", compression="NONE", **contents):
    """Returns the bag's one file."""
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        _write(writer, False, images, **contents)
    return next(path for path in folder.iterdir() if path.suffix != ".yaml")


def _write(
    writer,
    ros1,
    images,
    first=0,
    topics=("/cam/image_raw",),
    info_size=None,
    model="plumb_bob",
    spoil=(),
    frame_ids=("optical",),
):
    """With `info_size`, a CameraInfo follows each image. The frames in `spoil` are cut short."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    connections = [writer.add_connection(topic, IMAGE, typestore=store) for topic in topics]
    if info_size:
        info_connection = writer.add_connection("/cam/camera_info", CAMERA_INFO, typestore=store)
    for index, image in enumerate(images, first):
        stamp_ns = START_NS + index * PERIOD_NS
        stamp = store.types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, 10**9))
        frame_id = frame_ids[index % len(frame_ids)]
        sequence = [index] if ros1 else []
        header = store.types["std_msgs/msg/Header"](*sequence, stamp, frame_id)
        height, width = image.shape
        message = store.types[IMAGE](header, height, width, "mono8", 0, width, image.ravel())
        data = bytes(serialise(message, IMAGE))
        for connection in connections:
            writer.write(connection, stamp_ns + 1000, data[:100] if index in spoil else data)
        if info_size:
            roi = store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
            arrays = np.array(D), np.array(K), np.eye(3).ravel(), np.zeros(12)
            info = store.types[CAMERA_INFO](header, *info_size[::-1], model, *arrays, 0, 0, roi)
            writer.write(info_connection, stamp_ns + 2000, serialise(info, CAMERA_INFO))
