"""Tracks drawn over their image: trails, a colour for each motion, and boxes around bodies."""

import cv2
import numpy as np

from mbtrack_ros.results import UNKNOWN_VARIANCE, Body, Tracks

Colour = tuple[int, int, int]

_UNKNOWN = (170, 170, 170)
_BACKGROUND = (150, 230, 60)
_BODIES = (
    (40, 150, 255),
    (200, 80, 255),
    (255, 175, 70),
    (60, 230, 255),
    (80, 80, 255),
    (255, 130, 175),
    (255, 245, 130),
    (185, 200, 255),
)
_SHADES = np.resize(np.array(_BODIES, np.uint8), (256, 1, 3))
_INK = (20, 20, 20)
_TRAIL_FRAMES = 10
# Points that move fast would cover the picture with their trails.
_TRAIL_PIXELS = 40
_DIMMING, _TINT = 0.8, 0.45
_RADIUS, _BODY_RADIUS, _FAR = 2.0, 3.0, 2e4
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def label_ink(label: int) -> str:
    """`label_colour` as Matplotlib takes it."""
    return "#{2:02x}{1:02x}{0:02x}".format(*label_colour(label))


def label_colour(label: int) -> Colour:
    """The (blue, green, red) of a label, 0-255: grey if unknown, green for the background."""
    if label < 0:
        return _UNKNOWN
    return _BODIES[(label - 1) % len(_BODIES)] if label else _BACKGROUND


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
        """A BGR copy of `image`, uint8 grey or BGR, with `tracks` and any image of `labels`.

        A grey image is drawn into `out`, if that is given.
        """
        # Imported here, so that the colours can be had without Numba.
        from mbtrack_ros.io.views import strokes

        canvas = cv2.convertScaleAbs(image, alpha=_DIMMING)
        if canvas.ndim == 2:
            canvas = cv2.cvtColor(canvas, cv2.COLOR_GRAY2BGR, out)
        if labels is not None:
            _tint(canvas, labels)
        scale = max(1.0, min(canvas.shape[:2]) / 540)
        self._extend_trails(tracks)
        # Ascending, so that bodies lie on top. Lost points that are kept can be anywhere.
        order = np.argsort(tracks.labels, kind="stable")
        trails = np.fmin(np.fmax(self._trails[order], -_FAR), _FAR)
        used, places = np.unique(tracks.labels[order], return_inverse=True)
        colours = np.array([*map(label_colour, used)], np.float32).reshape(-1, 3)[places]
        radii = scale * np.where(used > 0, _BODY_RADIUS, _RADIUS)[places]
        width = float(round(scale))
        strokes.draw_trails(canvas, trails, colours, _TRAIL_PIXELS * width, width)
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


def _tint(canvas: np.ndarray, labels: np.ndarray) -> None:
    moving = (labels > 0).view(np.uint8)
    x, y, width, height = cv2.boundingRect(moving)
    if width:
        box = np.s_[y : y + height, x : x + width]
        shades = cv2.cvtColor(
            ((labels[box] - 1) % len(_BODIES)).astype(np.uint8), cv2.COLOR_GRAY2BGR
        )
        tinted = cv2.addWeighted(canvas[box], 1 - _TINT, cv2.LUT(shades, _SHADES), _TINT, 0)
        canvas[box] = cv2.copyTo(tinted, moving[box], canvas[box].copy())


def _boxes(tracks: Tracks, shape: tuple[int, ...]) -> dict[int, np.ndarray]:
    """Each body's, in pixels: around its cells if depth shows it, or else around its tracks."""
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
    cv2.putText(canvas, text, origin, _FONT, text_size, _INK, thickness, cv2.LINE_AA)
