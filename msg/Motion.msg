# One rigid motion in one image. Pixel coordinates are those of the Tracks message.

# No model is fitted, and the matrix is zero.
uint8 MODEL_NONE=0
# x' = M x, where the last row of M is (0, 0, 1).
uint8 MODEL_AFFINE=1
# x' = M x up to scale.
uint8 MODEL_HOMOGRAPHY=2
# transpose(x') M x = 0: M is a fundamental matrix.
uint8 MODEL_EPIPOLAR=3

# 0 for the background, 1 or more for a body that moves on its own [no unit].
int32 label

# Number of points that carry the label [points].
uint32 count

# Bounding box of those points [px].
float32 x_min
float32 y_min
float32 x_max
float32 y_max

# Their mean velocity in the image [px/s]. 0 when the interval in Tracks is 0.
float32 vx
float32 vy

# How to read the matrix [no unit]: one of the constants above. Treat others as MODEL_NONE.
uint8 model

# The 3x3 matrix M by rows. It relates a point x in the previous processed image to the same
# point x' in this one, both homogeneous [px], and undistorted when the calibration is known.
float64[9] matrix

# Typical residual of the points under the model [px].
float32 residual

# Processed images since the motion was found [frames].
int32 age
