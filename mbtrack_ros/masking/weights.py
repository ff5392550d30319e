"""The fitted weights of the log odds that a cell is on a body.

`scripts/refit_weights.py` rewrites the numbers.
"""

Weights = dict[str, dict[str, float]]

WEIGHTS: Weights = {
    # Their sum is smoothed within the image's edges.
    "smoothed": {
        "bias": -2.95,
        # Its flow is unlike the background's, and is nearer to that of the nearest body track.
        "residual_flow": 1.65,
        "flow_contrast": 2.97,
        # The previous image fits better when it is not moved as the background is.
        "warp_contrast": 2.64,
        # By geodesic distance it is nearer to a body's track than to a static one, or far from any.
        "distance_contrast": 1.08,
        "distance": -3.07,
        # It lies within the convex hull of a body's tracks.
        "hull": 1.12,
        # It was on a body in the previous frame, and has a body's colour.
        "previous": 1.22,
        "colour": 3.2,
    },
    # These keep thin parts.
    "unsmoothed": {
        "previous": 1.39,
        "colour": 2.33,
    },
}
