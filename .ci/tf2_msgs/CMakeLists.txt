# PyPI has no tf2_msgs, so the tests of TF run on its one message, generated here.
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)

get_filename_component(here ${CMAKE_CURRENT_SOURCE_DIR} REALPATH)
include(${here}/../../cmake/drop_missing_includes.cmake)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
