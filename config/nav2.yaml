# Entries to merge into Nav2's parameters, so that it stops for what moves and plans round it.
local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [obstacle_layer, inflation_layer]
      obstacle_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: movers scene
        movers:
          topic: /moving_points
          data_type: PointCloud2
          marking: true
          clearing: false
          # At its default of 0, every point above the floor is dropped.
          max_obstacle_height: 2.0
          obstacle_max_range: 6.0
        # Rays to all points clear the cells that a mover has left. They are few, so keep a
        # laser or a dense cloud among the sources if you have one.
        scene:
          topic: /points
          data_type: PointCloud2
          marking: false
          clearing: true
          max_obstacle_height: 2.0
          raytrace_max_range: 8.0
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
collision_monitor:
  ros__parameters:
    observation_sources: [movers]
    movers:
      type: pointcloud
      topic: /moving_points
      min_height: 0.05
      max_height: 2.0
