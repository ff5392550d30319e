# PyPI has no vision_msgs, so the test of the detections runs on these messages, generated here.
cmake_minimum_required(VERSION 3.20)
project(vision_msgs)

get_filename_component(here ${CMAKE_CURRENT_SOURCE_DIR} REALPATH)
include(${here}/../../cmake/drop_missing_includes.cmake)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)

file(GLOB messages RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
