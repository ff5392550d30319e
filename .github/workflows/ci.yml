name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  colcon:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    runs-on: ubuntu-24.04
    container:
      image: ros:${{ matrix.distro }}
      # The tests start child processes, which need an init, and DDS sends images by shared memory.
      options: --init --shm-size 1g
    timeout-minutes: 90
    env:
      DEBIAN_FRONTEND: noninteractive
      # Idle BLAS threads would spin on the cores that the node needs.
      OPENBLAS_NUM_THREADS: 1
      # The robots' older Numba takes nearly three times as long to compile when it tunes for a Zen 3.
      NUMBA_CPU_NAME: haswell
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/mbtrack_ros

      - name: Install the dependencies
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y --skip-keys rviz2

      - name: Build
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build --packages-select mbtrack_ros --event-handlers console_direct+

      - name: Test
        run: |
          source install/setup.bash
          colcon test --packages-select mbtrack_ros --event-handlers console_direct+ \
            --return-code-on-test-failure
          colcon test-result --verbose

      - name: Check that the launch and cv_bridge tests ran
        run: >-
          python3 src/mbtrack_ros/.github/check_not_skipped.py
          build/mbtrack_ros/test_results/mbtrack_ros/pytest.xunit.xml
          test_launch. cv_bridge

  lint:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4

      # mypy reads the types of the libraries, and of the messages that the install generates.
      - name: Install
        run: python3 -m venv .venv && .venv/bin/pip install '.[test]'

      - name: ruff and mypy
        run: .ci/lint
