"""The present velocity that the paths of a body's points share."""

import numpy as np

# What a person or a vehicle usually does, in m/s². Precise paths outweigh it.
_ACCELERATION = 2.0
_FEWEST = 2
_ROUNDS = 3
# A path's weight is halved at this squared error of its own velocity.
_KNEE = 6.0
# The median squared error of three Gaussian freedoms.
_MEDIAN_ERROR = 2.37
# A body that turns or bends has no one velocity. Its centre's differs from the mean of its points'
# by this share of their scatter.
_CENTRE_SHARE = 0.5
# Errors of position last for some frames, and so average out less than they seem to.
_LASTING = 2.0


def common_velocity(
    paths: np.ndarray, times: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The velocity at time 0 and its covariance, or None if too few paths are long enough.

    Each path has a place of its own, and all share a velocity and an acceleration.

    Args:
        paths: (N, F, 3) positions, NaN where unknown.
        times: (F,) theirs, in seconds.
        covariances: (N, 3, 3) of each path's positions.
    """
    known = ~np.isnan(paths[..., 0])
    long = known.sum(axis=1) > 1
    if long.sum() < _FEWEST:
        return None
    known, paths, covariances = known[long, :, None], np.nan_to_num(paths[long]), covariances[long]
    terms = known * np.column_stack((times, times**2 / 2))
    terms -= known * terms.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
    moments, sums = terms.transpose(0, 2, 1) @ terms, terms.transpose(0, 2, 1) @ paths
    spans = moments[:, :1, :1]
    velocities = sums[:, 0] / spans[:, 0]
    prior = np.diag(np.repeat([0.0, _ACCELERATION**-2], 3))
    residuals = velocities - np.median(velocities, axis=0)
    for _ in range(_ROUNDS):
        # Across the line of sight the paths are precise, so their scatter there is the body's own.
        scatter = np.median(residuals[:, 0] ** 2 + residuals[:, 1] ** 2)
        information = np.linalg.inv(covariances + scatter * spans * np.eye(3))
        errors = np.einsum("ni,nij,nj->n", residuals, information * spans, residuals)
        scale = _LASTING * np.median(errors) / _MEDIAN_ERROR + 1 / len(errors)
        information /= (scale + errors / _KNEE)[:, None, None]
        system = np.einsum("nab,nij->aibj", moments, information).reshape(6, 6)
        covariance = np.linalg.inv(system + prior)
        velocity, change = (
            covariance @ np.einsum("nij,naj->ai", information, sums).ravel()
        ).reshape(2, 3)
        residuals = velocities - velocity - moments[:, 0, 1:] / spans[:, 0] * change
    return velocity, covariance[:3, :3] + _CENTRE_SHARE**2 * scatter * np.eye(3)
