"""What the node publishes for each image. Nothing optional is made without a subscriber."""

from functools import partial

from sensor_msgs.msg import PointCloud
from std_msgs.msg import Bool, Header
from visualization_msgs.msg import MarkerArray

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.msg import Motions, Tracks
from mbtrack_ros.ros.events import RESULTS_KEPT
from mbtrack_ros.ros.log import Log
from mbtrack_ros.ros.messages import motions_message, seconds, tracks_message
from mbtrack_ros.ros.outputs.markers import Markers
from mbtrack_ros.ros.outputs.metres import MetricOutputs
from mbtrack_ros.ros.outputs.odometry import OdometryOutput
from mbtrack_ros.ros.outputs.pictures import Pictures
from mbtrack_ros.ros.outputs.point_cloud import RateLimit, VinsFeatures
from mbtrack_ros.ros.outputs.sideline import Sideline
from mbtrack_ros.ros.outputs.topics import Topics
from mbtrack_ros.ros.outputs.tracked import Tracked


class Outputs:
    def __init__(
        self, topics: Topics, config: NodeConfig, odometry: OdometryOutput | None, log: Log
    ) -> None:
        self._log = log
        self._metres = MetricOutputs(topics, config, odometry) if odometry else None
        self._tracks = topics.publisher(Tracks, "tracks", RESULTS_KEPT)
        self._motions = topics.publisher(Motions, "motions", RESULTS_KEPT)
        self._clouds = topics.publisher(PointCloud, "point_cloud", RESULTS_KEPT)
        self._restarts = topics.publisher(Bool, "restart", RESULTS_KEPT)
        self._marker_arrays = topics.publisher(MarkerArray, "markers", 10)
        self._pictures = Pictures(topics, config, log)
        self._markers = Markers()
        self._cloud_rate = RateLimit()
        self._features = VinsFeatures()
        self._sideline = Sideline(log)

    def publish(self, tracked: Tracked, config: NodeConfig) -> None:
        """Images and markers are slow to make, and follow from another thread."""
        header, tracks, (height, width) = tracked.header, tracked.tracks, tracked.frame.image.shape
        self._tracks.publish(tracks_message(header, tracks, (width, height)))
        self._motions.publish(motions_message(header, tracks))
        if self._metres:
            self._metres.publish(header, tracks)
        if tracks.reset_reason:
            self._restarts.publish(Bool(data=True))
        # An estimator would take the tracks of a repeated picture for a standstill.
        if self._clouds.get_subscription_count() and not tracks.image_fault:
            self._publish_cloud(tracked, config)
        is_watched = self._pictures.is_watched() or (self._metres and self._metres.is_watched())
        if is_watched or self._marker_arrays.get_subscription_count():
            self._sideline.start(partial(self._draw, tracked, config))

    def close(self) -> None:
        self._sideline.close()

    def _draw(self, tracked: Tracked, config: NodeConfig) -> None:
        header, tracks, (height, width) = tracked.header, tracked.tracks, tracked.frame.image.shape
        self._pictures.publish(tracked, config)
        if self._metres:
            self._metres.draw(header, tracks)
        if self._marker_arrays.get_subscription_count():
            plane = Header(stamp=header.stamp, frame_id=config.marker_frame or header.frame_id)
            markers = self._markers.draw(plane, tracks, (width, height), tracked.frame.camera)
            self._marker_arrays.publish(markers)

    def _publish_cloud(self, tracked: Tracked, config: NodeConfig) -> None:
        header, tracks = tracked.header, tracked.tracks
        if tracks.normalised is None:
            self._log.warn_once(f"{self._clouds.topic_name} stays silent without a CameraInfo")
        elif tracks.ages.any() and self._cloud_rate.allows(
            seconds(header.stamp), config.point_cloud_rate
        ):
            everything, layout = config.point_cloud == "all", config.point_cloud_layout
            right = tracked.frame.right_camera
            self._clouds.publish(self._features.cloud(header, tracks, everything, layout, right))
