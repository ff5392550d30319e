"""What cameras make of a scene's grey levels."""

import cv2
import numpy as np


def noisy(image, deviation, rng):
    return np.rint(image + rng.normal(0, deviation, image.shape)).clip(0, 255).astype(np.uint8)


def vignetted(image, deviation, rng):
    rows, columns = np.indices(image.shape) - np.divide(image.shape, 2)[:, None, None]
    falloff = 1 / (1 + (rows**2 + columns**2) / image.shape[1] ** 2) ** 2
    return noisy(image * falloff, deviation, rng)


def demosaiced(image, deviation, rng):
    return cv2.cvtColor(noisy(image, deviation, rng), cv2.COLOR_BayerBG2GRAY)


def as_jpeg(image, deviation, rng):
    quality = (cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(70, 96)))
    data = cv2.imencode(".jpg", noisy(image, deviation, rng), quality)[1]
    return cv2.imdecode(data, cv2.IMREAD_GRAYSCALE)


SENSORS = (noisy, vignetted, demosaiced, as_jpeg)
