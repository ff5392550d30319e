# Every parameter of tracker_node, at its default.
/**:
  ros__parameters:
    # Tracking method.
    method: "admm"  # admm, paper, l1, klt, bft, segmented
    # Most features tracked at once.
    max_features: 300  # 1 to 20000
    # Least spacing of features, in pixels.
    min_distance: 8.0  # 1 to 500
    # Weakest corner taken, as a share of the strongest.
    quality: 0.01  # 0.0001 to 1
    # Number of motions, background included; 0 finds it.
    motions: 0  # 0 to 16
    # Report the best estimate of lost points, never ending them.
    keep_lost: false
    # Strength of admm's multi-body prior; 0 turns it off.
    prior_weight: 1.0  # 0 to 10
    # Window side of klt, in pixels.
    klt_window: 21  # 3 to 101
    # A pause between stamps longer than this many seconds, and than five frames, resets.
    max_gap: 1.0  # 0.01 to 3600
    # Most threads that work on a frame. More than one helps only a stereo pair.
    threads: 1  # 1 to 64
    # With depth: seconds for which a body that has stopped stays one.
    body_hold: 10.0  # 0 to 3600
    # Metres in a unit of the depth image; 0 takes 1 for floats, and for 16 bits the calibration file's, the recording's or else 0.001.
    depth_scale: 0.0  # 0 to 1000
    # Take Image from the image topic, or CompressedImage from its subtopic /compressed.
    image_transport: "raw"  # raw, compressed
    # Reliability of the image subscription; auto matches the publishers.
    reliability: "auto"  # auto, reliable, best_effort
    # For replay: when behind, track every queued image instead of the newest.
    every_frame: false
    # Where metres come from: right/image, or depth/image.
    depth_source: "none"  # none, stereo, image
    # Take Image from the depth topic, or CompressedImage from its subtopic /compressedDepth.
    depth_transport: "raw"  # raw, compressed, compressedDepth
    # Most seconds between an image and its right or depth image.
    pair_tolerance: 0.02  # 0 to 1
    # Take a gyro from imu. Its mounting, lag and bias are found.
    use_imu: false
    # Path of an image, of the camera's size, that is black where no feature may be.
    mask: ""
    # Path of a calibration file, to use in place of the camera's CameraInfo.
    calibration: ""
    # The same for the right camera, unless calibration holds both.
    right_calibration: ""
    # Frame of the odometry; empty takes odom, or visual_odom if the robot has its own.
    odom_frame: ""
    # Frame whose odometry is given, placed by TF; empty takes the image's.
    base_frame: ""
    # Also send the odometry on /tf.
    publish_tf: false
    # For a ground robot: keep base_frame level, and at a height of 0.
    planar: false
    # A frame at the camera for rviz to follow, sent on /tf with world_markers; empty for none.
    view_frame: ""
    # Pixels by which the mask of what moves is widened.
    mask_margin: 0  # 0 to 500
    # Tint what moves in the overlay, at the cost of its mask.
    overlay_mask: false
    # Which points go into the PointCloud for VINS.
    point_cloud: "background"  # background, all
    # Whose channels the PointCloud has.
    point_cloud_layout: "vins_mono"  # vins_mono, vins_fusion
    # Most PointClouds a second, by the stamps; 0 sends all.
    point_cloud_rate: 0.0  # 0 to 1000
    # Frame of the markers; empty takes the image's, for use with a TF tree.
    marker_frame: "mbtrack"
    # Warn when no image has come for this many seconds.
    image_timeout: 3.0  # 0.1 to 3600
