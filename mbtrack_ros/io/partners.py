"""A recording's frames, each with its right or depth image from a second recording."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from mbtrack_ros.io.pairing import Pairing
from mbtrack_ros.io.recorded import NO_FRAME_ID, RecordedImage, Source

logger = logging.getLogger(__name__)


def paired(source: Source, partners: Source, tolerance: float) -> Iterator[RecordedImage]:
    """The frames of `source`, with their `partner` where there is one.

    They pair by stamp, or by their places if either recording has no stamps.

    Raises:
        ValueError: at the end, if no frame had a partner.
    """
    pairing: Pairing[RecordedImage, RecordedImage] = Pairing(tolerance, partners.name)
    others = iter(partners)
    other, by_stamp, count, alone = next(others, None), None, 0, 0
    for frame in source:
        if by_stamp is None:
            by_stamp = other is not None and None not in (frame.stamp_ns, other.stamp_ns)
        pairing.add_image(_moment(frame, by_stamp), frame)
        while other and pairing.awaits_partner():
            pairing.add_partner(_moment(other, by_stamp), other)
            other = next(others, None)
        ((_, partner),) = pairing.ready(give_up=True)
        is_first_depth = partners.is_depth and count == alone
        if partner and is_first_depth and (doubt := unregistered(frame.frame_id, partner.frame_id)):
            logger.warning("%s", doubt)
        count, alone = count + 1, alone + (partner is None)
        yield replace(frame, partner=partner)
    if alone == count:
        raise ValueError(pairing.fault(is_over=True))
    if alone:
        logger.warning("%d of %d frames have no partner in %s", alone, count, partners.name)


def unregistered(image_frame: str, depth_frame: str) -> str:
    """A warning if a depth image's `frame_id` is not its camera's, or else ""."""
    if len({name.lstrip("/") for name in (image_frame, depth_frame)} - {"", NO_FRAME_ID}) < 2:
        return ""
    return (
        f"the depth image may not be registered to the camera: its frame is {depth_frame[:80]!r} "
        f"and the image's is {image_frame[:80]!r}; use the driver's aligned depth"
    )


def _moment(frame: RecordedImage, by_stamp: bool) -> int:
    """Without stamps, frames count as an hour apart, so that only equal places pair."""
    return (frame.stamp_ns or 0) if by_stamp else frame.index * 3600 * 10**9
