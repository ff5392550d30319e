# Every parameter of tracker_node, at its default.
/**:
  ros__parameters:
    # Tracking method.
    method: "admm"  # admm, paper, l1, klt, bft, segmented
    # Maximum number of features.
    max_features: 300  # 1 to 20000
    # Minimum distance between features, in pixels.
    min_distance: 8.0  # 1 to 500
    # Minimum corner response, relative to the strongest.
    quality: 0.01  # 0.0001 to 1
    # Number of motions, background included; 0 estimates it.
    motions: 0  # 0 to 16
    # Keep lost tracks, and report their best estimate.
    keep_lost: false
    # Strength of admm's multi-body prior; 0 turns it off.
    prior_weight: 1.0  # 0 to 10
    # Window size of klt, in pixels.
    klt_window: 21  # 3 to 101
    # Reset at a gap between stamps that exceeds both this many seconds and five frames.
    max_gap: 1.0  # 0.01 to 3600
    # From 2 on, one helper thread computes the dense depth. It also sizes OpenCV's pool.
    threads: 1  # 1 to 64
    # With depth: seconds for which a body that has stopped keeps its label.
    body_hold: 10.0  # 0 to 3600
    # Metres per unit of the depth image. 0 means 1 for floats, and for 16 bits the scale in the calibration file or the recording, or else 0.001.
    depth_scale: 0.0  # 0 to 1000
    # Subscribe to Image on the image topic, or to CompressedImage on its /compressed.
    image_transport: "raw"  # raw, compressed
    # Reliability of the image subscription; auto matches the publishers.
    reliability: "auto"  # auto, reliable, best_effort
    # For replay: when behind, track every queued image instead of the newest.
    every_frame: false
    # Monocular, stereo with right/image, or RGB-D with depth/image.
    depth_source: "none"  # none, stereo, image
    # Subscribe to Image on the depth topic, or to CompressedImage on its /compressedDepth.
    depth_transport: "raw"  # raw, compressed, compressedDepth
    # Maximum seconds between an image and its right or depth image.
    pair_tolerance: 0.02  # 0 to 1
    # Use the gyro on imu. The camera-IMU rotation, time offset and bias are estimated.
    use_imu: false
    # Path of an image, of the camera's size, that is black where no feature may be.
    mask: ""
    # Path of a calibration file, to use in place of the camera's CameraInfo.
    calibration: ""
    # Path of the right camera's calibration file, unless calibration holds both cameras.
    right_calibration: ""
    # Odometry frame; empty means odom, or visual_odom if the robot has its own.
    odom_frame: ""
    # Child frame of the odometry, looked up in TF; empty means the image's frame.
    base_frame: ""
    # Also publish the odometry on /tf.
    publish_tf: false
    # For a ground robot: keep base_frame level, and at a height of 0.
    planar: false
    # Frame at the camera for rviz to follow, sent on /tf with world_markers; empty for none.
    view_frame: ""
    # Dilation of the motion mask, in pixels.
    mask_margin: 0  # 0 to 500
    # Tint the motion mask in the overlay; computing it takes time.
    overlay_mask: false
    # Which points go into the PointCloud for VINS.
    point_cloud: "background"  # background, all
    # Channel layout of the PointCloud.
    point_cloud_layout: "vins_mono"  # vins_mono, vins_fusion
    # Maximum PointCloud rate in Hz, by the stamps; 0 for no limit.
    point_cloud_rate: 0.0  # 0 to 1000
    # Frame of the markers; empty means the image's frame, for use with a TF tree.
    marker_frame: "mbtrack"
    # Warn when no image has come for this many seconds.
    image_timeout: 3.0  # 0.1 to 3600
