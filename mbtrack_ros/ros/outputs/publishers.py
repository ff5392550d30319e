"""What the node publishes for each image. Nothing optional is computed without a subscriber."""

from sensor_msgs.msg import PointCloud
from std_msgs.msg import Bool

from mbtrack_ros.config import NodeConfig
from mbtrack_ros.msg import Motions, Tracks
from mbtrack_ros.ros.handle import NodeHandle
from mbtrack_ros.ros.inputs.tf import TfListener
from mbtrack_ros.ros.messages import motions_message, seconds, tracks_message
from mbtrack_ros.ros.outputs.bodies import BodyOutputs
from mbtrack_ros.ros.outputs.clouds import CloudOutputs
from mbtrack_ros.ros.outputs.odometry import OdometryOutput
from mbtrack_ros.ros.outputs.vins import RateLimit, VinsFeatures
from mbtrack_ros.ros.outputs.visualisation import TrackedImage, Visualisation


class Outputs:
    """Holds every publisher of results. `odometry` is None except in stereo and RGB-D mode."""

    def __init__(self, handle: NodeHandle, config: NodeConfig, tf: TfListener) -> None:
        self._log = handle.log
        self.odometry: OdometryOutput | None = None
        if config.depth_source != "none":
            self.odometry = OdometryOutput(handle, config, tf)
            self._bodies, self._clouds = BodyOutputs(handle, self.odometry), CloudOutputs(handle)
        self._tracks = handle.publisher(Tracks, "tracks")
        self._motions = handle.publisher(Motions, "motions")
        self._vins = handle.publisher(PointCloud, "point_cloud")
        self._vins_restart = handle.publisher(Bool, "restart")
        self._vins_rate, self._vins_features = RateLimit(), VinsFeatures()
        self.visualisation = Visualisation(handle, config, self.odometry)

    def publish(self, tracked: TrackedImage, config: NodeConfig) -> None:
        header, tracks, (height, width) = tracked.header, tracked.tracks, tracked.frame.image.shape
        self._tracks.publish(tracks_message(header, tracks, (width, height)))
        self._motions.publish(motions_message(header, tracks))
        if self.odometry and tracks.odometry:
            self.odometry.publish(header, tracks.odometry, tracks.interval)
            self._bodies.publish(header, tracks)
            self._clouds.publish(header, tracks)
        if tracks.reset_reason:
            self._vins_restart.publish(Bool(data=True))
        # An estimator would take the tracks of a repeated image for a standstill.
        if self._vins.has_subscribers() and not tracks.image_fault:
            self._publish_for_vins(tracked, config)
        self.visualisation.submit(tracked, config)

    def _publish_for_vins(self, tracked: TrackedImage, config: NodeConfig) -> None:
        header, tracks, rate_hz = tracked.header, tracked.tracks, config.point_cloud_rate
        if tracks.normalised is None:
            self._log.warn_once(f"{self._vins.topic_name} stays silent without a CameraInfo")
        elif tracks.ages.any() and self._vins_rate.allows(seconds(header.stamp), rate_hz):
            with_moving, layout = config.point_cloud == "all", config.point_cloud_layout
            right = tracked.frame.right_camera
            self._vins.publish(
                self._vins_features.cloud(header, tracks, with_moving, layout, right)
            )
