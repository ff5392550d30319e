# The moving bodies of one image, in metres.

# The image's header, the same as that of its Tracks message.
std_msgs/Header header

# An entry for each body that has a depth, in order of label.
Body[] bodies
