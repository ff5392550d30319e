"""Files of options, in ROS's form or as a plain list."""
