# For robot_localization's ekf_node, beside a tracker that has base_frame set to base_link.
# Only the twist is fused: the pose holds the same measurements, and would count them twice.
ekf_filter_node:
  ros__parameters:
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom
    odom0: /odom
    # Position, orientation, linear and angular velocity, and linear acceleration.
    odom0_config: [false, false, false,
                   false, false, false,
                   true, true, true,
                   true, true, true,
                   false, false, false]
    # In deviations. The filter's own velocity grows unsure while it rejects, so it cannot lock up.
    odom0_twist_rejection_threshold: 5.0
