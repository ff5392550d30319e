# Both routes run this file: colcon directly, and pip through setup.py.
cmake_minimum_required(VERSION 3.20)
project(mbtrack_ros)

include(cmake/drop_missing_includes.cmake)
find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

set(messages msg/Bodies.msg msg/Body.msg msg/Motion.msg msg/Motions.msg msg/Tracks.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800
    WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# rosidl calls ament_python_install_package() for this name, and that cannot be called twice. From
# Lyrical on it does so in ament_package(). Installing last lets our __init__.py replace its own.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_dir}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
# The bag writer embeds the definitions, and must find them without a ROS environment.
install(FILES ${messages} DESTINATION ${python_dir}/${PROJECT_NAME}/msg)

install(PROGRAMS scripts/mbtrack scripts/tracker_node DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE)

option(MBTRACK_COMPLETE_INSTALL "Fetch Numba and rosbags if missing, and compile the kernels" ON)
if(MBTRACK_COMPLETE_INSTALL AND CMAKE_CROSSCOMPILING)
  message(WARNING "A cross build cannot fetch Numba and rosbags, or compile the kernels. Provide "
    "both on the target, and run `ros2 run mbtrack_ros mbtrack compile` there.")
elseif(MBTRACK_COMPLETE_INSTALL)
  configure_file(cmake/complete_install.cmake.in complete_install.cmake @ONLY)
  install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/complete_install.cmake)
endif()
