"""Tracks drawn over their image: trails, a colour for each motion, and boxes around bodies."""

import cv2
import numpy as np

from mbtrack_ros.frame import check_image, check_mask_size
from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Tracks

Colour = tuple[int, int, int]

# The colours are BGR, and stand out against a dimmed grey image.
_UNKNOWN_COLOUR = (170, 170, 170)
_BACKGROUND_COLOUR = (150, 230, 60)
_BODY_COLOURS = (
    (40, 150, 255),
    (200, 80, 255),
    (255, 175, 70),
    (60, 230, 255),
    (80, 80, 255),
    (255, 130, 175),
    (255, 245, 130),
    (185, 200, 255),
)
_BODY_COLOUR_TABLE = np.resize(np.array(_BODY_COLOURS, np.uint8), (256, 1, 3))
_TEXT_COLOUR = (20, 20, 20)
_TRAIL_FRAMES = 10  # A third of a second at 30 Hz shows the direction of motion.
_MAX_TRAIL_PX = 40  # Fast points would otherwise cover the image with their trails.
_IMAGE_GAIN = 0.8  # Dims the image, so that the drawing stands out.
_MASK_OPACITY = 0.45  # The texture under a body's mask stays visible.
_DOT_RADIUS_PX = 2.0  # Dots on bodies are half as large again.
_MAX_COORDINATE_PX = 2e4  # Lost points that are kept can be anywhere, or not finite.
_UNSCALED_SIDE_PX = 540  # On an image with a longer short side, everything is drawn larger.
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def label_ink(label: int) -> str:
    """Return a label's colour as "#rrggbb", for Matplotlib."""
    return "#{2:02x}{1:02x}{0:02x}".format(*label_colour(label))


def label_colour(label: int) -> Colour:
    """Return a label's 8-bit BGR colour: grey if unknown, green for the background."""
    if label < 0:
        return _UNKNOWN_COLOUR
    return _BODY_COLOURS[(label - 1) % len(_BODY_COLOURS)] if label else _BACKGROUND_COLOUR


def draw_tracks(image: np.ndarray, tracks: Tracks, mask: np.ndarray | None = None) -> np.ndarray:
    """Return a BGR copy of the uint8 grey or BGR `image`, with its `tracks` drawn by label.

    `mask` is an image of labels from `Masker`, whose bodies are then tinted.

    Raises:
        ValueError: the image is unusable, or the mask is of another size.
    """
    check_image(image)
    if mask is not None:
        check_mask_size(mask, image.shape[:2])
    is_colour = image.ndim == 3 and image.shape[2] > 1
    pixels = image[..., :3] if is_colour else image.reshape(image.shape[:2])
    return Overlay().draw(np.ascontiguousarray(pixels), tracks, mask)


