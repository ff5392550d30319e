# The visible part of one body that moves on its own. Vectors are x, y, z along the axes of the
# header's frame; in an optical frame, right, down, forward. Covariances are 3x3, by rows.

# That of its points in the Tracks message [no unit].
int32 label

# Number of those points that have a depth [points]. It is 0 for a body found by depth alone.
uint32 count

# The middle of the box around all that is seen of it [m], and its covariance [m^2].
float64[3] centre
float64[9] centre_covariance

# The sides of that box [m].
float64[3] extent

# Its velocity relative to the static background [m/s], and the covariance [m^2/s^2], which has 9999 on the
# diagonal while the velocity is not known.
float64[3] velocity
float64[9] velocity_covariance
