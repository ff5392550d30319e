"""How much of an image's fine detail is bright spots that stay in place while the scene moves.

Dark spots are the control: a scene's own bright and dark spots stay or move alike.
"""

import cv2
import numpy as np

RING = np.zeros((7, 7), np.uint8)  # A spot is brighter, or darker, than all of these around it.
RING[(3, 5, 6, 5, 3, 1, 0, 1), (6, 5, 3, 1, 0, 1, 3, 5)] = 1
PATCH_PX = 15  # The side of what is compared around a track.


def spots_of(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By how much each pixel is a bright spot, and a dark one."""
    image = cv2.GaussianBlur(image, (3, 3), 0)
    return cv2.subtract(image, cv2.dilate(image, RING)), cv2.subtract(cv2.erode(image, RING), image)


def fixed_fraction(
    before: tuple[np.ndarray, ...], after: tuple[np.ndarray, ...], points: np.ndarray | None
) -> float:
    """Of the spots' energy in two frames: around (N, 2) `points`, or else everywhere."""
    mask: np.ndarray = np.full(after[0].shape, points is None, np.uint8)
    if points is not None:
        x, y = points.clip(0, np.subtract(mask.shape[::-1], 1)).astype(np.intp).T
        mask[y, x] = 1
        mask = cv2.dilate(mask, np.ones((PATCH_PX, PATCH_PX), np.uint8))
    energies, products = [], []
    for one, other in zip(before, after, strict=True):
        energies.append(sum(cv2.norm(each, cv2.NORM_L2SQR, mask) for each in (one, other)))
        products.append(energies[-1] - cv2.norm(one, other, cv2.NORM_L2SQR, mask))
    return (products[0] - products[1]) / (sum(energies) + 1)
