"""What cameras make of a scene's grey levels."""

from dataclasses import replace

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


def dotted(image, width, brightness=120):
    spots, rng = np.zeros(image.shape, np.float32), np.random.default_rng(0)
    spots.flat[rng.integers(spots.size, size=round(700 / width))] = 2 * np.pi * width**2
    dots = brightness * cv2.GaussianBlur(spots, (0, 0), width)
    return np.clip(30 + 0.5 * image + dots, 0, 255).astype(np.uint8)


def shifted(image, right, down=0.0):
    matrix = np.array([[1.0, 0, right], [0, 1, down]])
    return cv2.warpAffine(image, matrix, image.shape[::-1], borderMode=cv2.BORDER_REPLICATE)


def vibrated(frame, pixels, hertz=47):
    """Through a rolling shutter with a readout of 25 ms."""
    y, x = np.indices(frame.image.shape, np.float32)
    phases = 2 * np.pi * hertz * (frame.stamp + 0.025 * y / len(y))
    maps = x + pixels * np.sin(phases), y + pixels / 2 * np.sin(phases + 1)

    def seen(image):
        return cv2.remap(image, *np.float32(maps), cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)

    right = None if frame.right is None else seen(frame.right)
    return replace(frame, image=seen(frame.image), right=right)
