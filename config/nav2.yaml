# Entries to merge into Nav2's parameters, so that it stops for what moves and plans round it.
# Launch the tracker with odom:=visual_odom, since Nav2 reads the wheels on /odom.
# A list replaces the one before it, so each list here repeats the stock entries. If yours differ,
# keep your own and add the one whose name begins with "movers".
local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [voxel_layer, movers_layer, inflation_layer]
      # A layer of its own, which is wiped before each marking, leaves no trail behind a walker and
      # clears nothing that the laser has seen.
      movers_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        combination_method: 1
        observation_sources: movers wiper
        movers:
          topic: /moving_points
          data_type: PointCloud2
          marking: true
          clearing: false
          min_obstacle_height: 0.05
          # At its default of 0, every point above the floor is dropped.
          max_obstacle_height: 2.0
          obstacle_max_range: 5.0
        wiper:
          topic: /clearing_points
          data_type: PointCloud2
          marking: false
          clearing: true
          # The ring tilts with the camera.
          min_obstacle_height: -10.0
          max_obstacle_height: 10.0
          raytrace_max_range: 8.0
# For Jazzy and later. Humble starts no monitor, and its polygons cannot be held to one source.
collision_monitor:
  ros__parameters:
    polygons: [FootprintApproach, movers_stop]
    movers_stop:
      type: circle
      action_type: stop
      radius: 0.8
      min_points: 6
      sources_names: [movers]
    observation_sources: [scan, movers]
    movers:
      type: pointcloud
      topic: /moving_points
      min_height: 0.05
      max_height: 2.0
