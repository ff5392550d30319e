"""Where features may be: inside the user's mask, and where the lens gives a ray."""

from collections.abc import Callable

import numpy as np

from mbtrack_ros.geometry.camera import Camera, calibration_of, field_of_view


class Region:
    """Follows the mask and the camera of one stream.

    Attributes:
        mask: the user's, uint8 of the images' size, or None.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.mask: np.ndarray | None = None
        self._warn = warn
        self._lens: tuple[object, ...] = ()
        self._field: np.ndarray | None = None

    def allowed(self, camera: Camera | None, shape: tuple[int, ...]) -> np.ndarray | None:
        """Return a uint8 image that is 0 where no feature may be, or None for no limit."""
        field = self._field_of_view(camera, shape) if camera else None
        if field is None or self.mask is None:
            return self.mask if field is None else field
        return field & self.mask

    def _field_of_view(self, camera: Camera, shape: tuple[int, ...]) -> np.ndarray | None:
        lens = (shape, calibration_of(camera))
        if lens != self._lens:
            self._lens, self._field = lens, field_of_view(camera, shape)
            if self._field is not None:
                self._warn(
                    f"the {camera.model} calibration folds back inside the image, so its edge has "
                    "no rays and gets no features; calibrate with the target in the corners too"
                )
        return self._field
