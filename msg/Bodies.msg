# The moving bodies of one image, in metres.

# The image's header, the same as that of its Tracks message. On world_bodies, the frame is the
# odometry's.
std_msgs/Header header

# An entry for each body that has a depth, in order of label. On world_bodies, also for each one
# that is hidden, where it is predicted to be.
Body[] bodies