class Overlay:
    """Draws the frames of one stream. Frames may be left out; trails then start anew."""

    def __init__(self) -> None:
        self._ids = np.empty(0, np.int64)
        self._ages = np.empty(0, np.int32)
        self._trails = np.empty((0, _TRAIL_FRAMES, 2), np.float32)

    def draw(
        self,
        image: np.ndarray,
        tracks: Tracks,
        labels: np.ndarray | None = None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Draw `tracks`, and any (H, W) image of `labels`, on a BGR copy of a uint8 `image`.

        A grey image is drawn into `out`, if that is given.
        """
        # Imported here, so that the colours can be had without Numba.
        from mbtrack_ros.io.views import strokes

        canvas = cv2.convertScaleAbs(image, alpha=_IMAGE_GAIN)
        if canvas.ndim == 2:
            canvas = cv2.cvtColor(canvas, cv2.COLOR_GRAY2BGR, out)
        if labels is not None:
            _draw_mask(canvas, labels)
        scale = max(1.0, min(canvas.shape[:2]) / _UNSCALED_SIDE_PX)
        self._extend_trails(tracks)
        # Ascending, so that bodies lie on top.
        order = np.argsort(tracks.labels, kind="stable")
        trails = np.fmin(np.fmax(self._trails[order], -_MAX_COORDINATE_PX), _MAX_COORDINATE_PX)
        used, inverse = np.unique(tracks.labels[order], return_inverse=True)
        colours = np.array([*map(label_colour, used)], np.float32).reshape(-1, 3)[inverse]
        radii = scale * _DOT_RADIUS_PX * np.where(used > 0, 1.5, 1.0)[inverse]
        width = float(round(scale))
        strokes.draw_trails(canvas, trails, colours, _MAX_TRAIL_PX * width, width)
        strokes.draw_dots(canvas, trails, colours, radii, scale)
        bodies = {body.label: body for body in tracks.bodies}
        for label, box in _boxes(tracks, canvas.shape[:2]).items():
            _draw_box(canvas, label, box, _caption(label, bodies.get(label)), scale)
        return canvas

    def _extend_trails(self, tracks: Tracks) -> None:
        """Keep each point's last positions, newest first; a short trail repeats its oldest."""
        trails = np.empty((len(tracks), _TRAIL_FRAMES, 2), np.float32)
        trails[:, 0] = tracks.points
        trails[:, 1:] = (tracks.points - tracks.displacements)[:, None]
        _, now, before = np.intersect1d(tracks.ids, self._ids, True, return_indices=True)
        unbroken = tracks.ages[now] == self._ages[before] + 1
        trails[now[unbroken], 1:] = self._trails[before[unbroken], :-1]
        self._ids, self._ages, self._trails = tracks.ids, tracks.ages, trails


def _draw_mask(canvas: np.ndarray, labels: np.ndarray) -> None:
    moving = (labels > 0).view(np.uint8)
    x, y, width, height = cv2.boundingRect(moving)
    if width:
        box = np.s_[y : y + height, x : x + width]
        shades = cv2.cvtColor(
            ((labels[box] - 1) % len(_BODY_COLOURS)).astype(np.uint8), cv2.COLOR_GRAY2BGR
        )
        tinted = cv2.addWeighted(
            canvas[box], 1 - _MASK_OPACITY, cv2.LUT(shades, _BODY_COLOUR_TABLE), _MASK_OPACITY, 0
        )
        canvas[box] = cv2.copyTo(tinted, moving[box], canvas[box].copy())


def _boxes(tracks: Tracks, shape: tuple[int, ...]) -> dict[int, np.ndarray]:
    """Return each body's box in pixels: around its depth cells if any, or else its tracks."""
    boxes = {motion.label: np.array(motion.box) for motion in tracks.motions if motion.label > 0}
    if (cells := tracks.coarse_labels) is not None:
        for body in tracks.bodies:
            x, y, width, height = cv2.boundingRect((cells == body.label).view(np.uint8))
            if width:
                scales = np.tile(np.divide(shape, cells.shape)[::-1], 2)
                boxes[body.label] = np.array([x, y, x + width, y + height]) * scales
    return boxes


def _caption(label: int, body: Body | None) -> str:
    if body is None:
        return f"body {label}"
    is_known = body.velocity_covariance[0, 0] < UNKNOWN_VARIANCE
    speed = f", {np.linalg.norm(body.velocity):.1f} m/s" if is_known else ""
    return f"{label}: {np.linalg.norm(body.centre):.1f} m{speed}"


def _draw_box(canvas: np.ndarray, label: int, box: np.ndarray, text: str, scale: float) -> None:
    colour, thickness, pad = label_colour(label), round(scale), round(4 * scale)
    limit = np.tile(canvas.shape[1::-1], 2) - 1
    box = box + 2 * pad * np.array([-1, -1, 1, 1])
    left, top, right, bottom = np.clip(np.nan_to_num(box), 0, limit).astype(int).tolist()
    cv2.rectangle(canvas, (left, top), (right, bottom), colour, thickness)
    text_size = 0.45 * scale
    (width, height), _ = cv2.getTextSize(text, _FONT, text_size, thickness)
    width, height = width + 2 * pad, height + 2 * pad
    x, y = max(min(left, int(limit[0]) - width), 0), max(top, height)
    cv2.rectangle(canvas, (x, y - height), (x + width, y), colour, cv2.FILLED)
    origin = (x + pad, y - pad - thickness)
    cv2.putText(canvas, text, origin, _FONT, text_size, _TEXT_COLOUR, thickness, cv2.LINE_AA)
