# The features of one image, as parallel arrays in order of id.
# Pixel coordinates are OpenCV's: x to the right, y down, (0, 0) at the centre of the top-left
# pixel. They refer to the image as it was received, distortion included.

# No motion has been assigned to the point yet, or it fits none.
int32 LABEL_UNKNOWN=-1
# The point belongs to the static background. Labels from 1 up are bodies that move on their own.
int32 LABEL_BACKGROUND=0

# The image's header: its time of capture and the camera's optical frame.
std_msgs/Header header

# Size of the image [px].
uint32 width
uint32 height

# Time since the previous processed image [s]. It is 0 on a first image, after a reset and when
# the stamp did not advance; every velocity is then 0.
float64 interval

# True when every earlier track ended before this image: on request, or at a jump in time or
# a change of image size.
bool reset

# Identity of each track [no unit], never reused while the node runs.
int64[] ids

# Position [px].
float32[] x
float32[] y

# Movement since the previous processed image [px], with or without stamps. 0 at age 0.
float32[] dx
float32[] dy

# Velocity [px/s]. 0 at age 0.
float32[] vx
float32[] vy

# Processed images since the point was detected [frames].
int32[] ages

# Covariance of the position, given the position in the previous image [px^2]. 0 at age 0.
float32[] covariance_xx
float32[] covariance_xy
float32[] covariance_yy

# The rigid motion that the point belongs to [no unit]: one of the constants above, or a body's
# label, which it keeps while it is in view.
int32[] labels

# Confidence in the label [0 to 1]. 0 for LABEL_UNKNOWN.
float32[] confidences

# Undistorted position on the plane Z = 1 of the optical frame, X/Z and Y/Z [no unit].
# These two arrays and the next two are empty while the camera's calibration is unknown.
float32[] normalised_x
float32[] normalised_y

# Velocity of the normalised position [1/s]. 0 at age 0.
float32[] normalised_vx
float32[] normalised_vy
